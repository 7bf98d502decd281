"""One progress, and one time left, over several runs: a series, or a calibration's two."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from labtomo.acquisition import resuming
from labtomo.acquisition.stopping import End
from labtomo.events import Progress
from labtomo.runfile.programme import Programme
from labtomo.runfile.run import Run


@dataclass(frozen=True, eq=False)
class Workload:
    """A run's part of the work: its points so far and in the end, and the bench time left."""

    done: int
    total: int
    left_s: float

    @classmethod
    def of(cls, programme: Programme, run: Run | None, foreseen: End | None) -> "Workload":
        """From the programme, or from the `run` if that is begun."""
        plan = programme.plan
        done = np.zeros(len(plan), dtype=bool)
        left = ~done
        if run:
            run = resuming.with_stop_at(run, programme.stop_at)
            plan = run.programme.plan
            done = run.readings.done
            left = ~done & run.due
        if foreseen:
            left &= plan.round < foreseen.rounds
        left_s = float(programme.setup.duration_s(plan.exposure)[left].sum())
        return cls(int(done.sum()), int((done | left).sum()), left_s)


class OverallProgress:
    """Turns the progress of each run, on a bench with this settling time, into that of them all."""

    def __init__(self, workloads: Mapping[str, Workload], settling_time_s: float) -> None:
        self.workloads = dict(workloads)
        self._settling_time_s = settling_time_s
        self._began_s = time.monotonic()
        self._worked_s = 0.0

    def of(self, name: str, progress: Progress) -> Progress:
        """Take a point of the run of that name."""
        self.workloads[name] = Workload(progress.done, progress.total, left_s=0.0)
        workloads = self.workloads.values()
        self._worked_s += self._settling_time_s + progress.duration_s
        pace = (time.monotonic() - self._began_s) / (self._worked_s or math.inf)
        return replace(
            progress,
            done=sum(each.done for each in workloads),
            total=sum(each.total for each in workloads),
            remaining_s=progress.remaining_s + pace * sum(each.left_s for each in workloads),
        )
