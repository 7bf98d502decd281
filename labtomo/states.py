"""Kets and density matrices: the paper's six states, and the figures of merit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from labtomo.errors import InputError
from labtomo.support.arrays import Complex, Real

_ROUNDED = 2e-3  # how far from a state a matrix may be that was printed to three decimals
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


def maximally_entangled(subsystems: Sequence[int]) -> Complex:
    """The even sum of |k, k, ...>."""
    ket = np.zeros(subsystems)
    ket[(np.arange(min(ket.shape)),) * ket.ndim] = 1
    return normalised(ket.ravel())


def unit_state(given: Any, positive: bool = True) -> Complex:
    """A unit ket (D,), or a density matrix (D, D) with trace 1. Anything else is refused."""
    state = as_array(given)
    if state.ndim == 1 and state.size:
        return normalised(state)
    if state.ndim != 2 or len(state) != len(state.T) or not np.isfinite(state).all():
        raise InputError(
            f"a state is a ket or a square matrix of finite numbers, not {state.shape}"
        )
    trace = np.trace(state).real
    if not trace > 0 or abs(state - state.conj().T).max() > _ROUNDED * trace:
        raise InputError("a density matrix must be Hermitian, with a trace above zero")
    state = (state + state.conj().T) / (2 * trace)
    if positive and (least := np.linalg.eigvalsh(state)[0]) < -_ROUNDED:
        raise InputError(f"a density matrix cannot have the eigenvalue {least:.3g}; check it")
    return np.asarray(state)


def density(state: Complex) -> Complex:
    """The matrix (D, D) of a ket or of a matrix."""
    return np.outer(state, state.conj()) if state.ndim == 1 else state


def purity(rho: Complex) -> float:
    """tr ρ²."""
    return min(1.0, float(np.vdot(rho, rho).real))


def spectrum(rho: Complex) -> Real:
    """A density matrix's eigenvalues (D,), largest first."""
    return np.asarray(np.linalg.eigvalsh(rho)[::-1].clip(0, 1))


def entropy_bits(rho: Complex) -> float:
    """The von Neumann entropy −tr ρ log₂ ρ."""
    weights = np.linalg.eigvalsh(rho)
    weights = weights[weights > 0]
    return max(0.0, float(-weights @ np.log2(weights)))


def fidelity(first: ArrayLike, second: ArrayLike) -> float:
    """The fidelity (tr √(√ρ σ √ρ))² of two kets or density matrices, which are normalised first.

    If one of them is a ket ψ, this is <ψ|ρ|ψ>. That form also accepts a linear estimate ρ, and the
    value can then lie outside 0 to 1.
    """
    one, other = sorted(map(as_array, (first, second)), key=np.ndim)
    one_is_mixed = one.ndim == 2
    one = unit_state(one)
    other = unit_state(other, positive=one_is_mixed)
    if len(one) != len(other):
        raise InputError(f"the states have the dimensions {len(one)} and {len(other)}")
    value = float(fidelities(one, density(other)[None])[0])
    possible = min(max(value, 0.0), 1.0)
    return possible if abs(value - possible) < 1e-9 or one.ndim == 2 else value


def fidelities(target: Complex, states: Complex) -> Real:
    """Of a unit ket or a density matrix with each of the states (B, D, D)."""
    if target.ndim == 1:
        return np.asarray((states @ target @ target.conj()).real)
    roots = np.linalg.svd(root(target) @ root(states), compute_uv=False)
    return np.asarray(roots.sum(axis=-1) ** 2)


def root(states: Complex) -> Complex:
    """√ρ (..., D, D). Eigenvalues at rounding level are dropped: their roots would not be small."""
    weights, vectors = np.linalg.eigh(states)
    weights = weights * (weights > 1e-15 * weights.shape[-1] * weights[..., -1:])
    return np.asarray((vectors * np.sqrt(weights)[..., None, :]) @ vectors.conj().swapaxes(-1, -2))


def purities(states: Complex) -> Real:
    """tr ρ² of each of the states (B, D, D)."""
    return np.asarray(np.einsum("bij,bji->b", states, states).real)


def with_fidelity(rho: Complex, ket: Complex, wanted: float) -> Complex:
    """The density matrix with its parts along and across a ket rescaled, to have that fidelity.

    Its rank does not grow. One that has only one of the two parts is returned as it is.
    """
    now = fidelity(ket, rho)
    if min(now, 1 - now) < 1e-12:
        return rho
    along = np.outer(ket, ket.conj())
    across = np.eye(len(ket)) - along
    scaling = np.sqrt(wanted / now) * along + np.sqrt((1 - wanted) / (1 - now)) * across
    scaled = scaling @ rho @ scaling
    return np.asarray(scaled / np.trace(scaled).real)
