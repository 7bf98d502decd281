"""The next stage's masks: those that minimise the expected infidelity, given the counts so far.

In ϱ's eigenbasis a small error δ costs the infidelity Σ |δ_jk|² / (2 (λ_j + λ_k) tr ϱ). Its mean is
therefore tr W (I + J)⁻¹, with I the information so far and J that of the new masks.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve

from labtomo.estimation.fit.information import lower_factor
from labtomo.estimation.measurements import Measurements
from labtomo.estimation.steering.mask_search import SearchSpace, bright_masks, search
from labtomo.projectors import design_matrix, from_coordinates, gram_matrix, intensities, scaled
from labtomo.support.arrays import Complex, Real

_STEPS = 50
_MOST_WORK = 1e12  # steps times D⁶
# Positivity keeps an element's error below √(λ_j λ_k). As a prior, that stops the masks from
# chasing elements too small to resolve. This is its information in those units, divided by D.
_POSITIVITY = 1 / 8
_ADMIXTURE = 3  # the light that a starting mask takes from each brighter direction


@dataclass(frozen=True)
class Noise:
    """Beside shot noise: `dark` counts a unit of exposure, and the variance of a slit's field."""

    dark: float = 0.0
    field_variance: float = 0.0


def masks_per_stage(dimension: int) -> int:
    """Enough to see a pure state's errors in one stage, and any state's in three."""
    return max(4 * (dimension - 1), dimension**2 // 3)


def next_masks(
    so_far: Measurements,
    state: Complex,
    noise: Noise,
    dials: SearchSpace,
    exposures: Real,
    rng: np.random.Generator,
    rough: bool = False,
) -> Real:
    """Positions of the dials for masks that will get the `exposures` (M,).

    `state` is the unnormalised estimate, with every eigenvalue above zero. The `rough` search alone
    leaves a pure state up to twice the error, and is far quicker at large D.
    """
    expected = ExpectedInfidelity(so_far, state, noise, exposures)
    weights = np.linalg.eigh(state)[0]
    # Each mask starts by looking at one eigenvalue, nearly dark to all that are larger.
    seen = weights + noise.dark + noise.field_variance * weights.mean()
    levels = seen[np.arange(len(exposures)) % (len(state) - 1), None]
    start = bright_masks(dials, expected.vectors, np.minimum(1, _ADMIXTURE * levels / seen), rng)
    steps = 0 if rough else int(min(_STEPS, _MOST_WORK / len(state) ** 6))
    if steps < _STEPS:
        start = search(dials, start, expected.rough, _STEPS // 2)
    return search(dials, start, expected.exact, steps) if steps else start


class ExpectedInfidelity:
    """Two `Objective`s. Without the `positivity` prior, the exact one is the Cramér-Rao value."""

    def __init__(
        self,
        so_far: Measurements,
        state: Complex,
        noise: Noise,
        exposures: Real,
        positivity: float = _POSITIVITY,
    ) -> None:
        weights, self.vectors = np.linalg.eigh(state)
        self._weights = weights
        self._dark = noise.dark
        self._exposures = exposures
        self._blur = noise.field_variance * state.diagonal().real
        self._units = 2 * np.add.outer(weights, weights) * weights.sum()  # 1 / W
        self._prior = positivity * len(state) / np.outer(weights, weights)
        blur = so_far.exposure * (intensities(so_far.kets) @ self._blur)
        variance = (so_far.mean_counts(state) + blur) * (1 + 2 * blur)
        self._past = scaled(
            so_far.kets @ self.vectors.conj(), (so_far.exposure**2 / variance) ** 0.25
        )
        self._diagonal = intensities(self._past).T @ intensities(self._past) + self._prior

    def rough(self, fields: Complex) -> tuple[float, Complex]:
        """As if each element were measured on its own, which takes no D² × D² matrix."""
        own, variance, back = self._seen(fields)
        squares = intensities(own) / np.sqrt(variance)[:, None]
        errors = 1 / (self._units * (self._diagonal + squares.T @ squares))
        by_squares = -2 * squares @ (errors**2 * self._units)
        by_own = own * by_squares / np.sqrt(variance)[:, None]
        return float(errors.sum()), back(by_own, -(by_squares * squares).sum(axis=1) / 2)

    def exact(self, fields: Complex) -> tuple[float, Complex]:
        """By Woodbury's identity, new rows V lower the covariance C by CVᵀ (1 + VCVᵀ)⁻¹ VC."""
        own, variance, back = self._seen(fields)
        covariance = self._covariance
        scale = np.sqrt(self._units.ravel() / variance[:, None])
        rows = design_matrix(own) * scale
        moved = rows @ covariance
        factor = lower_factor(moved @ rows.T + np.eye(len(rows)))
        gains = cho_solve((factor, True), moved, check_finite=False)
        by_rows = 2 * ((gains @ moved.T) @ gains - gains @ covariance)
        by_own = (from_coordinates(by_rows * scale) @ own[..., None])[..., 0]
        error = np.trace(covariance) - np.vdot(gains, moved)
        return float(error), back(by_own, -(by_rows * rows).sum(axis=1) / 2)

    @cached_property
    def _covariance(self) -> Real:
        """In the coordinates in which W is the identity."""
        information = gram_matrix(self._past)
        roots = np.sqrt(self._units.ravel())
        information[np.diag_indices_from(information)] += self._prior.ravel()
        information *= roots
        information *= roots[:, None]
        return np.linalg.inv(information)

    def _seen(self, fields: Complex) -> tuple[Complex, Real, Callable[[Complex, Real], Complex]]:
        """The fields in the eigenbasis, and the variance of their rates. The function joins half
        the gradient by the former to that by the latter's logarithm.
        """
        own = fields @ self.vectors.conj()
        blur = intensities(fields) @ self._blur
        rate = intensities(own) @ self._weights + self._dark + blur
        spread = 1 / self._exposures + 2 * blur

        def back(by_own: Complex, by_variance: Real) -> Complex:
            by_own = by_own + own * np.outer(by_variance / rate, self._weights)
            by_blur = np.outer(by_variance / rate + 2 * by_variance / spread, self._blur)
            return np.asarray(2 * (by_own @ self.vectors.T + fields * by_blur))

        return own, rate * spread, back
