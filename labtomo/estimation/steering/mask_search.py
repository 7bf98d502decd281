"""The search among the masks that a bench can show, for those that serve an objective best."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.optimize import Bounds, minimize

from labtomo.states import normalised
from labtomo.support.arrays import Complex, Real
from labtomo.support.system.parallel import stop_if_abandoned

Objective = Callable[[Complex], tuple[float, Complex]]
"""From fields (M, D) to an expected error, and its gradient by their real and imaginary parts."""

_BRIGHTENINGS = 20
_CORRECTIONS = 8


class SearchSpace(Protocol):
    """`bench.encoding.Dials` says what these mean."""

    bounds: Real

    def fields(self, positions: Real) -> tuple[Complex, Callable[[Complex], Real]]: ...
    def near(self, fields: Complex, free_phase: bool = False) -> Real: ...


def bright_masks(
    dials: SearchSpace, basis: Complex, shares: Real, rng: np.random.Generator
) -> Real:
    """Positions for random masks that pass much light, as a place to start from.

    `shares` (M, D) are from 0 to 1. They say how much of its usual intensity a mask may have along
    each column of the `basis`. Showing a mask and restoring those parts are repeated in turn.
    """
    drawn = normalised(rng.normal(size=(*shares.shape, 2)).view(complex)[..., 0] * np.sqrt(shares))
    positions = dials.near(drawn @ basis.T, free_phase=True)
    shown = dials.fields(positions)[0] @ basis.conj()
    wanted = drawn = drawn * np.exp(1j * np.angle((shown * drawn.conj()).sum(axis=1)))[:, None]
    for turn in range(_BRIGHTENINGS + _CORRECTIONS):
        positions = dials.near(wanted @ basis.T)
        shown = dials.fields(positions)[0] @ basis.conj()
        wanted = shares * shown + (1 - shares) * drawn * np.linalg.norm(shown, axis=1)[:, None]
        wanted = normalised(wanted) if turn < _BRIGHTENINGS else wanted
    return positions


def search(dials: SearchSpace, start: Real, objective: Objective, steps: int) -> Real:
    """The positions after that many steps of L-BFGS within the dials' bounds."""

    def loss(flat: Real) -> tuple[float, Real]:
        stop_if_abandoned()
        fields, back = dials.fields(flat.reshape(start.shape))
        error, gradient = objective(fields)
        return fields.size * np.log(error), back(gradient).ravel() * fields.size / error

    bounds = Bounds(*(np.broadcast_to(end, start.shape).ravel() for end in dials.bounds))
    options = {"maxiter": steps, "maxfun": steps + steps // 3 + 5}
    found = minimize(
        loss, start.ravel(), jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return np.asarray(found.x.reshape(start.shape))
