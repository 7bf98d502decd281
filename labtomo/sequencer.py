"""The sequencer: show a mask, fire its pulses, record the counts; and again."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

from labtomo.arrays import Grey
from labtomo.bench import Bench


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
    """Measure the points on an open bench."""
    clock = bench.setup.clock
    for point in points:
        bench.show(point.grey)
        start_s = clock.now_s()
        counts = bench.count(point.pulses)
        recorder.record(point, counts, start_s, clock.now_s())
