"""One progress, and one time left, over all the runs of a series."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from labtomo.acquisition import resuming
from labtomo.acquisition.recording import Observer, Progress
from labtomo.acquisition.stopping import End
from labtomo.runfile.programme import Programme
from labtomo.runfile.run import Run
from labtomo.support.arrays import Real


@dataclass(frozen=True, eq=False)
class Share:
    """A run's part of the work: its points so far and in the end, and the bench time left."""

    done: int
    total: int
    left_s: float
    durations_s: Real

    @classmethod
    def of(cls, programme: Programme, run: Run | None, foreseen: End | None) -> "Share":
        """From the programme, or from the `run` if that is begun."""
        run = run and resuming.with_stop_at(run, programme.stop_at)
        plan = (run.programme if run else programme).plan
        done = run.readings.done if run else np.zeros(len(plan), dtype=bool)
        left = ~done & (run.due if run else True)
        left &= plan.round < (foreseen.rounds if foreseen else plan.rounds)
        durations_s = programme.setup.duration_s(plan.exposure)
        left_s = float(durations_s[left].sum())
        return cls(int(done.sum()), int((done | left).sum()), left_s, durations_s)


class SeriesProgress:
    """Turns each run's progress into that of the series."""

    def __init__(self, shares: Mapping[str, Share], observer: Observer) -> None:
        self._shares, self._observer = dict(shares), observer
        self._began, self._worked_s = time.monotonic(), 0.0

    def see(self, name: str, progress: Progress) -> None:
        """Take a point of that state's run."""
        own = replace(self._shares[name], done=progress.done, total=progress.total, left_s=0.0)
        self._shares[name], shares = own, self._shares.values()
        self._worked_s += float(own.durations_s[progress.index])
        pace = (time.monotonic() - self._began) / self._worked_s
        self._observer(
            replace(
                progress,
                done=sum(share.done for share in shares),
                total=sum(share.total for share in shares),
                remaining_s=progress.remaining_s + pace * sum(share.left_s for share in shares),
                state=name,
            )
        )
