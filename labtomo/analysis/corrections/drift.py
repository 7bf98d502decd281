"""The laser's power through a run, from every mask that was shown more than once."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from labtomo.bench.calibration import Calibration
from labtomo.support.arrays import Boolean, Integer, Real
from labtomo.support.smoothing import interpolation, likeliest_penalty

_MOST_KNOTS = 100
_STEP = 0.1  # how far a sitting's level may be from its first estimate
_SURE_SIGMAS = 3
_DIMMEST = 0.02  # a sitting with less of the light than this had its beam blocked


@dataclass(frozen=True, eq=False)
class Repeats:
    """Points in order of time. `mask` numbers their masks from 0; `background` is in counts.

    `level` is the light of each point's sitting.
    """

    mask: Integer
    exposure: Real
    level: Real
    counts: Integer
    background: Real

    def signal(self, gain: Real | float = 1.0) -> Real:
        """Each point's mean counts above background, if a mask's rate changes only by `gain`."""
        total = np.bincount(self.mask, self.counts - self.background).clip(0)
        weight = self.exposure * self.level * gain
        return np.asarray(weight * (total / np.bincount(self.mask, weight))[self.mask])


def sitting_levels(points: Repeats, sitting: Integer, sittings: int) -> Real:
    """The light (sittings,) relative to the first's. Between two, anyone may touch the attenuators.

    Each sitting is compared with those before it on the masks that they share, by Mantel and
    Haenszel's ratio of rates. It keeps the last one's level unless the counts surely differ.
    """
    levels = np.ones(sittings)
    signal = points.counts - points.background
    for number in range(1, sittings):
        levels[number:] = levels[number - 1]
        columns = signal, points.counts, points.exposure * levels[sitting]
        (new, raw, now), (old, earlier, then) = (
            [np.bincount(points.mask, column * side) for column in columns]
            for side in (sitting == number, sitting < number)
        )
        share = now / (now + then).clip(1e-300)
        above = new @ (1 - share)
        below = old @ share
        noise = np.sqrt((raw + earlier) @ (share * (1 - share)))
        if abs(above - below) > _SURE_SIGMAS * noise and min(above, below) > _DIMMEST * max(
            above, below
        ):
            levels[number:] *= above / below
    return levels


def fit_drift(points: Repeats, telling: Boolean, calibration: Calibration) -> tuple[Real, Real]:
    """The relative power at each point, and the factor by which that changes the point's counts.

    The logarithm of the power is a random walk, with steps as large as the counts give evidence
    for. So a steady laser gets no correction, and shot noise is not mistaken for drift. Only the
    `telling` points are fitted.
    """
    count = len(points.mask)
    masks = int(points.mask.max()) + 1
    rate = points.signal() / points.exposure
    intercept = calibration.detector_tangent(rate)[1]
    elasticity = (1 - intercept / rate.clip(1e-300)).clip(0, 1)  # under 1 near saturation
    middle = (np.cumsum(points.exposure) - points.exposure / 2) / points.exposure.sum()
    in_time = interpolation(middle, min(count // 2 + 2, _MOST_KNOTS))
    knots = in_time.shape[1]
    # Where the level was changed, the power may step as far as the counts ask.
    steps = np.cumsum(np.diff(points.level, prepend=points.level[0]) != 0)
    in_time = sparse.hstack([in_time, sparse.eye_array(steps[-1] + 1).tocsr()[steps, 1:]], "csr")
    effect = (in_time * elasticity[:, None]).tocsr()
    of_mask = sparse.csr_array((np.ones(count), (points.mask, np.arange(count))))
    curve = np.zeros(in_time.shape[1])
    for _ in range(8 if count > masks else 0):
        signal = points.signal(np.exp(effect @ curve))
        mean = (signal + points.background).clip(1e-300)
        excess = (points.counts - mean) * telling
        # Changes quicker than the knots can follow are noise on top of the shot noise.
        dispersion = max(1, (excess**2 / mean.clip(1)).sum() / (count - masks))
        weight = telling * signal**2 / mean / dispersion
        weighted = effect * weight[:, None]
        # Each mask's own rate is unknown, and takes its share of the information.
        shared = of_mask @ weighted
        own = shared.T @ (shared * (1 / (of_mask @ weight).clip(1e-300))[:, None])
        information = (effect.T @ weighted - own).toarray()
        if information.trace() < 1e-6 * max(1, weight.sum()):
            break
        data = information @ curve + (excess * signal / mean / dispersion) @ effect
        smooth = information[:knots, :knots]
        penalty = likeliest_penalty(smooth, data[:knots], 1) + smooth.trace() / knots**2
        system = information + block_diag(penalty, np.eye(len(curve) - knots) / _STEP**2)
        step = np.linalg.solve(system, data) - curve
        curve += step.clip(-1, 1)
        if abs(step).max() < 1e-3:
            break
    return np.exp(in_time @ curve), np.exp(effect @ curve)
