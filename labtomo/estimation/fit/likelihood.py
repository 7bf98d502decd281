"""The Poisson likelihood, and a certificate of how far a state is from its optimum."""

from dataclasses import dataclass

import numpy as np
from scipy.special import kl_div

from labtomo.errors import InputError
from labtomo.estimation.measurements import Measurements
from labtomo.projectors import RANK_TOLERANCE, expectations, projector_sum, scaled
from labtomo.support.arrays import Complex, Real

CONVERGED_GAP = 0.01


@dataclass(frozen=True, eq=False)
class Fit:
    """A maximum-likelihood estimate. No state beats its log-likelihood by more than the gap."""

    unnormalised: Complex
    optimality_gap: float
    deviance: float
    iterations: int

    @property
    def rho(self) -> Complex:
        """The density matrix."""
        return np.asarray(self.unnormalised / np.trace(self.unnormalised).real)

    @property
    def converged(self) -> bool:
        return self.optimality_gap < CONVERGED_GAP


@dataclass(frozen=True, eq=False)
class Whitened:
    """The problem in a basis where the exposed projectors sum to the identity.

    With ϱ = basis · X · basis†, the mean counts are <k|X|k> + background, and tr X is the expected
    number of signal counts. A `cost` is what the projectors lack of the identity, and so adds
    tr(cost · X) to the objective. X must have tr(C · X) = 0 for each of the `conditions` C.
    """

    kets: Complex
    background: Real
    basis: Complex
    cost: Complex | None = None
    conditions: Complex | None = None

    @classmethod
    def of(cls, measurements: Measurements) -> "Whitened":
        weights, vectors = np.linalg.eigh(projector_sum(measurements.kets, measurements.exposure))
        if weights[0] <= RANK_TOLERANCE**2 * weights[-1]:
            raise InputError("the kets do not span the space; measure more settings")
        basis = (vectors / np.sqrt(weights)) @ vectors.conj().T
        kets = scaled(measurements.kets, np.sqrt(measurements.exposure)) @ basis.T
        return cls(kets, measurements.background, basis)

    def unwhiten(self, x: Complex) -> Complex:
        """ϱ from X."""
        rho = self.basis @ x @ self.basis
        return np.asarray((rho + rho.conj().swapaxes(-1, -2)) / 2)

    def mean_counts(self, x: Complex) -> Real:
        return np.asarray(expectations(self.kets, x).clip(0) + self.background)

    def gap(self, x: Complex, counts: Real, ratios: Real, pull: Complex | float = 0) -> float:
        """An upper bound on L(X) − min L, from any guess y ≥ 0 at the optimum's counts / mean.

        Each term obeys N − n ln N ≥ (1 − y) N + n + n ln(y/n). Once y is scaled so that
        Z = I − Σ y |k><k| is positive, the sum's least value over X ≥ 0 is known, and its distance
        from L(X) is tr ZX + Σ (yN − n − n ln(yN/n)). Any `pull`, a sum of the conditions,
        may be added to Z, since it adds nothing to the objective.
        """
        seen = projector_sum(self.kets, ratios) - pull
        scale = 1 / max(1.0, np.linalg.eigvalsh(seen)[-1])
        slack = np.trace(x).real - scale * np.vdot(seen, x).real
        return max(0.0, float(slack + divergence(counts, scale * ratios * self.mean_counts(x))))


def divergence(counts: Real, mean: Real) -> float:
    """Σ (N − n − n ln(N/n)): the negative log-likelihood above that of a perfect fit."""
    terms = kl_div(counts, mean)
    close = abs(mean - counts) < 0.5 * counts  # where that formula cancels away its digits
    excess = (mean[close] - counts[close]) / counts[close]
    terms[close] = counts[close] * (excess - np.log1p(excess))
    return float(terms.sum())
