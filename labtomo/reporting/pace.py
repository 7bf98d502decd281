"""A run against the clock: how much is done, how much is left, and whether it has gone quiet."""

import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from labtomo.acquisition.stopping import Outlook
from labtomo.analysis.estimate import Estimate
from labtomo.runfile.run import Run, Status

# A run is silent once it has written nothing for this many points' time, plus time for retries.
_POINTS_OF_GRACE = 3
_GRACE_S = 120


@dataclass(frozen=True)
class Pace:
    """`left_s` is bench time. `quiet_s` is real time since the last write, if the run is going."""

    done: int
    total: int
    round: int
    rounds: int
    left_s: float | None
    quiet_s: float | None
    patience_s: float

    @property
    def percent(self) -> int:
        return 100 * self.done // self.total

    @property
    def overdue_s(self) -> float:
        """How long ago the next point should have come, at the very latest."""
        return max(0.0, (self.quiet_s or 0) - self.patience_s)


def is_going(run: Run) -> bool:
    """Whether the file expects more points. A killed run's does so too."""
    return run.status == Status.RUNNING and not run.complete


def pace(run: Run, source: str, result: Estimate | None = None) -> Pace:
    """Where the run in the file `source` stands now. Its `result` says when it will stop."""
    plan = run.programme.plan
    readings = run.readings
    due = run.due
    if run.programme.stop_at and result and not run.complete:
        due = due & (plan.round <= Outlook.of(result).last_round(run))
    done = readings.done
    waiting = due & ~readings.done
    rounds = int(plan.round[due].max()) + 1
    start_s = readings.start_s[done]
    end_s = readings.end_s[done]
    unit_s = 1 / run.programme.setup.exposure_per_s
    left_s = None
    if done.any():
        unit_s = float((end_s - start_s).sum() / readings.exposure[done].sum())
        between_s = np.median(start_s[1:] - end_s[:-1]) if len(end_s) > 1 else 0
        left_s = float(unit_s * plan.exposure[waiting].sum() + between_s * waiting.sum())
    return Pace(
        done=int(done.sum()),
        total=int(due.sum()),
        round=int(plan.round[waiting].min(initial=rounds - 1)) + 1,
        rounds=rounds,
        left_s=left_s,
        quiet_s=max(0.0, time.time() - _last_write_s(run, source)) if is_going(run) else None,
        patience_s=_POINTS_OF_GRACE * unit_s * float(plan.exposure.max()) + _GRACE_S,
    )


def _last_write_s(run: Run, source: str) -> float:
    """Since the epoch. Windows may not update an open file's date, so its own times count too."""
    written_s = datetime.fromisoformat(run.created).timestamp()
    if not run.simulated:  # a simulator's clock runs ahead of the real one
        times_s = [*run.readings.end_s[run.readings.done][-1:], *(e.time_s for e in run.events)]
        written_s += max(times_s, default=0)
    with suppress(OSError):
        written_s = max(written_s, Path(source).stat().st_mtime)
    return written_s
