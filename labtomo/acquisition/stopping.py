"""`stop_at`: whether a run's interval is narrow enough, and when it will be."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from labtomo.analysis.dataset import from_run
from labtomo.analysis.estimate import Estimate
from labtomo.errors import InputError
from labtomo.estimation.errors.interval import SIGMAS
from labtomo.events import warning_log
from labtomo.reconstruction.analysing import reconstruct
from labtomo.runfile.run import Run
from labtomo.support.words import duration

log = warning_log(__name__, "stop-at")

_MOSTLY = 0.8
_FORESEEN_MISFIT = 1.5  # times the variance of shot noise


@dataclass(frozen=True)
class End:
    """Where a run should end, for a state of this `fidelity`.

    Its interval then reaches `reach` from the estimate, and `floor` of that is the calibration's.
    """

    fidelity: float
    rounds: int
    exposure: str
    duration_s: float
    reach: float
    floor: float

    def __str__(self) -> str:
        return f"±{self.reach:.2g} after {self.exposure}, in {duration(self.duration_s)}"

    def warnings(self, stop_at: float) -> Iterator[str]:
        """What keeps the run from reaching that."""
        if self.floor > stop_at:
            yield _hopeless(stop_at, self.floor)
        elif self.reach > stop_at:
            yield (
                f"The run will probably reach its ceiling at ±{self.reach:.2g}, short of stop_at. "
                "Allow more rounds, or accept a wider interval."
            )


@dataclass(frozen=True)
class Outlook:
    """A run's interval so far. Its `calibration_part` is `settled` if counts hardly lower it."""

    fidelity: float
    half_width: float
    calibration_part: float
    settled: bool

    @classmethod
    def of(cls, result: Estimate) -> "Outlook":
        budget = result.error_budget
        known = result.dataset.systematics
        floor = 0.0
        if budget and known and budget.calibration:
            # A misfit that the calibration does not foresee may be chance, and pass.
            misfit = budget.misfit * (known.dispersion > _FORESEEN_MISFIT)
            floor = SIGMAS * float(np.hypot(budget.calibration, misfit))
        # The counts of a whole state correct the calibration too, while their own noise is larger.
        reach = result.reach or 1.0
        settled = result.fit is None or floor > _MOSTLY * reach
        return cls(result.fidelity_unbiased or 0.0, reach, floor, settled)

    def last_round(self, run: Run) -> int:
        """The round that should end the run, if the rest of the interval falls as shot noise does.

        It is no earlier than that of the first point still to be measured.
        """
        plan = run.programme.plan
        stop_at = run.programme.stop_at or 0
        done = run.readings.done
        floor = self.calibration_part if self.settled else 0
        if stop_at <= floor:
            return plan.rounds - 1
        factor = (self.half_width**2 - floor**2) / (stop_at**2 - floor**2)
        last = np.searchsorted(plan.exposure.cumsum(), factor * plan.exposure[done].sum())
        return int(plan.round[np.clip(last, done.sum(), len(plan) - 1)])


def _hopeless(stop_at: float, floor: float) -> str:
    return (
        f"stop_at: {stop_at:g} cannot be reached, because the calibration's error alone gives "
        f"±{floor:.2g}. The run will go on to its ceiling. Raise stop_at, which --resume allows, "
        "or calibrate with more pulses."
    )


def outlook(run: Run) -> Outlook | None:
    """From the interval that `reconstruct` would print now. None if there is none yet."""
    try:
        return Outlook.of(reconstruct(from_run(run, "the run so far"), trials=0))
    except (InputError, np.linalg.LinAlgError):  # no failed fit may end a run
        return None


class Stopper:
    """Looks at a run between rounds, and warns of a poor calibration unless that was foreseen."""

    def __init__(self, stop_at: float, foreseen: End | None) -> None:
        self._stop_at = stop_at
        self._said = bool(foreseen and foreseen.floor > stop_at)
        self.reach: float | None = None

    def look(self, run: Run) -> tuple[bool, int]:
        """Whether the interval is narrow enough, and how many rounds to expect if it is not."""
        if (found := outlook(run)) is None:
            return False, run.programme.plan.rounds
        self.reach = found.half_width
        reached = found.half_width <= self._stop_at
        if (
            found.settled
            and found.calibration_part > self._stop_at
            and not reached
            and not self._said
        ):
            log.warning("%s", _hopeless(self._stop_at, found.calibration_part))
            self._said = True
        return reached, found.last_round(run) + 1
