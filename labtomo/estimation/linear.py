"""Linear inversion: unbiased, but not always positive."""

from contextlib import suppress
from functools import partial

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from labtomo.estimation.measurements import Measurements
from labtomo.projectors import (
    RANK_TOLERANCE,
    checked_condition_number,
    expectations,
    from_coordinates,
    gram_matrix,
    projector_sum,
    singular_values,
    to_coordinates,
)
from labtomo.schemes.multiply_symmetric import structured_inversion
from labtomo.support.arrays import Complex, Real

_REFINEMENTS = 40
_LEAST_LANCZOS_DIMENSION = 32


def kets_condition_number(kets: Complex) -> float:
    """Of the map from ρ to its expectations on any kets. Refuses kets that do not fix the state."""
    if kets.shape[1] >= _LEAST_LANCZOS_DIMENSION:  # where finding every singular value is slow
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

        with suppress(LinAlgError, ArpackError):
            gram = gram_matrix(kets)
            solve = partial(cho_solve, cho_factor(gram), check_finite=False)
            start = np.random.default_rng(0).normal(size=len(gram))
            ends = [
                eigsh(operator, 1, v0=start, tol=1e-6, maxiter=20)[0][0]
                for operator in (gram, LinearOperator(gram.shape, solve, dtype=float))
            ]
            if (number := float(np.sqrt(np.prod(ends)))) < 0.1 / RANK_TOLERANCE:
                return number
    return checked_condition_number(singular_values(kets))


def linear_inversion(measurements: Measurements, weights: Real | None = None) -> Complex:
    """Unnormalised ϱ minimising Σ w² (<k|ϱ|k> − (counts − background)/exposure)², for any kets."""
    kets = measurements.kets
    weights = np.ones(len(kets)) if weights is None else weights
    gram = gram_matrix(kets * np.sqrt(weights)[:, None])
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
