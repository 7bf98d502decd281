"""The two runs: a survey with random masks, then sweeps chosen from what it found."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from labtomo.acquisition.schedule import share_pulses
from labtomo.acquisition.ticks import as_exposure, as_ticks
from labtomo.bench import Setup
from labtomo.calibrating.folder import OVERLAP
from labtomo.calibrating.four_panels import sweeps
from labtomo.calibrating.four_panels.columns import tabulate
from labtomo.calibrating.four_panels.evaluation import sweeps_of
from labtomo.calibrating.four_panels.fit import fit_survey
from labtomo.calibrating.four_panels.opening import OVERLAP_SHARE, opening_duration_s, try_bench
from labtomo.calibrating.four_panels.sweep_choice import informative_masks
from labtomo.calibrating.two_runs import TwoRuns
from labtomo.runfile.plan import Plan
from labtomo.runfile.programme import Programme
from labtomo.runfile.run import Run
from labtomo.support.arrays import Grey, Integer
from labtomo.support.storage import publish
from labtomo.support.words import Row

_NIGHT_S = 7.8 * 3600  # which leaves room under 8 h for talking to the instruments
_NIGHT_RATE_HZ = 30
_USUAL_S = 600  # at 1000 counts a second, this gives the counts of such a night
MIN_PULSES = 100_000
_ROUNDS = 4  # the first is the survey
_POINTS = _ROUNDS * sweeps.POINTS_PER_ROUND
# The squared overlaps of the masks that check the fit, for each of four states.
_HELD_OUT = np.tile([0.0, 0.02, 0.1, 0.5], (4, 1))
_HELD_OUT_REPEATS = 3  # in a round


def usual_budget(setup: Setup) -> int:
    """The pulses that fit into a night at the paper's repetition rate, or ten minutes' seconds."""
    if setup.timed:
        return _USUAL_S
    slow = replace(setup, repetition_rate_hz=_NIGHT_RATE_HZ)
    left_s = _NIGHT_S - _POINTS * slow.settling_time_s - opening_duration_s(slow)
    return max(int(left_s * _NIGHT_RATE_HZ) // 1000 * 1000, MIN_PULSES)


class FourPanelJob(TwoRuns):
    """That of the paper's four panels."""

    @property
    def pulses(self) -> int:
        """The budget in ticks, which are milliseconds of a continuous source."""
        return round(float(as_ticks(self.bench.setup, self.exposure)))

    @property
    def extent(self) -> tuple[int, int]:
        return _POINTS, _ROUNDS

    @property
    def duration_s(self) -> float:
        setup = self.bench.setup
        return float(
            _POINTS * setup.duration_s(self.exposure / _POINTS) + opening_duration_s(setup)
        )

    def advice(self) -> Iterator[Row]:
        light = (
            "20,000 counts a second" if self.bench.setup.timed else "0.6 detected photons a pulse"
        )
        yield "attenuators", f"set them with 'labtomo show', to about {light}"

    def _open(self, folder: Path, tell: Callable[[str], None]) -> None:
        publish(folder / OVERLAP, try_bench(self.bench, self.pulses, tell), replace=True)

    def _survey(self, rng: np.random.Generator) -> Programme:
        setup = self.bench.setup
        masks = sweeps.random_masks(rng, setup.geometry.dimension, sweeps.FREE_POINTS)
        shown = sweeps.in_rounds(rng, masks, masks[:0], self.bench.encoding.dark())
        return self._programme(setup, *shown, self.pulses // _ROUNDS)

    def _after(self, survey: Run, rng: np.random.Generator) -> Programme:
        setup = self.bench.setup.with_margin(survey.programme.setup.geometry.phase_margin_px)
        fit = fit_survey(sweeps_of([survey])[0], setup)
        encoding = setup.encoding_with(tabulate(fit, setup, False).calibration)
        held_out = np.concatenate(
            [*sweeps.runlike_masks(rng, encoding, _HELD_OUT)] * _HELD_OUT_REPEATS
        )
        spent = round(float(as_ticks(setup, survey.programme.plan.exposure.sum())))
        pulses = int((1 - OVERLAP_SHARE) * self.pulses) - spent
        count = (_ROUNDS - 1) * (sweeps.FREE_POINTS - len(held_out))
        masks = informative_masks(rng, fit, encoding, count, pulses / count)
        return self._programme(
            setup, *sweeps.in_rounds(rng, masks, held_out, encoding.dark()), pulses
        )

    def _programme(self, setup: Setup, masks: Grey, kinds: Integer, pulses: int) -> Programme:
        points = len(masks)
        plan = Plan(
            setting=np.full(points, -1),
            mask=np.arange(points),
            round=np.arange(points) // sweeps.POINTS_PER_ROUND,
            stage=np.zeros(points, dtype=int),
            kind=kinds,
            exposure=as_exposure(setup, share_pulses([pulses], points).ravel()),
        )
        return self._planned(setup, masks, plan, self.bench.encoding.open())
