"""The two runs: a survey with random masks, then sweeps chosen from what it found."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from labtomo.acquisition.calibration.folder import OPENING, SlitPhases, fitting
from labtomo.acquisition.calibration.runs import MIN_PULSES, CalibrationRuns
from labtomo.bench import Setup
from labtomo.bench.calibration import Calibration
from labtomo.benches.four_panels.calibration import sweeps
from labtomo.benches.four_panels.calibration.columns import tabulate
from labtomo.benches.four_panels.calibration.evaluation import evaluate, sweeps_of
from labtomo.benches.four_panels.calibration.fit import fit_survey
from labtomo.benches.four_panels.calibration.opening import (
    OVERLAP_SHARE,
    opening_duration_s,
    try_bench,
)
from labtomo.benches.four_panels.calibration.overlap import with_overlap
from labtomo.benches.four_panels.calibration.sweep_choice import informative_masks
from labtomo.benches.four_panels.calibration.writing import panel_rows, write_folder
from labtomo.benches.four_panels.encoding.amplitude_phase import slit_encoding
from labtomo.events import Emit
from labtomo.runfile.plan import Plan
from labtomo.runfile.programme import Programme
from labtomo.runfile.run import Run
from labtomo.scheduling.rounds import share_ticks
from labtomo.support.arrays import Grey, Integer
from labtomo.support.files.storage import publish
from labtomo.support.words import Row

_NIGHT_S = 7.8 * 3600  # which leaves room under 8 h for talking to the instruments
_NIGHT_RATE_HZ = 30
_USUAL_S = 600  # at 1000 counts a second, this gives the counts of such a night
_ROUNDS = 4  # the first is the survey
_POINTS = _ROUNDS * sweeps.POINTS_PER_ROUND
# The squared overlaps of the masks that check the fit, for each of four states.
_HELD_OUT = np.tile([0.0, 0.02, 0.1, 0.5], (4, 1))
_HELD_OUT_REPEATS = 3  # in a round


class FourPanelRuns(CalibrationRuns):
    """The calibration of the paper's four panels."""

    sweeps_share = 0.4  # they favour dark fringes

    @classmethod
    def usual_exposure(cls, setup: Setup) -> int:
        """The pulses that fit into a night at the paper's repetition rate, or ten minutes."""
        if setup.timed:
            return _USUAL_S
        slow = replace(setup, repetition_rate_hz=_NIGHT_RATE_HZ)
        left_s = _NIGHT_S - _POINTS * slow.settling_time_s - opening_duration_s(slow)
        return max(int(left_s * _NIGHT_RATE_HZ) // 1000 * 1000, MIN_PULSES)

    @classmethod
    def require_fittable(cls, runs: Sequence[Run]) -> None:
        sweeps_of(runs)

    @classmethod
    def write_fit(
        cls, folder: Path, runs: Sequence[Run], phase_falls: bool, slit_phases: SlitPhases
    ) -> None:
        with fitting(folder):
            columns = evaluate(runs, phase_falls)
        placed = replace(columns.calibration, slit_phases=slit_phases or "")
        setup = runs[0].programme.setup
        if (folder / OPENING).exists():
            placed = with_overlap(placed, folder / OPENING, setup)
        write_folder(folder, runs, replace(columns, calibration=setup.applicable(placed)))

    @classmethod
    def rows(cls, calibration: Calibration) -> Iterator[Row]:
        return panel_rows(calibration)

    @classmethod
    def assumptions(cls, calibration: Calibration, phase_falls: bool) -> Iterator[str]:
        if not phase_falls and not calibration.simulated:
            yield (
                "Counts cannot show which way a phase turns, so SLM4's is taken to rise with the "
                "grey level. If it falls, every state comes out as its conjugate: fit again with "
                "--phase-falls."
            )

    @property
    def pulses(self) -> int:
        """The budget in ticks, which are milliseconds of a continuous source."""
        return round(float(self.bench.setup.light_source.to_ticks(self.exposure)))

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

    def _open(self, folder: Path, emit: Emit) -> None:
        publish(folder / OPENING, try_bench(self.bench, self.pulses, emit), replace=True)

    def _survey(self, rng: np.random.Generator) -> Programme:
        setup = self.bench.setup
        masks = sweeps.random_masks(rng, setup.geometry.dimension, sweeps.FREE_POINTS)
        shown = sweeps.in_rounds(rng, masks, masks[:0], slit_encoding(setup).dark())
        return self._programme(setup, *shown, self.pulses // _ROUNDS)

    def _after(self, survey: Run, rng: np.random.Generator) -> Programme:
        setup = self.bench.setup.with_margin(survey.programme.setup.geometry.phase_margin_px)
        fit = fit_survey(sweeps_of([survey])[0], setup)
        encoding = slit_encoding(setup, tabulate(fit, setup, False).calibration)
        held_out = np.concatenate(
            [*sweeps.runlike_masks(rng, encoding, _HELD_OUT)] * _HELD_OUT_REPEATS
        )
        spent = round(float(setup.light_source.to_ticks(survey.programme.plan.exposure.sum())))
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
            exposure=setup.light_source.to_exposure(share_ticks([pulses], points).ravel()),
        )
        return self._planned(setup, masks, plan, self.bench.encoding.open())
