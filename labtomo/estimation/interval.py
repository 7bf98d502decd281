"""A 95 % confidence interval for the fidelity.

Near a pure state positivity biases the maximum-likelihood fidelity low by several standard
deviations, and resampling biases it again. So the interval rests on weighted least squares without
that constraint, which is unbiased, and respects 0 ≤ F ≤ 1 by Feldman and Cousins' ordering.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve
from scipy.optimize import brentq
from scipy.special import ndtr

from labtomo.estimation.adaptive_bias import positivity_prior, prior_error, steering_bias
from labtomo.estimation.information import Information, lower_factor
from labtomo.projectors import expectations, from_coordinates, to_coordinates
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

    def including(self, value: float) -> "Interval":
        return Interval(min(self.low, value), self.estimate, max(self.high, value))


def fidelity_interval(information: Information, target: Complex, steered: Boolean) -> Interval:
    """`steered` (M,) marks the rows whose kets an adaptive run chose from its own estimate."""
    measurements, basis = information.measurements, information.basis
    prior = positivity_prior(information, target) if steered.any() else 0
    factor = lower_factor(information.matrix + prior)

    scale = np.trace(information.fit.unnormalised).real

    def coefficients(operators: Complex) -> Real:
        """The c (..., M) of least variance for which c · signal counts estimates tr(operator ρ)."""
        columns = to_coordinates(basis.conj().T @ operators @ basis).reshape(-1, len(factor)).T
        solved = from_coordinates(cho_solve((factor, True), columns, check_finite=False).T)
        rows = np.array([expectations(information.kets, matrix) for matrix in solved])
        return np.reshape(rows / information.variance / scale, (*operators.shape[:-2], -1))

    overlap, trace = coefficients(np.array([np.outer(target, target.conj()), np.eye(len(target))]))
    signal = measurements.counts - measurements.background
    if trace @ signal <= 0:
        return Interval(0.0, fidelity(target, information.fit.rho), 1.0)
    estimate = float(overlap @ signal / (trace @ signal))
    steering_variance = prior_spread = 0.0
    if steered.any():
        contrast = (overlap - estimate * trace) / (trace @ signal)
        bias, steering_variance = steering_bias(information, coefficients, contrast * steered)
        prior_bias, prior_spread = prior_error(information, target, contrast)
        estimate -= bias + prior_bias * (1 - estimate + bias)

    def plausibility(truth: float) -> float:
        variance = _variance_if_zero(information, (overlap - truth * trace) / (trace @ signal))
        sigma = np.sqrt(variance + steering_variance + (prior_spread * (1 - truth)) ** 2)
        inside = (1 - estimate, 1 - truth) if truth > 0.5 else (estimate, truth)
        return _unified_p_value(inside[0] / sigma, inside[1] / sigma) - _MISSES

    centre = min(max(estimate, 0.0), 1.0)
    low, high = (
        bound if plausibility(bound) >= 0 else brentq(plausibility, centre, bound, xtol=1e-15)
        for bound in (0.0, 1.0)
    )
    return Interval(low, centre, high)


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
