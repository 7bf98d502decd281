"""The Fisher information at an estimate, which the fit test and the interval share."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky

from labtomo.estimation.likelihood import Fit, Whitened
from labtomo.estimation.measurements import Measurements
from labtomo.projectors import gram_matrix, projector_sum
from labtomo.support.arrays import Complex, Real

# Added to each row's variance, so that no row predicted dark is trusted without limit.
LEAST_VARIANCE = 0.5


@dataclass(frozen=True, eq=False)
class Information:
    """In coordinates S with ϱ = basis · S · basis†, where the estimate is diagonal.

    Each diagonal element either has `weight`, or is held at zero by positivity with a `pressure`,
    the slope of L there. `matrix` is Σ aaᵀ / variance over the rows a of the design of `kets`.
    """

    measurements: Measurements
    fit: Fit
    basis: Complex
    kets: Complex
    mean: Real
    weight: Real
    pressure: Real
    matrix: Real

    @classmethod
    def at(cls, measurements: Measurements, fit: Fit) -> "Information":
        problem, counts = Whitened.of(measurements), measurements.counts
        mean = measurements.mean_counts(fit.unnormalised)
        ratios = np.divide(counts, mean, out=np.zeros_like(mean), where=mean > 0)
        inverse = np.linalg.inv(problem.basis)
        # This factor gives the weights and the pressures about the same shot noise.
        balance = counts.sum() / measurements.dimension
        slope = projector_sum(problem.kets, 1 - ratios)
        values, vectors = np.linalg.eigh(inverse @ fit.unnormalised @ inverse - balance * slope)
        kets = problem.kets @ vectors.conj()
        matrix = gram_matrix(kets / (mean + LEAST_VARIANCE)[:, None] ** 0.25)
        weight, pressure = values.clip(0), (-values).clip(0) / balance
        return cls(measurements, fit, problem.basis @ vectors, kets, mean, weight, pressure, matrix)

    @property
    def variance(self) -> Real:
        return self.mean + LEAST_VARIANCE


def lower_factor(matrix: Real) -> Real:
    """L with LLᵀ = matrix, which it overwrites. Rounding cannot make it fail."""
    matrix[np.diag_indices_from(matrix)] *= 1 + 1e-15 * len(matrix)
    return np.asarray(cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False))
