"""Tell someone who is not at the bench that a run has ended, failed or lost its light."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from labtomo.acquisition.stopping import outlook
from labtomo.bench import Bench
from labtomo.config.experiment import Experiment
from labtomo.errors import InputError, quoted
from labtomo.events import Emit, Event, Moved, Progress, warning_log
from labtomo.runfile.reader import read_run
from labtomo.runfile.series import run_path
from labtomo.support.system.notices import Notice

log = warning_log(__name__, "notify")

LightWatch = Callable[[Progress], str | None]
"""Takes each point, and gives a message when the light has just been lost."""

_MOST_ALARMS = 10  # a flickering laser must not send a message for every flicker
_COURTESY_S = 2.0


def guard_notice(experiment: Experiment, bench: Bench, task: str, path: Path) -> Notice | None:
    """Have the bench's guardian run the experiment's `notify` command if the job dies."""
    if not (command := experiment.notify):
        return None
    notice = Notice(tuple(command.arguments), str(command.folder), command.timeout_s, {})
    notice = notice.with_facts(
        TASK=task,
        CONFIG=experiment.path.absolute(),
        NAME=experiment.config.name,
        PATH=path.absolute(),
        DONE="",
        TOTAL="",
    )
    bench.interlock.guardian.keep_notice(notice)
    return notice


@contextmanager
def notifying(
    experiment: Experiment, bench: Bench, task: str, path: Path, lost: LightWatch, emit: Emit
) -> Iterator[Emit]:
    """Run the experiment's `notify` command as this block ends, and if the light is `lost`.

    It gives the stream to record with, which passes every event on to `emit`.
    """
    notice = guard_notice(experiment, bench, task, path)
    sent: list[threading.Thread] = []

    def send(event: str, message: str) -> None:
        if notice is None:
            return
        # No daemon, so that Python waits for the last message before it exits.
        arguments = notice, event, message, sent[-1:]
        thread = threading.Thread(target=_deliver, args=arguments, daemon=False)
        with _harmless():
            thread.start()
            sent.append(thread)

    def remember(**facts: object) -> None:
        nonlocal notice
        if notice:
            notice = notice.with_facts(**facts)
            bench.interlock.guardian.keep_notice(notice)

    def see(event: Event) -> None:
        nonlocal path
        if isinstance(event, Moved) and event.old == path:
            path = event.new
            remember(PATH=path.absolute())
        if isinstance(event, Progress):
            remember(DONE=event.done, TOTAL=event.total)
            with _harmless():
                if (message := lost(event)) and len(sent) < _MOST_ALARMS:
                    send("light-lost", message)
        emit(event)

    try:
        yield see
    except BaseException as error:
        stopped = isinstance(error, KeyboardInterrupt)
        reason = f"The {task} was interrupted." if stopped else str(error) or type(error).__name__
        notes = getattr(error, "__notes__", ())  # they say if the light may be on
        send("interrupted" if stopped else "failed", " ".join([*notes, reason]))
        raise
    else:
        ending = f"The {task} is complete."
        if notice and experiment.config.stop_at and task != "calibration":
            with _harmless():
                ending = _shortfall(experiment, path) or ending
        send("complete", ending)
    finally:
        for thread in sent[-1:]:
            thread.join(_COURTESY_S)


def _shortfall(experiment: Experiment, path: Path) -> str:
    """Sentences on the finished runs at `path` that have not reached `stop_at`."""
    stop_at = experiment.config.stop_at or 0
    sentences = []
    runs = {f"The run of {quoted(name)}": run_path(path, name) for name in experiment.states or ()}
    for subject, file in (runs or {"The run": path}).items():
        with suppress(InputError):  # a series' file that had to go on under another name
            found = outlook(read_run(file))
            if not found or found.half_width > stop_at:
                end = f"ended at ±{found.half_width:.2g}" if found else "gives no estimate"
                sentences.append(
                    f"{subject} used all its rounds and {end}, short of stop_at ({stop_at:g})."
                )
    return " ".join(sentences)


@contextmanager
def _harmless() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        log.warning("The notify command could not be run: %s", error)


def _deliver(notice: Notice, event: str, message: str, earlier: list[threading.Thread]) -> None:
    for thread in earlier:  # so that messages keep their order, unless one hangs
        thread.join(_COURTESY_S)
    notice.send(event, message)
