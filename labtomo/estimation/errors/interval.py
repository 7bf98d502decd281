"""A 95 % confidence interval for the fidelity.

Near a pure state positivity biases the maximum-likelihood fidelity low by several standard
deviations, and resampling biases it again. So the interval rests on weighted least squares without
that constraint, which is unbiased, and respects 0 ≤ F ≤ 1 by Feldman and Cousins' ordering.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from labtomo.estimation.errors.positivity import positivity_prior, prior_error
from labtomo.estimation.errors.steered_squares import SteeredSquares
from labtomo.estimation.fit.information import LEAST_VARIANCE, Information, LeastSquares
from labtomo.estimation.steering.held_out import HELD_OUT
from labtomo.estimation.systematics import ErrorBudget
from labtomo.states import fidelity
from labtomo.support.arrays import Complex, Real

_MISSES = 0.05
SIGMAS = 1.96
# Further outside [0, 1] than this, an estimate would shrink the interval towards nothing.
_MOST_SIGMAS_OUTSIDE = 2.0
_MOST_PRIOR_ERROR = 0.25  # of the infidelity


@dataclass(frozen=True)
class Interval:
    """The bounds, and the unbiased estimate between them, brought into [0, 1]."""

    low: float
    estimate: float
    high: float
    budget: ErrorBudget | None = None


@dataclass(frozen=True, eq=False)
class Scatter:
    """Independent rows of counts, each field as in `Information`."""

    signal: Real
    mean: Real
    background: Real
    slopes: Real
    dispersion: float
    backgrounds: int
    assumed: Real

    @classmethod
    def of(cls, known: Information) -> "Scatter":
        return cls(
            signal=known.signal,
            mean=known.mean,
            background=known.measurements.background,
            slopes=known.slopes,
            dispersion=known.dispersion,
            backgrounds=known.backgrounds,
            assumed=known.assumed,
        )

    def split(self, counts: Real, held: Real) -> "Scatter":
        """The rows' steering parts, and then their held-out parts."""

        def parted(column: Real) -> Real:
            return np.concatenate([(1 - HELD_OUT) * column, HELD_OUT * column])

        return replace(
            self,
            signal=np.r_[counts - held, held] - parted(counts - self.signal),
            mean=parted(self.mean),
            background=parted(self.background),
            slopes=parted(self.slopes),
            assumed=parted(self.assumed),
        )


def fidelity_interval(
    information: Information,
    squares: LeastSquares | SteeredSquares,
    target: Complex,
    unseen: float,
    excess: float,
) -> Interval:
    """`unseen` and `excess` are as in `ratio_interval`."""
    operators = np.array([np.outer(target, target.conj()), np.eye(len(target))])
    scatter = Scatter.of(information)
    likeliest = fidelity(target, information.fit.rho)
    if isinstance(squares, LeastSquares):
        found = ratio_interval(scatter, squares.coefficients(operators), unseen, excess)
        return found or Interval(0.0, likeliest, 1.0)
    prior = positivity_prior(information, target)
    scale = np.trace(information.fit.unnormalised)
    for strength in (1, 0.1, 0.01, 0):  # the strongest that leaves the counts to decide
        steered, held = squares.coefficients(operators, strength * prior)
        overlap, trace = ((1 - HELD_OUT) * steered + HELD_OUT * held) / scale.real
        bias, spread = prior_error(information, target, overlap - likeliest * trace)
        if spread < _MOST_PRIOR_ERROR:
            break
    rows = np.hstack([steered, held])
    rows[0] -= bias * (rows[1] - rows[0])
    scatter = scatter.split(information.measurements.counts, squares.held)
    found = ratio_interval(scatter, rows, unseen, excess, lambda truth: spread * (1 - truth))
    return found or Interval(0.0, likeliest, 1.0)


def ratio_interval(
    scatter: Scatter,
    coefficients: Real,
    unseen: float,
    excess: float,
    mismatch: Callable[[float], float] = lambda truth: 0.0,
    hidden: Callable[[float], tuple[float, float]] = lambda truth: (0.0, 0.0),
) -> Interval | None:
    """`coefficients` (2, M) estimate <ψ|ϱ|ψ> and tr ϱ from the signal. None if there is no light.

    `unseen` is that of the `Systematics`, which is taken off and is as uncertain as it is large.
    `excess` multiplies the counts' variance, for a misfit that the fit test has measured.
    `mismatch` gives, for a fidelity, the error that coefficients which are not exact may leave.
    The test allows for the skew of Poisson's distribution. `hidden` gives the
    least and the greatest bias that any state of a fidelity can cause, and is allowed for in full.
    """
    overlap, trace = coefficients
    if (total := trace @ scatter.signal) <= 0:
        return None
    estimate = float(overlap @ scatter.signal / total) * max(1 - unseen, 0)

    def variances(truth: float) -> Real:
        """Those of the `ErrorBudget`, if that is the fidelity."""
        contrast = (overlap - truth * trace) / total
        spread = contrast**2 @ _means_if_zero(scatter, contrast) + 1e-40
        bench = contrast @ scatter.slopes
        dark = bench[:1].sum()
        if (estimate - truth) * dark < 0:  # that takes less background, and none is the least
            dark = min(abs(dark), abs(contrast @ scatter.background) / SIGMAS)
        shot = spread / scatter.dispersion
        subtracted, calibration = np.split(bench[1:] ** 2, [scatter.backgrounds - 1])
        return np.array(
            [
                shot + mismatch(truth) ** 2,
                dark**2 + subtracted.sum() + (contrast @ scatter.assumed) ** 2,
                calibration.sum() + (unseen * truth) ** 2,
                spread * excess - shot,
            ]
        )

    def plausibility(truth: float) -> float:
        sigma = np.sqrt(variances(truth).sum())
        contrast = (overlap - truth * trace) / total
        seen = estimate - float(np.clip(estimate - truth, *hidden(truth)))
        skew = contrast**3 @ _means_if_zero(scatter, contrast) / sigma**3
        seen = truth + sigma * _unskewed((seen - truth) / sigma, np.clip(skew, -2, 2))
        inside = (1 - seen, 1 - truth) if truth > 0.5 else (seen, truth)
        return _unified_p_value(inside[0] / sigma, inside[1] / sigma) - _MISSES

    centre = min(max(estimate, 0.0), 1.0)
    low, high = (
        bound if plausibility(bound) >= 0 else brentq(plausibility, centre, bound, xtol=1e-15)
        for bound in (0.0, 1.0)
    )
    return Interval(low, centre, high, ErrorBudget(*np.sqrt(variances(centre)).tolist()))


def _unskewed(sigmas: float, skew: float) -> float:
    """The Gaussian deviate that is as far out as this one, by Wilson and Hilferty's cube root."""
    root = np.cbrt(1 + skew * sigmas / 2)
    return float(3 * sigmas / (root**2 + root + 1) + skew / 6)


def _means_if_zero(scatter: Scatter, contrast: Real) -> Real:
    """The mean counts nearest to the fit's for which contrast · signal is zero.

    As in Wilson's interval, this keeps a row that happened to draw nothing from seeming exact.
    """
    background = scatter.background
    direction = contrast * (scatter.mean + LEAST_VARIANCE)
    shift = contrast @ (scatter.mean - background) / (contrast @ direction)
    return np.asarray(np.maximum(scatter.mean - shift * direction, background))


def _unified_p_value(measured: float, truth: float) -> float:
    """Feldman and Cousins' test of a unit Gaussian's mean, which cannot be negative."""
    measured = max(measured, -_MOST_SIGMAS_OUTSIDE)
    above = np.sqrt(max((measured - truth) ** 2 - min(measured, 0) ** 2, 0))
    below = above if above <= truth else (above**2 + truth**2) / max(2 * truth, 1e-100)
    return float(ndtr(-above) + ndtr(-below))
