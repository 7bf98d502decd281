"""The two runs: binary gratings give each region's curve, and the sweeps are drawn through it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from labtomo.acquisition.calibration.folder import SlitPhases, fitting
from labtomo.acquisition.calibration.runs import CalibrationRuns
from labtomo.bench import Setup
from labtomo.bench.calibration import Calibration
from labtomo.benches.holograms.calibration import patterns
from labtomo.benches.holograms.calibration.curve import fit_curves
from labtomo.benches.holograms.calibration.evaluation import evaluate_holograms
from labtomo.benches.holograms.calibration.points import gratings_of, survey_points
from labtomo.benches.holograms.calibration.writing import hologram_rows, write_findings
from labtomo.errors import InputError
from labtomo.runfile.plan import Kind, Plan
from labtomo.runfile.programme import Programme
from labtomo.runfile.run import Run
from labtomo.support.arrays import Mask
from labtomo.support.words import Row

_USUAL_S = 1500
_USUAL_PULSES = 800_000  # a night's at 30 Hz
_ROUNDS = 3  # of each run, so that a mask's repeats show drift and a blocked beam
_BETWEEN_REFERENCES = 12
_DARK_POINTS = 3
# What each group of masks gets of the budget, relative to the others.
_BINARY = 0.2
_SAWTEETH = 0.15
_MIXTURES = 0.35
_PAIRINGS = 0.3
_PLAIN_HERALDS = 0.08
_WATCHING = 0.12  # the share of the references and the dark points in each run

_Groups = list[tuple[Mask, float]]


class HologramRuns(CalibrationRuns):
    """The calibration of a bench with `encoding: grating`."""

    @classmethod
    def usual_exposure(cls, setup: Setup) -> int:
        """25 minutes of counting, or more on a slowly pulsed source."""
        if setup.timed:
            return _USUAL_S
        return max(_USUAL_PULSES, round(_USUAL_S * setup.repetition_rate_hz))

    @classmethod
    def check_options(cls, setup: Setup, phase_falls: bool, slit_phases: SlitPhases) -> None:
        if phase_falls:
            raise InputError(
                "--phase-falls does not go with holograms, whose gratings must turn the right way "
                "while they are measured; give the bench a phase_table whose phase falls"
            )
        if slit_phases and not setup.prepares:
            raise InputError(
                "--slit-phases needs a preparing hologram, since the modes' static phases cannot "
                "be told from the source's without one; leave it out"
            )

    @classmethod
    def require_fittable(cls, runs: Sequence[Run]) -> None:
        survey_points(runs[0])

    @classmethod
    def write_fit(
        cls, folder: Path, runs: Sequence[Run], phase_falls: bool, slit_phases: SlitPhases
    ) -> None:
        with fitting(folder):
            findings = evaluate_holograms(runs, slit_phases or "")
        write_findings(folder, runs, findings)

    @classmethod
    def rows(cls, calibration: Calibration) -> Iterator[Row]:
        return hologram_rows(calibration)

    @cached_property
    def extent(self) -> tuple[int, int]:
        rng = np.random.default_rng(0)
        runs = self._survey(rng), self._sweeps(self.bench.setup, self._reference, rng)
        return sum(len(run.plan) for run in runs), 2 * _ROUNDS

    @property
    def duration_s(self) -> float:
        points = self.extent[0]
        return float(points * self.bench.setup.duration_s(self.exposure / points))

    def advice(self) -> Iterator[Row]:
        rate = (
            "about 10,000 counts a second" if self.bench.setup.timed else "about 0.1 counts a pulse"
        )
        yield "attenuators", f"set them with 'labtomo show --masks prepared', to {rate}"

    @cached_property
    def _reference(self) -> Mask:
        return patterns.reference(gratings_of(self.bench.setup), self.experiment.state)

    def _survey(self, rng: np.random.Generator) -> Programme:
        setup = self.bench.setup
        base = self._reference
        masks = patterns.binary_gratings(gratings_of(setup), base)
        return self._in_rounds(setup, base, [(masks, 1)], _BINARY, rng)

    def _after(self, survey: Run, rng: np.random.Generator) -> Programme:
        curves = fit_curves(survey_points(survey))[0]
        setup = replace(self.bench.setup, holograms=survey.programme.setup.holograms)
        drawn = setup.drawn_for(Calibration("survey", np.ones_like(curves), curves))
        return self._sweeps(drawn, survey.programme.source_mask, rng)

    def _sweeps(self, setup: Setup, base: Mask, rng: np.random.Generator) -> Programme:
        encoding = gratings_of(setup)
        arms = encoding.layout.arms
        groups = [
            (patterns.sawteeth(encoding, base), _SAWTEETH),
            (patterns.mixtures(encoding, base, rng), _MIXTURES),
        ]
        if encoding.layout.preparation or (setup.subsystems and setup.singles):
            groups.append((patterns.pairings(encoding, base, rng), _PAIRINGS))
        if setup.singles and [arm.undoes_fibre and 0 in arm.charges for arm in arms] == [True] * 2:
            groups.append((patterns.plain_heralds(encoding, base), _PLAIN_HERALDS))
        return self._in_rounds(setup, base, groups, 1 - _BINARY, rng)

    def _in_rounds(
        self, setup: Setup, base: Mask, groups: _Groups, share: float, rng: np.random.Generator
    ) -> Programme:
        """Every round shuffles the masks and the dark points, and puts references between them."""
        own = np.concatenate([masks for masks, _ in groups])
        dark = len(own)
        bright = len(own) + 1
        rounds = []
        for _ in range(_ROUNDS):
            order = rng.permutation(np.r_[:dark, [dark] * _DARK_POINTS])
            rounds.append(np.insert(order, np.s_[::_BETWEEN_REFERENCES], bright))
        mask = np.concatenate(rounds)
        weights = np.concatenate([np.full(len(masks), part / len(masks)) for masks, part in groups])
        weights = np.r_[(1 - _WATCHING) * weights / weights.sum(), [_WATCHING / 2] * 2]
        exposure = share * self.exposure * (weights / np.bincount(mask))[mask]
        plan = Plan(
            setting=np.full(len(mask), -1),
            mask=mask,
            round=np.repeat(np.arange(_ROUNDS), len(rounds[0])),
            stage=np.zeros(len(mask), dtype=int),
            kind=np.r_[[Kind.SWEEP] * len(own), Kind.DARK, Kind.REFERENCE][mask],
            exposure=setup.light_source.rounded(exposure),
        )
        return self._planned(setup, np.array([*own, gratings_of(setup).dark(), base]), plan, base)
