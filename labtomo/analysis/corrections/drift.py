"""The laser's power through a run, from every mask that was shown more than once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from labtomo.bench.calibration import Calibration
from labtomo.support.arrays import Boolean, Integer, Real
from labtomo.support.smoothing import interpolation, likeliest_penalty

_MOST_KNOTS = 100
_SITTING_STEP = 0.1  # how far a sitting's level may be from its first estimate
_JUMP = 3.0  # the same for the logarithm of a sudden change, which may have any size
_MOST_ITERATIONS = 40
_FREE_ITERATIONS = 3  # in which all the scatter counts as drift
_TUNING_ITERATIONS = 12  # after these the smoothness is held, so that the fit can settle
_SETTLED = 1e-3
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


@dataclass(frozen=True, eq=False)
class Drift:
    """The logarithm of the power at each point is `in_time` @ `curve`.

    `effect` is the same matrix for the point's counts, which follow less closely near saturation.
    `spread` is a factor of the curve's covariance. A fit that has not `converged` must not be used.
    """

    in_time: sparse.csr_array
    effect: sparse.csr_array
    curve: Real
    spread: Real
    converged: bool = True

    @property
    def power(self) -> Real:
        return np.asarray(np.exp(self.in_time @ self.curve))

    @property
    def gain(self) -> Real:
        """The factor by which the power changes each point's counts."""
        return np.asarray(np.exp(self.effect @ self.curve))


def fit_drift(
    points: Repeats, telling: Boolean, calibration: Calibration, jumps: Sequence[int] = ()
) -> Drift:
    """The power through a run, from its `telling` points.

    The logarithm of the power is a random walk, with steps as large as the counts give evidence
    for. So a steady laser gets no correction, and shot noise is not mistaken for drift. Just
    before each of the points in `jumps`, the power may change by any factor.
    """
    count = len(points.mask)
    rate = points.signal() / points.exposure
    intercept = calibration.detector_tangent(rate)[1]
    elasticity = (1 - intercept / rate.clip(1e-300)).clip(0, 1)
    middle = (np.cumsum(points.exposure) - points.exposure / 2) / points.exposure.sum()
    knots = knots_for(count)
    new_sittings = np.flatnonzero(np.diff(points.level)) + 1
    starts = np.array([*new_sittings, *jumps], dtype=int)
    step_sizes = np.r_[np.full(len(new_sittings), _SITTING_STEP), np.full(len(jumps), _JUMP)]
    steps = sparse.csr_array((np.arange(count)[:, None] >= starts).astype(float))
    in_time = sparse.hstack([interpolation(middle, knots), steps], "csr")
    effect = (in_time * elasticity[:, None]).tocsr()
    curve = np.zeros(in_time.shape[1])
    steady = Drift(in_time, effect, curve, np.zeros((len(curve), 0)))
    if count <= points.mask.max() + 1:
        return steady
    for iteration in range(_MOST_ITERATIONS):
        signal = points.signal(np.exp(effect @ curve))
        if iteration < _FREE_ITERATIONS:
            dispersion = 1.0
        elif iteration < _TUNING_ITERATIONS:
            dispersion = _dispersion(points, telling, signal)
        information, score = _linearised(points, telling / dispersion, signal, effect)
        if information.trace() < 1e-6:
            return steady
        data = information @ curve + score
        if iteration < _TUNING_ITERATIONS:
            penalty = _likeliest_prior(information, data, step_sizes)
        step = np.linalg.solve(information + penalty, data) - curve
        largest = abs(effect @ step).max()
        curve = curve + step / max(largest, 1)
        if largest < _SETTLED and iteration >= _FREE_ITERATIONS:
            values, vectors = np.linalg.eigh(information + penalty)
            return Drift(in_time, effect, curve, vectors / np.sqrt(values.clip(1e-9)))
    return replace(steady, converged=False)


def knots_for(points: int) -> int:
    """How many knots the power's curve has in a run of so many points."""
    return min(points // 2 + 2, _MOST_KNOTS)


def _dispersion(points: Repeats, telling: Boolean, signal: Real) -> float:
    """Changes quicker than the knots can follow are noise on top of the shot noise."""
    mean = signal + points.background
    squares = telling * (points.counts - mean) ** 2 / mean.clip(1)
    return float(max(1, squares.sum() / (len(mean) - points.mask.max() - 1)))


def _linearised(
    points: Repeats, trust: Real, signal: Real, effect: sparse.csr_array
) -> tuple[Real, Real]:
    """The information on the curve and the slope of the log-likelihood there.

    Each mask's own rate is unknown, and takes its share of both.
    """
    count = len(signal)
    mean = (signal + points.background).clip(1e-300)
    weight = trust * signal**2 / mean
    pull = trust * (points.counts - mean) * signal / mean
    of_mask = sparse.csr_array((np.ones(count), (points.mask, np.arange(count))))
    weighted = effect * weight[:, None]
    shared = of_mask @ weighted
    taken = shared * (1 / (of_mask @ weight).clip(1e-300))[:, None]
    information = (effect.T @ weighted - shared.T @ taken).toarray()
    if information.trace() < 1e-6 * weight.sum():  # which is only rounding
        information[:] = 0
    return information, pull @ effect - (of_mask @ pull) @ taken


def _likeliest_prior(information: Real, data: Real, step_sizes: Real) -> Real:
    """The inverse covariance of the knots and of the steps. It also pins the knots' mean."""
    knots = len(data) - len(step_sizes)
    of_steps = np.diag(step_sizes**-2)
    cross = information[knots:, :knots]
    mimicked = np.linalg.solve(information[knots:, knots:] + of_steps, cross)
    smooth = information[:knots, :knots] - cross.T @ mimicked
    penalty = likeliest_penalty(smooth, data[:knots] - data[knots:] @ mimicked, 1)
    return np.asarray(block_diag(penalty + information.trace() / knots**2, of_steps))
