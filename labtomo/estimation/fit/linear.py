"""Linear inversion: unbiased, but not always positive."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from labtomo.estimation.measurements import Measurements
from labtomo.projectors import (
    expectations,
    from_coordinates,
    gram_matrix,
    projector_sum,
    scaled,
    to_coordinates,
)
from labtomo.schemes.multiply_symmetric import structured_inversion
from labtomo.support.arrays import Complex, Real

_REFINEMENTS = 40


def linear_inversion(
    measurements: Measurements, weights: Real | None = None, gram: Real | None = None
) -> Complex:
    """Unnormalised ϱ minimising Σ w² (<k|ϱ|k> − (counts − background)/exposure)², for any kets.

    A `gram` matrix of the weighted kets that is at hand saves work, and is overwritten.
    """
    kets = measurements.kets
    weights = np.ones(len(kets)) if weights is None else weights
    gram = gram_matrix(scaled(kets, np.sqrt(weights))) if gram is None else gram
    moments = to_coordinates(projector_sum(kets, weights**2 * _rates(measurements)))
    return from_coordinates(cho_solve(cho_factor(gram.T, overwrite_a=True), moments))


def symmetric_inversion(measurements: Measurements, fiducial: Complex) -> Complex | None:
    """The paper's inversion of all the settings on a fiducial, in their order.

    The kets really displayed differ a little from the nominal ones, so the inversion is applied
    again to its own residuals until they no longer move it. None if they differ too much for that.
    """
    rates = _rates(measurements)
    estimate = structured_inversion(fiducial, rates)
    size = previous = np.linalg.norm(estimate)
    for _ in range(_REFINEMENTS):
        step = structured_inversion(fiducial, rates - expectations(measurements.kets, estimate))
        estimate = estimate + step
        if (change := np.linalg.norm(step)) <= 1e-12 * size:
            return estimate
        if change > previous:
            break
        previous = change
    return None


def _rates(measurements: Measurements) -> Real:
    return (measurements.counts - measurements.background) / measurements.exposure
