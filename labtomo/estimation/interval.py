"""A 95 % confidence interval for the fidelity.

Near a pure state positivity biases the maximum-likelihood fidelity low by several standard
deviations, and resampling biases it again. So the interval rests on weighted least squares without
that constraint, which is unbiased, and respects 0 ≤ F ≤ 1 by Feldman and Cousins' ordering.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from labtomo.estimation.adaptive_bias import positivity_prior, prior_error, steering_bias
from labtomo.estimation.information import Information, LeastSquares
from labtomo.estimation.systematics import ErrorBudget
from labtomo.states import fidelity
from labtomo.support.arrays import Boolean, Complex, Real

_MISSES = 0.05
# Further outside [0, 1] than this, an estimate would shrink the interval towards nothing.
_MOST_SIGMAS_OUTSIDE = 2.0


@dataclass(frozen=True)
class Interval:
    """The bounds, and the unbiased estimate between them, brought into [0, 1]."""

    low: float
    estimate: float
    high: float
    budget: ErrorBudget | None = None


def fidelity_interval(
    information: Information,
    squares: LeastSquares,
    target: Complex,
    steered: Boolean,
    unseen: float,
    excess: float,
) -> Interval:
    """`steered` (M,) marks the rows whose kets an adaptive run chose from its own estimate.

    `unseen` is that of the `Systematics`, which is taken off and is as uncertain as it is large.
    `excess` multiplies the counts' variance, for a misfit that the fit test has measured.
    """
    if steered.any():
        squares = LeastSquares(information, positivity_prior(information, target))
    scale, signal = np.trace(information.fit.unnormalised).real, information.signal

    def coefficients(operators: Complex) -> Real:
        return np.asarray(squares.coefficients(operators) / scale)

    overlap, trace = coefficients(np.array([np.outer(target, target.conj()), np.eye(len(target))]))
    if trace @ signal <= 0:
        return Interval(0.0, fidelity(target, information.fit.rho), 1.0)
    estimate = float(overlap @ signal / (trace @ signal))
    steering_variance = prior_spread = 0.0
    if steered.any():
        contrast = (overlap - estimate * trace) / (trace @ signal)
        bias, steering_variance = steering_bias(information, coefficients, contrast * steered)
        prior_bias, prior_spread = prior_error(information, target, contrast)
        estimate -= bias + prior_bias * (1 - estimate + bias)

    def variances(truth: float) -> Real:
        """Those of the `ErrorBudget`, if that is the fidelity."""
        contrast = (overlap - truth * trace) / (trace @ signal)
        scatter, bench = (
            _variance_if_zero(information, contrast),
            (contrast @ information.slopes) ** 2,
        )
        shot = scatter / information.dispersion
        counts = shot + steering_variance + (prior_spread * (1 - truth)) ** 2
        return np.array(
            [
                counts,
                bench[:1].sum(),
                bench[1:].sum() + (unseen * truth) ** 2,
                scatter * excess - shot,
            ]
        )

    def plausibility(truth: float) -> float:
        sigma = np.sqrt(variances(truth).sum())
        inside = (1 - estimate, 1 - truth) if truth > 0.5 else (estimate, truth)
        return _unified_p_value(inside[0] / sigma, inside[1] / sigma) - _MISSES

    estimate *= max(1 - unseen, 0)
    centre = min(max(estimate, 0.0), 1.0)
    low, high = (
        bound if plausibility(bound) >= 0 else brentq(plausibility, centre, bound, xtol=1e-15)
        for bound in (0.0, 1.0)
    )
    return Interval(low, centre, high, ErrorBudget(*np.sqrt(variances(centre)).tolist()))


def _variance_if_zero(information: Information, contrast: Real) -> float:
    """The variance of contrast · counts, at the means nearest the fit's that give no contrast.

    As in Wilson's interval, this keeps a row that happened to draw nothing from seeming exact.
    """
    background, direction = information.measurements.background, contrast * information.variance
    shift = contrast @ (information.mean - background) / (contrast @ direction)
    return float(contrast**2 @ np.maximum(information.mean - shift * direction, background)) + 1e-40


def _unified_p_value(measured: float, truth: float) -> float:
    """Feldman and Cousins' test of a unit Gaussian's mean, which cannot be negative."""
    measured = max(measured, -_MOST_SIGMAS_OUTSIDE)
    above = np.sqrt(max((measured - truth) ** 2 - min(measured, 0) ** 2, 0))
    below = above if above <= truth else (above**2 + truth**2) / max(2 * truth, 1e-100)
    return float(ndtr(-above) + ndtr(-below))
