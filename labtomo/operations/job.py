"""A job: work at the bench that has passed its checks, and that any front end can show and run."""

import logging
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from labtomo.bench import Bench
from labtomo.config.experiment import Experiment
from labtomo.errors import InstrumentError, LabtomoError, StorageError
from labtomo.events import Emit, Event, Started, Stopped, Warned, ignore
from labtomo.runfile.reader import read_run
from labtomo.support.system.interrupts import stopping_on
from labtomo.support.words import Row

log = logging.getLogger(__name__)

NOTHING_WRITTEN = Stopped("No run file was written.", None)
Returned = TypeVar("Returned")
_Taken = TypeVar("_Taken", bound=Event)
_running: ContextVar[object] = ContextVar("running", default=None)


@dataclass(frozen=True)
class Block:
    """Part of a job's description: pairs of a label and a text, under a title that may be empty."""

    rows: Sequence[Row]
    title: str = ""


class Job(ABC, Generic[Returned]):
    """Work at the bench. Making a job checks its input, and contacts no instrument."""

    task: str
    """Its name in messages and notices."""

    def __init__(self, experiment: Experiment, bench: Bench) -> None:
        self.experiment = experiment
        self.bench = bench

    @property
    def warnings(self) -> tuple[Warned, ...]:
        """What you should know before it starts, each with its `code` and `text`."""
        return (
            *coded("experiment-file", self.experiment.warnings),
            *coded("no-shutter", self.bench.warnings),
        )

    def description(self) -> list[Block]:
        """What it will do. Each block has a `title`, and `rows` of a label and a text."""
        return [Block([("bench", self.bench.setup.title)])]

    def run(self, emit: Emit = ignore, stop: threading.Event | None = None) -> Returned:
        """Do the work, and call `emit` with each event. Setting `stop` from another thread acts as
        Ctrl-C does: the light goes off, and `KeyboardInterrupt` is raised.
        """
        with stopping_on(stop), _warnings_as_events(emit):
            for warning in self.warnings:
                log.warning("%s", warning.text, extra={"code": warning.code})
            emit(Started(self.task))
            return self._work(emit)

    @abstractmethod
    def _work(self, emit: Emit) -> Returned:
        """The job itself. Its warnings go to the log."""


def coded(code: str, texts: Iterable[str]) -> list[Warned]:
    """Warnings on one topic."""
    return [Warned(code, text) for text in texts]


def calling(
    kind: type[_Taken], callback: Callable[[_Taken], None] | None, then: Emit = ignore
) -> Emit:
    """The stream that calls a `progress` function for the events of one kind."""

    def emit(event: Event) -> None:
        if callback and isinstance(event, kind):
            callback(event)
        then(event)

    return emit


@contextmanager
def saying_what_is_safe(emit: Emit, safe: Callable[[], Stopped]) -> Iterator[None]:
    """Emit `Stopped` if this block is interrupted, or if an instrument or the disk fails in it."""
    try:
        yield
    except (KeyboardInterrupt, InstrumentError, StorageError):
        emit(safe())
        raise


def safe_points(run_file: Path, resumable: Path) -> Stopped:
    """What a run file holds after an early end."""
    try:
        run = read_run(run_file)
    except LabtomoError:
        return NOTHING_WRITTEN
    done = run.readings.done
    total = "" if run.programme.stop_at else f" of {done.size}"  # stop_at leaves it open
    return Stopped(f"{done.sum()}{total} points are safe in {run_file}.", resumable)


class _WarningForwarder(logging.Handler):
    """Passes on the warnings of one job, while others may run in other threads."""

    def __init__(self, emit: Emit) -> None:
        super().__init__(logging.WARNING)
        self._emit = emit

    def emit(self, record: logging.LogRecord) -> None:
        if _running.get() is self:
            try:
                self._emit(Warned(getattr(record, "code", "other"), record.getMessage()))
            except Exception:  # the warning may come in the middle of turning the light off
                self.handleError(record)


@contextmanager
def _warnings_as_events(emit: Emit) -> Iterator[None]:
    logger = logging.getLogger("labtomo")
    relay = _WarningForwarder(emit)
    handlers: list[logging.Handler] = [relay]
    if not logger.hasHandlers() and logging.lastResort:
        # Python prints the warnings that no handler takes, and the relay must not end that.
        handlers.append(logging.lastResort)
    token = _running.set(relay)
    for handler in handlers:
        logger.addHandler(handler)
    try:
        yield
    finally:
        for handler in handlers:
            logger.removeHandler(handler)
        _running.reset(token)
