"""A calibration's counts, pooled by mask, with the drift and the background known."""

from dataclasses import dataclass, replace

import numpy as np

from labtomo.analysis.corrections.conditions import assess
from labtomo.analysis.corrections.rows import Rows
from labtomo.bench import Setup
from labtomo.bench.calibration import Calibration, nominal_calibration
from labtomo.benches.common.calibration_files import require_survey
from labtomo.benches.holograms.encoding.drawing import Hologram
from labtomo.benches.holograms.encoding.gratings import Gratings
from labtomo.errors import InputError
from labtomo.runfile.plan import Kind
from labtomo.runfile.run import Run
from labtomo.support.arrays import Boolean, Complex, Integer, Real

_LEAST_COUNTS = 400  # for each region, above the background and its noise


def gratings_of(setup: Setup, calibration: Calibration | None = None) -> Gratings:
    assert setup.holograms
    calibration = calibration or nominal_calibration()
    return Gratings(setup.dimension, calibration, setup.geometry, setup.holograms)


@dataclass(frozen=True, eq=False)
class Points:
    """Some of a run's `rows`, by their numbers. `shown` has each row's holograms, by region.

    `blocked` is how many of the run's points were left out for lack of light.
    """

    rows: Rows
    chosen: Integer
    shown: list[list[Hologram]]
    blocked: int

    @classmethod
    def of(cls, run: Run) -> "Points":
        """All that had light, but the references."""
        conditions = assess(run, run.programme.calibration)
        if not conditions.settled:
            raise InputError(
                "the light changed too wildly for its drift to be fitted; steady it, then "
                "calibrate into a new folder"
            )
        encoding = gratings_of(run.programme.setup)
        usable = conditions.usable & (run.programme.plan.kind == Kind.SWEEP)
        rows = Rows.of(run, usable, conditions, run.programme.calibration)
        shown = [encoding.holograms(mask) for mask in rows.masks]
        return cls(rows, np.arange(len(shown)), shown, int(conditions.blocked.sum()))

    def __len__(self) -> int:
        return len(self.chosen)

    @property
    def setup(self) -> Setup:
        return self.rows.run.programme.setup

    @property
    def reference(self) -> list[Hologram]:
        return gratings_of(self.setup).holograms(self.rows.run.programme.source_mask)

    @property
    def counts(self) -> Real:
        return self.rows.counts[self.chosen]

    @property
    def background(self) -> Real:
        return self.rows.background[self.chosen]

    @property
    def lit(self) -> Real:
        """The live exposure, times the source's relative power."""
        return self.rows.lit[self.chosen]

    @property
    def rate(self) -> Real:
        return (self.counts - self.background) / self.lit

    def holograms(self, region: int) -> list[Hologram]:
        return [self.shown[row][region] for row in self.chosen]

    def amplitudes(self, region: int) -> Complex:
        return np.array([hologram.amplitudes for hologram in self.holograms(region)])

    def where(self, wanted: Boolean) -> "Points":
        return replace(self, chosen=self.chosen[wanted])

    def changing(self, *regions: int) -> "Points":
        """Those that differ from the reference in just these regions."""
        base = self.reference
        changed = (
            tuple(n for n, own in enumerate(self.shown[row]) if own != base[n])
            for row in self.chosen
        )
        return self.where(np.array([own == regions for own in changed], dtype=bool))


def survey_points(survey: Run) -> Points:
    """Raises InputError unless the survey is finished, and had light."""
    require_survey([survey])
    lit = survey.programme.plan.kind == Kind.SWEEP
    counts, exposure = survey.totals(Kind.SWEEP)
    dark, in_dark = survey.totals(Kind.DARK)
    by_chance = survey.accidentals[survey.programme.plan.kind == Kind.DARK].sum()
    background = (dark - by_chance) * exposure / in_dark + survey.accidentals[lit].sum()
    signal = max(counts - background, 0)
    regions = len(gratings_of(survey.programme.setup).elements)
    if signal**2 / (counts + dark * (exposure / in_dark) ** 2 + 1) < _LEAST_COUNTS * regions:
        raise InputError(
            f"the survey holds too little light: {counts:.0f} counts, of which about "
            f"{max(background, 0):.0f} are background; check the beam with 'labtomo show' and "
            "'labtomo align', then calibrate into a new folder, "
            f"perhaps with more --{survey.programme.setup.unit}s"
        )
    return Points.of(survey)
