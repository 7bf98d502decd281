"""The Fisher information at an estimate, which the fit test and the interval share."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular

from labtomo.estimation.fit.likelihood import Fit, Whitened
from labtomo.estimation.measurements import Measurements
from labtomo.estimation.systematics import Systematics
from labtomo.projectors import (
    design_matrix,
    expectations,
    from_coordinates,
    gram_matrix,
    projector_sum,
    scaled,
    to_coordinates,
)
from labtomo.support.arrays import Complex, Real

# Added to each row's variance, so that no row predicted dark is trusted without limit.
LEAST_VARIANCE = 0.5


@dataclass(frozen=True, eq=False)
class Information:
    """In coordinates S with ϱ = basis · S · basis†, where the estimate is diagonal.

    Each diagonal element either has `weight`, or is held at zero by positivity with a `pressure`,
    the slope of L there. `matrix` is Σ aaᵀ / variance over the rows a of the design of `kets`.
    The last five are the `Systematics`. All counts here are divided by the dispersion, which
    leaves them with shot noise alone.
    """

    measurements: Measurements
    fit: Fit
    basis: Complex
    kets: Complex
    mean: Real
    weight: Real
    pressure: Real
    matrix: Real
    slopes: Real
    offset: Real
    dispersion: float
    backgrounds: int
    assumed: Real

    @classmethod
    def at(
        cls,
        measurements: Measurements,
        fit: Fit,
        known: Systematics | None = None,
        tilt: Complex | float = 0,
    ) -> "Information":
        """`tilt` is any linear term that the fit had beside the likelihood, in whitened form."""
        known = known or Systematics.none(len(measurements))
        if (dispersion := known.dispersion) != 1:
            measurements = measurements.scaled(1 / dispersion)
            fit = replace(fit, deviance=fit.deviance / dispersion)
        problem = Whitened.of(measurements)
        counts = measurements.counts
        mean = measurements.mean_counts(fit.unnormalised)
        ratios = np.divide(counts, mean, out=np.zeros_like(mean), where=mean > 0)
        inverse = np.linalg.inv(problem.basis)
        # This factor gives the weights and the pressures about the same shot noise.
        balance = counts.sum() / measurements.dimension
        slope = projector_sum(problem.kets, 1 - ratios) + tilt
        values, vectors = np.linalg.eigh(inverse @ fit.unnormalised @ inverse - balance * slope)
        kets = problem.kets @ vectors.conj()
        matrix = gram_matrix(scaled(kets, (mean + LEAST_VARIANCE) ** -0.25))
        weight = values.clip(0)
        pressure = (-values).clip(0) / balance
        basis = problem.basis @ vectors
        return cls(
            measurements=measurements,
            fit=fit,
            basis=basis,
            kets=kets,
            mean=mean,
            weight=weight,
            pressure=pressure,
            matrix=matrix,
            slopes=known.slopes / dispersion,
            offset=known.offset / dispersion,
            dispersion=dispersion,
            backgrounds=known.backgrounds,
            assumed=0 * mean if known.assumed is None else known.assumed / dispersion,
        )

    @property
    def variance(self) -> Real:
        return self.mean + LEAST_VARIANCE

    @property
    def signal(self) -> Real:
        """The counts that the state and the bench's errors have to explain."""
        return self.measurements.counts - self.measurements.background - self.offset

    def moments(self, columns: Real) -> Real:
        """Σ a · column / variance (D², K), for columns (M, K)."""
        weighted = columns / self.variance[:, None]
        total = np.zeros((len(self.matrix), columns.shape[1]))
        for start in range(0, len(columns) if columns.size else 0, 2048):
            rows = slice(start, start + 2048)
            total += design_matrix(self.kets[rows]).T @ weighted[rows]
        return total


class LeastSquares:
    """The best linear estimates of the state and of the bench's errors, without positivity.

    The counts have the covariance diag(variance) + slopes · slopesᵀ. `prior` adds information.
    """

    def __init__(self, information: Information, prior: Real | float = 0.0) -> None:
        self._known = information
        slopes = information.slopes
        self._weighted = slopes / information.variance[:, None]
        self._covariance = np.linalg.inv(np.eye(slopes.shape[1]) + slopes.T @ self._weighted)
        cross = information.moments(slopes)
        self._mimics = self._covariance @ cross.T  # the errors that pass for each element of S
        matrix = information.matrix + prior
        if slopes.size:
            matrix -= cross @ self._mimics
        self._factor = lower_factor(matrix), True

    def coefficients(self, operators: Complex) -> Real:
        """The c (..., M) of least variance for which c · signal estimates tr(operator ϱ)."""
        known = self._known
        columns = to_coordinates(known.basis.conj().T @ operators @ known.basis)
        solved = cho_solve(
            self._factor, columns.reshape(-1, len(known.matrix)).T, check_finite=False
        )
        rows = np.array([expectations(known.kets, matrix) for matrix in from_coordinates(solved.T)])
        rows = rows / known.variance - (self._weighted @ (self._mimics @ solved)).T
        return np.reshape(rows, (*operators.shape[:-2], -1))

    def state_and_noise(self, draws: int) -> Complex:
        """The linear estimate of ϱ, then random errors of it (1 + draws, D, D), always the same."""
        rng = np.random.default_rng(0)
        normal = rng.normal(size=(len(self._known.matrix), draws // 2))
        errors = solve_triangular(
            self._factor[0], normal, lower=True, trans="T", check_finite=False
        )
        noise = from_coordinates(errors.T)
        if self._known.assumed.any():
            noise += rng.normal(size=(len(noise), 1, 1)) * self._scaled_state(self._known.assumed)
        scaled_states = np.concatenate([self._scaled_state(self._known.signal)[None], noise])
        states = self._known.basis @ scaled_states @ self._known.basis.conj().T
        return np.concatenate([states, -states[1:]])

    def _scaled_state(self, signal: Real) -> Complex:
        moments = (
            self._known.moments(signal[:, None])[:, 0] - signal @ self._weighted @ self._mimics
        )
        return from_coordinates(cho_solve(self._factor, moments, check_finite=False))

    def errors(self) -> tuple[Real, float]:
        """The likeliest errors (K,) of the bench, and the χ² that they leave.

        Only more rows than the state has parameters can tell of them.
        """
        known = self._known
        state = self._scaled_state(known.signal)
        errors = self._covariance @ (known.signal @ self._weighted) - self._mimics @ to_coordinates(
            state
        )
        left = known.signal - expectations(known.kets, state) - known.slopes @ errors
        return errors, float(left**2 @ (1 / known.variance) + errors @ errors)


def lower_factor(matrix: Real) -> Real:
    """L with LLᵀ = matrix, which it overwrites. Rounding cannot make it fail."""
    matrix[np.diag_indices_from(matrix)] *= 1 + 1e-15 * len(matrix)
    return np.asarray(cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False))
