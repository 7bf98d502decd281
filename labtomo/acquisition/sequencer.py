"""The sequencer: show a mask, count for its exposure, record the reading; and again."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from labtomo.bench import Bench, Reading
from labtomo.bench.retries import retried
from labtomo.support.arrays import Mask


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
    clock = bench.setup.clock

    def measure(point: Point) -> tuple[Reading, float]:
        bench.show(point.mask)
        start_s = clock.now_s()
        return bench.measure(point.exposure), start_s

    for point in points:
        reading, start_s = retried(bench, partial(measure, point), recorder.note)
        recorder.record(point, reading, start_s, clock.now_s())
