"""Fit a model to counts, together with the size of what it cannot describe."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, least_squares
from scipy.special import chdtri

from labtomo.benches.holograms.calibration.points import Points
from labtomo.support.arrays import Real

CountsModel = Callable[[Real], tuple[Real, Real]]
"""From the unknowns to each row's rate, and the rate that random fields of variance 1 would add."""

_CHANCE = 0.1  # that shot noise alone is taken for a misfit
_USUAL = 0.02
_MOST = 10.0


@dataclass(frozen=True, eq=False)
class Solution:
    """`misfit` is the least relative error of the fields that explains the residuals."""

    values: Real
    covariance: Real
    misfit: float

    def deviations(self, of: Callable[[Real], Real]) -> Real:
        """The standard deviations of any smooth function of the unknowns."""
        sizes, directions = np.linalg.eigh(self.covariance)
        steps = 1e-3 * (directions * np.sqrt(sizes.clip(0))).T
        moved = np.array([of(self.values + step) for step in steps]) - of(self.values)
        return np.asarray(1e3 * np.linalg.norm(moved, axis=0))


def solve(points: Points, model: CountsModel, starts: Sequence[Real], prior: Real) -> Solution:
    """The best fit from any of the `starts`. `prior` @ unknowns is expected to be 0 ± 1.

    The roots of counts have the same noise at any rate, so least squares suits them.
    """
    roots = np.sqrt(points.counts + 3 / 8)
    lit = points.lit
    background = points.background

    def residuals(values: Real, noise: Real) -> Real:
        mean = lit * model(values)[0] + background + 3 / 8
        return np.append(2 * (roots - np.sign(mean) * np.sqrt(abs(mean))) / noise, prior @ values)

    def noise_of(values: Real, misfit: float) -> Real:
        return np.asarray(np.sqrt(1 + 2 * misfit**2 * lit * model(values)[1].clip(0)))

    def misfit_of(values: Real, freedom: float) -> float:
        def excess(misfit: float) -> float:
            left = residuals(values, noise_of(values, misfit))[: len(points)]
            return float(left @ left - chdtri(max(freedom, 1), _CHANCE))

        return 0.0 if excess(0) < 0 else _MOST if excess(_MOST) > 0 else brentq(excess, 0, _MOST)

    noise = noise_of(starts[0], _USUAL)
    for _ in range(2):
        fits = (
            least_squares(residuals, x, args=(noise,), x_scale="jac", max_nfev=60, ftol=1e-4)
            for x in starts
        )
        best = min(fits, key=lambda fit: fit.cost)
        covariance = np.linalg.inv(best.jac.T @ best.jac)
        slopes = best.jac[: len(points)]
        misfit = misfit_of(best.x, len(points) - float(np.sum(slopes @ covariance * slopes)))
        starts = [best.x]
        noise = noise_of(best.x, misfit)
    return Solution(best.x, covariance, misfit)
