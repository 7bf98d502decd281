"""How entangled the state of two qudits is."""

import numpy as np
from numpy.typing import ArrayLike

from labtomo.errors import InputError
from labtomo.schemes.pairs import Subsystems, check_subsystems
from labtomo.support.arrays import Complex, Real


def negativity(rho: ArrayLike, subsystems: Subsystems) -> float:
    """(‖ρ^T_B‖₁ − 1)/2 of a density matrix: 0 if separable, (D − 1)/2 if maximally entangled."""
    matrix = np.asarray(rho, dtype=complex)
    if matrix.ndim != 2 or len(matrix) != len(matrix.T) or not np.isfinite(matrix).all():
        raise InputError("rho must be a square matrix of finite numbers")
    return float(negativities(matrix[None], subsystems)[0])


def negativities(states: Complex, subsystems: Subsystems) -> Real:
    """The negativity (B,) of each of the density matrices (B, D, D)."""
    check_subsystems(subsystems, states.shape[-1])
    transposed = states.reshape(len(states), *subsystems, *subsystems).swapaxes(2, 4)
    return np.asarray((-np.linalg.eigvalsh(transposed.reshape(states.shape))).clip(0).sum(axis=1))
