"""The sequencer: show a mask, count for its exposure, record the reading; and again."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Protocol, TypeVar

from labtomo.bench import Bench, CountRateError, Reading, WallClock
from labtomo.bench.safety.interlock import Paused
from labtomo.errors import InstrumentError
from labtomo.support.arrays import Mask
from labtomo.support.words import duration

log = logging.getLogger(__name__)

_T = TypeVar("_T")


@dataclass(frozen=True, eq=False)
class Point:
    """One row of the plan, with the mask to show."""

    index: int
    mask: Mask
    exposure: float


class Recorder(Protocol):
    """Where the sequencer's results go. Times are those of the bench's clock."""

    def record(self, point: Point, reading: Reading, start_s: float, end_s: float) -> None:
        """Keep a finished point."""

    def note(self, kind: str, text: str) -> None:
        """Keep an event, such as a fault."""


@contextmanager
def connected(bench: Bench) -> Iterator[None]:
    """Reserve the bench and hold it open. Its first connection gets the retries of a point."""
    retries = bench.setup.retries
    with bench.reserved(), ExitStack() as stack:
        for tries in range(1, retries + 2):
            try:
                stack.enter_context(bench)
                break
            except InstrumentError as error:
                if tries > retries:
                    error.add_note("It could not connect. 'labtomo check' tries each instrument.")
                    raise
                wait_s = bench.setup.wait_after_s(tries)
                log.warning(
                    "Cannot connect: %s. Retry %d of %d %s, in case it is still starting. "
                    "If the address is wrong, press Ctrl-C and correct it.",
                    *(error, tries, retries, f"in {duration(wait_s)}" if wait_s else "now"),
                )
            WallClock().sleep(wait_s)
        yield


def run_points(bench: Bench, points: Iterable[Point], recorder: Recorder) -> None:
    """Measure the points on an open bench. A doubtful one is discarded and measured again."""
    clock = bench.setup.clock

    def measure(point: Point) -> tuple[Reading, float]:
        bench.show(point.mask)
        start_s = clock.now_s()
        return bench.measure(point.exposure), start_s

    for point in points:
        reading, start_s = retried(bench, partial(measure, point), recorder.note)
        recorder.record(point, reading, start_s, clock.now_s())


def retried(
    bench: Bench,
    measure: Callable[[], _T],
    note: Callable[[str, str], None] = lambda kind, text: None,
    retries: int | None = None,
) -> _T:
    """Call `measure` until no instrument fails in it, and connect afresh after each failure.

    A pause, as after Ctrl-Z, uses up none of the `retries`, which are the bench's unless given.
    """
    if retries is None:
        retries = bench.setup.retries
    failures = 0
    reconnect = False
    while True:
        try:
            if reconnect:
                bench.reopen(max(failures, 1))
            return measure()
        except Paused as pause:
            bench.close()
            note("paused", str(pause))
        except InstrumentError as error:
            bench.close()  # the light goes off before anything else
            note("fault", str(error))
            if isinstance(error, CountRateError) or failures == retries:
                raise
            failures += 1
            log.warning("%s. Reconnecting, retry %d of %d.", error, failures, retries)
        reconnect = True
