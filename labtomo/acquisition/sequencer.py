"""The sequencer: show a mask, fire its pulses, record the counts; and again."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

from labtomo.bench import Bench, CountRateError
from labtomo.errors import InstrumentError
from labtomo.support.arrays import Grey

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Point:
    """One row of the plan, with the grey levels (4, D) to show."""

    index: int
    grey: Grey
    pulses: int


class Recorder(Protocol):
    """Where the sequencer's results go. Times are those of the bench's clock."""

    def record(self, point: Point, counts: int, start_s: float, end_s: float) -> None:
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
                bench.show(point.grey)
                start_s = clock.now_s()
                counts = bench.count(point.pulses)
                break
            except InstrumentError as error:
                bench.close()  # the light goes off before anything else
                recorder.note("fault", str(error))
                if isinstance(error, CountRateError) or failures == retries:
                    raise
                log.warning("%s. Reconnecting, retry %d of %d.", error, failures + 1, retries)
        recorder.record(point, counts, start_s, clock.now_s())
