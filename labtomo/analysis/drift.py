"""The laser's power through a run, from every mask that was shown more than once."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from labtomo.masks.calibration import Calibration
from labtomo.support.arrays import Integer, Real
from labtomo.support.smoothing import interpolation, likeliest_penalty

_MOST_KNOTS = 100


@dataclass(frozen=True, eq=False)
class Repeats:
    """Points in order of time. `mask` numbers their masks from 0; `background` is in counts."""

    mask: Integer
    exposure: Real
    counts: Integer
    background: Real

    def signal(self, gain: Real | float = 1.0) -> Real:
        """Each point's mean counts above background, if a mask's rate changes only by `gain`."""
        total = np.bincount(self.mask, self.counts - self.background).clip(0)
        weight = self.exposure * gain
        return np.asarray(weight * (total / np.bincount(self.mask, weight))[self.mask])


def fit_drift(points: Repeats, calibration: Calibration) -> tuple[Real, Real]:
    """The relative power at each point, and the factor by which that changes the point's counts.

    The logarithm of the power is a random walk, with steps as large as the counts give evidence
    for. So a steady laser gets no correction, and shot noise is not mistaken for drift.
    """
    count, masks = len(points.mask), int(points.mask.max()) + 1
    rate = points.signal() / points.exposure
    intercept = calibration.detector_tangent(rate)[1]
    elasticity = (1 - intercept / rate.clip(1e-300)).clip(0, 1)  # under 1 near saturation
    middle = (np.cumsum(points.exposure) - points.exposure / 2) / points.exposure.sum()
    in_time = interpolation(middle, min(count // 2 + 2, _MOST_KNOTS))
    effect = (in_time * elasticity[:, None]).tocsr()
    of_mask = sparse.csr_array((np.ones(count), (points.mask, np.arange(count))))
    curve = np.zeros(in_time.shape[1])
    for _ in range(8 if count > masks else 0):
        signal = points.signal(np.exp(effect @ curve))
        mean = (signal + points.background).clip(1e-300)
        excess = points.counts - mean
        # Changes quicker than the knots can follow are noise on top of the shot noise.
        dispersion = max(1, (excess**2 / mean.clip(1)).sum() / (count - masks))
        weight = signal**2 / mean / dispersion
        weighted = effect * weight[:, None]
        # Each mask's own rate is unknown, and takes its share of the information.
        shared = of_mask @ weighted
        own = shared.T @ (shared * (1 / (of_mask @ weight).clip(1e-300))[:, None])
        information = (effect.T @ weighted - own).toarray()
        if information.trace() < 1e-6 * max(1, weight.sum()):
            break
        data = information @ curve + (excess * signal / mean / dispersion) @ effect
        held_mean = information.trace() / len(curve) ** 2
        system = information + likeliest_penalty(information, data, 1) + held_mean
        step = np.linalg.solve(system, data) - curve
        curve += step.clip(-1, 1)
        if abs(step).max() < 1e-3:
            break
    return np.exp(in_time @ curve), np.exp(effect @ curve)
