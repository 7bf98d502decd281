"""The sequencer: show a mask, count for its exposure, record the reading; and again."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

from labtomo.bench import Bench, CountRateError, Reading
from labtomo.errors import InstrumentError
from labtomo.support.arrays import Mask

log = logging.getLogger(__name__)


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


def run_points(bench: Bench, points: Iterable[Point], recorder: Recorder) -> None:
    """Measure the points on an open bench. A doubtful one is discarded and measured again."""
    clock, retries = bench.setup.clock, bench.setup.retries
    for point in points:
        for failures in range(retries + 1):
            try:
                if failures:
                    bench.reopen(failures)
                bench.show(point.mask)
                start_s = clock.now_s()
                reading = bench.measure(point.exposure)
                break
            except InstrumentError as error:
                bench.close()  # the light goes off before anything else
                recorder.note("fault", str(error))
                if isinstance(error, CountRateError) or failures == retries:
                    raise
                log.warning("%s. Reconnecting, retry %d of %d.", error, failures + 1, retries)
        recorder.record(point, reading, start_s, clock.now_s())
