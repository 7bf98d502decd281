"""How entangled a state of two or more qudits is.

With more than two, a figure is that of the least entangled cut between one qudit and the others.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from labtomo.errors import InputError
from labtomo.schemes.pairs import check_subsystems
from labtomo.states import as_array, root
from labtomo.support.arrays import Complex, Real

_SPIN_FLIP = np.fliplr(np.diag([-1, 1, 1, -1]))


def negativity(rho: ArrayLike, subsystems: Sequence[int]) -> float:
    """The negativity (‖ρ^T_B‖₁ − 1)/2 of a density matrix of two `subsystems`.

    It is 0 for a separable state, and (D − 1)/2 for two maximally entangled qudits of dimension D.
    """
    matrix = as_array(rho)
    if matrix.ndim != 2 or len(matrix) != len(matrix.T) or not np.isfinite(matrix).all():
        raise InputError("rho must be a square matrix of finite numbers")
    if not (trace := np.trace(matrix).real) > 0:
        raise InputError("rho must have a trace above zero")
    return float(negativities(matrix[None] / trace, subsystems)[0])


def cuts(subsystems: Sequence[int]) -> range:
    """The qudits that are each set against the others."""
    return range(1, 2) if len(subsystems) == 2 else range(len(subsystems))


def transposed(states: Complex, subsystems: Sequence[int], cut: int) -> Complex:
    """The states (B, D, D), with that qudit transposed."""
    split = states.reshape(len(states), *subsystems, *subsystems)
    return split.swapaxes(1 + cut, 1 + cut + len(subsystems)).reshape(states.shape)


def negativities(states: Complex, subsystems: Sequence[int], cut: int | None = None) -> Real:
    """The negativity (B,) of each of the matrices (B, D, D), across one cut or the weakest."""
    check_subsystems(subsystems, states.shape[-1])
    chosen = cuts(subsystems) if cut is None else [cut]
    values = np.linalg.eigvalsh([transposed(states, subsystems, each) for each in chosen])
    return np.asarray((-values).clip(0).sum(axis=-1).min(axis=0))


def concurrences(states: Complex) -> Real:
    """Wootters' λ₁ − λ₂ − λ₃ − λ₄ (B,) of two qubits. Where positive, it is the concurrence."""
    roots = root(states)
    values = np.linalg.svd(roots @ _SPIN_FLIP @ roots.conj(), compute_uv=False)
    return np.asarray(values[:, 0] - values[:, 1:].sum(axis=1))


def schmidt_number(
    subsystems: Sequence[int], cut: int, negativity: float, target: Complex | None, fidelity: float
) -> int:
    """The least Schmidt number across a cut that lower bounds on those two figures allow.

    A state of Schmidt number k has a negativity of (k − 1)/2 at most, and its fidelity with a ket
    is at most the sum of that ket's k largest Schmidt weights.
    """
    least = math.ceil(2 * negativity + 1 - 1e-9)
    if target is not None and target.ndim == 1:
        split = np.moveaxis(target.reshape(subsystems), cut, 0).reshape(subsystems[cut], -1)
        reachable = np.cumsum(np.linalg.svd(split, compute_uv=False) ** 2)
        least = max(least, 1 + int((reachable < fidelity - 1e-9).sum()))
    return min(least, subsystems[cut], math.prod(subsystems) // subsystems[cut])
