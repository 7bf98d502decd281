"""A run's usable points, pooled into one row for each setting and mask."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from labtomo.analysis.corrections.conditions import Conditions
from labtomo.bench.calibration import Calibration
from labtomo.estimation.measurements import Measurements
from labtomo.runfile.run import Run
from labtomo.support.arrays import Boolean, Complex, Integer, Mask, Real


@dataclass(frozen=True, eq=False)
class Rows:
    """The `points` of a run, each with its `row`. A row's mean counts are lit · light + background.

    `lit` is its exposure times the laser's power and the detector's slope, and `share` says how
    much of that each point gave. `first` is a point of each row.
    """

    run: Run
    points: Integer
    row: Integer
    first: Integer
    counts: Real
    exposure: Real
    lit: Real
    share: Real
    background: Real

    @classmethod
    def of(
        cls,
        run: Run,
        chosen: Boolean,
        conditions: Conditions,
        calibration: Calibration,
        pooled: bool = True,
    ) -> "Rows":
        plan = run.programme.plan
        points = np.flatnonzero(chosen)
        dark = conditions.dark_rate
        keys = plan.setting[points] * len(run.programme.masks) + plan.mask[points]
        _, first, row = np.unique(
            keys if pooled else points, return_index=True, return_inverse=True
        )
        had = run.live_exposure[points]
        power = conditions.power[points]

        def summed(values: Real | Integer) -> Real:
            return np.bincount(row, values).astype(float)

        counts = summed(run.readings.counts[points])
        exposure = summed(had)
        rate = (counts - dark * exposure) / summed(had * conditions.level[points])
        slope, intercept = calibration.detector_tangent(rate[row] * conditions.level[points])
        lit = summed(had * power * slope)
        background = summed(had * (dark + intercept) + run.accidentals[points])
        share = had * power * slope / lit[row]
        return cls(run, points, row, points[first], counts, exposure, lit, share, background)

    @property
    def masks(self) -> Mask:
        return self.run.programme.masks[self.run.programme.plan.mask[self.first]]

    @cached_property
    def average(self) -> sparse.csr_array:
        """From a value for each point of the run to its mean in each row."""
        shape = len(self.first), len(self.run.programme.plan)
        return sparse.csr_array((self.share, (self.row, self.points)), shape)

    def measurements(self, kets: Complex, throughput: Real, more: Real | float = 0) -> Measurements:
        """`more` is added to the background, as far as that can bear it."""
        return Measurements(
            kets, self.counts, self.lit * throughput, (self.background + more).clip(0)
        )
