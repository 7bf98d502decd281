"""Kets and density matrices: the paper's six states, and the figures of merit."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from labtomo.errors import InputError
from labtomo.support.arrays import Complex

PAPER_STATES = ("psi1", "psi2", "psi3")

# Slit l of psi3 has the phase −π/n, with n from this table; 0 stands for no phase.
_PSI3_DIVISORS = {6: (0, 8, 0, 8, 4, 8), 15: (0, 10, 9, 10, 7, 0, 8, 6, 0, 10, 7, 8, 10, 6, 0)}
_PSI2_SLIT = {6: 0, 15: 7}


def paper_state(name: str, dimension: int) -> Complex:
    """The unit ket (D,) that the paper calls psi1, psi2 or psi3."""
    if dimension not in _PSI2_SLIT:
        raise InputError(
            f"{name} is defined at dimensions 6 and 15 only; "
            f"give a list of {dimension} amplitudes instead"
        )
    amplitudes = {
        "psi1": np.ones(dimension),
        "psi2": np.eye(dimension)[_PSI2_SLIT[dimension]],
        "psi3": np.exp([-1j * np.pi / n if n else 0 for n in _PSI3_DIVISORS[dimension]]),
    }
    return normalised(amplitudes[name])


def normalised(amplitudes: ArrayLike) -> Complex:
    """Unit kets along the last axis."""
    kets = np.asarray(amplitudes, dtype=complex)
    if not np.isfinite(kets).all():
        raise InputError("an amplitude is not finite; give numbers only")
    largest = np.maximum(abs(kets.real), abs(kets.imag)).max(axis=-1, keepdims=True)
    if (largest < np.finfo(float).tiny).any():
        raise InputError("every amplitude is zero; give at least one that is not")
    kets = kets / largest  # so that the squares neither overflow nor vanish
    return np.asarray(kets / np.linalg.norm(kets, axis=-1, keepdims=True))


def as_array(state: Any) -> Complex:
    """A ket (D,) or a matrix, from a list, an array, a row or column vector, or a QuTiP object."""
    bra = getattr(state, "isbra", False)
    try:
        array = np.asarray(state.full() if hasattr(state, "full") else state, dtype=complex)
    except (TypeError, ValueError):
        raise InputError("is not a ket or a matrix of numbers") from None
    array = array.conj() if bra else array
    return array.ravel() if array.ndim == 2 and 1 in array.shape else array


def unit_ket(amplitudes: ArrayLike, dimension: int) -> Complex:
    """A user's amplitudes as a unit ket (D,)."""
    ket = as_array(amplitudes)
    if ket.shape != (dimension,):
        raise InputError(
            f"has {ket.size} amplitudes but the dimension is {dimension}; give exactly "
            f"{dimension}, with commas between them and points for decimals"
        )
    return normalised(ket)


def given_ket(given: ArrayLike, dimension: int) -> Complex:
    """The unit ket (D,) for a list of amplitudes, or for the name of one of the paper's states."""
    if not isinstance(given, str):
        return unit_ket(given, dimension)
    if given not in PAPER_STATES:
        raise InputError(f"give amplitudes, or one of {', '.join(PAPER_STATES)}")
    return paper_state(given, dimension)


def purity(rho: Complex) -> float:
    """tr ρ²."""
    return min(1.0, float(np.vdot(rho, rho).real))


def entropy_bits(rho: Complex) -> float:
    """The von Neumann entropy −tr ρ log₂ ρ."""
    weights = np.linalg.eigvalsh(rho)
    weights = weights[weights > 0]
    return max(0.0, float(-weights @ np.log2(weights)))


def fidelity(first: ArrayLike, second: ArrayLike) -> float:
    """(tr √(√ρ σ √ρ))² of two unit kets or density matrices; <ψ|ρ|ψ> if one is a ket."""
    overlap = _factor(first).conj().T @ _factor(second)
    return min(1.0, float(np.linalg.svd(overlap, compute_uv=False).sum() ** 2))


def _factor(state: ArrayLike) -> Complex:
    """T with ρ = TT†. Eigenvalues at rounding level are dropped: their roots would not be small."""
    array = np.asarray(state, dtype=complex)
    if array.ndim == 1:
        return array[:, None]
    weights, vectors = np.linalg.eigh(array)
    kept = weights > 1e-15 * len(weights) * weights[-1]
    return np.asarray(vectors[:, kept] * np.sqrt(weights[kept]))
