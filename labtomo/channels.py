"""Channels: their Choi and χ matrices, their Kraus operators, and their fidelities.

The Choi matrix is J = Σ |j><k| ⊗ E(|j><k|), with the input first, scaled to trace 1. An input ψ and
a projector on k then measure J on the ket conj(ψ) ⊗ k.
"""

import math
from typing import Any

import numpy as np

from labtomo.errors import InputError, quoted, suggest
from labtomo.states import as_array
from labtomo.support.arrays import Complex, Real

_ROUNDED = 0.02  # how far from unitary a matrix may be, for entries of two digits


def given_unitary(given: Any, dimension: int) -> Complex:
    """The unitary (D, D) for the word identity, or for a matrix that is a multiple of one."""
    if isinstance(given, str):
        if given.strip().lower() != "identity":
            cure = suggest(given, ["identity"])
            raise InputError(f"{quoted(given)} is no process; give a unitary's rows, or {cure}")
        return np.eye(dimension, dtype=complex)
    ragged = isinstance(given, list | tuple) and len({np.size(row) for row in given}) > 1
    matrix = np.zeros(0) if ragged else as_array(given)
    if matrix.shape != (dimension, dimension) or not np.isfinite(matrix).all():
        raise InputError(
            f"a process in dimension {dimension} is identity, or a unitary of {dimension} rows "
            f"with {dimension} numbers each"
        )
    left, values, right = np.linalg.svd(matrix / max(abs(matrix).max(), 1e-300))
    if values[-1] <= (1 - _ROUNDED) * values[0]:
        raise InputError("is not unitary; its rows must be orthogonal, and of equal length")
    return np.asarray(left @ right)


def joint_kets(inputs: Complex, kets: Complex) -> Complex:
    """conj(ψ) ⊗ k (M, D²) for each input and ket (M, D)."""
    return np.asarray((inputs.conj()[:, :, None] * kets[:, None]).reshape(len(kets), -1))


def choi_ket(unitary: Complex) -> Complex:
    """The unit ket (D²,) whose projector is a unitary's Choi matrix."""
    return np.asarray(unitary.T.ravel() / math.sqrt(len(unitary)))


def blocks(choi: Complex) -> Complex:
    """(D, D, D, D), by input row, output row, input column and output column."""
    return choi.reshape((math.isqrt(len(choi)),) * 4)


def outputs(choi: Complex, inputs: Complex) -> Complex:
    """Σ ρ_jk J[j, :, k, :] (..., D, D), which is E(ρ)/D, for inputs ρ (..., D, D)."""
    return np.asarray(np.tensordot(inputs, blocks(choi), ([-2, -1], [0, 2])))


def transmission(choi: Complex) -> Complex:
    """T (D, D), such that <ψ|T|ψ> is how much of ψ the channel passes, relative to the mean."""
    traced = np.einsum("jaka->kj", blocks(choi))
    return np.asarray(traced * len(traced) / np.trace(traced).real)


def trace_conditions(dimension: int) -> Complex:
    """Hermitian C (D² − 1, D², D²) with tr(C J) = 0 for all just if every input loses alike."""
    each = np.eye(dimension**2).reshape(-1, dimension, dimension)
    hermitian = (1 + 1j) / 2 * each + (1 - 1j) / 2 * each.swapaxes(1, 2)
    traces = np.einsum("cjj->c", each)[:, None, None]
    return np.asarray(
        np.kron(hermitian - traces * np.eye(dimension) / dimension, np.eye(dimension))[1:]
    )


def operator_basis(dimension: int) -> tuple[Complex, tuple[str, ...]]:
    """The unitaries (D², D, D) of the χ matrix, and their names.

    A qubit has I, X, Y and Z. Otherwise number a·D + b is XᵃZᵇ, with X|k> = |k + 1> and
    Z|k> = exp(2πik/D)|k>.
    """
    shift = np.roll(np.eye(dimension), 1, axis=0)
    clock = np.diag(np.exp(2j * np.pi * np.arange(dimension) / dimension))
    if dimension == 2:
        return np.array([np.eye(2), shift, 1j * shift @ clock, clock]).round(15), tuple("IXYZ")
    power = np.linalg.matrix_power
    pairs = list(np.ndindex(dimension, dimension))
    raised = ["", "", *"²³⁴⁵⁶⁷"]
    names = (("X" + raised[a]) * (a > 0) + ("Z" + raised[b]) * (b > 0) or "I" for a, b in pairs)
    return np.array([power(shift, a) @ power(clock, b) for a, b in pairs]), tuple(names)


def chi_matrix(choi: Complex) -> Complex:
    """χ (D², D²) with trace 1, such that E(ρ) = Σ χ_mn P_m ρ P_n† over the `operator_basis`."""
    kets = np.array([choi_ket(each) for each in operator_basis(math.isqrt(len(choi)))[0]])
    return np.asarray(kets.conj() @ choi @ kets.T)


def kraus(choi: Complex) -> tuple[Real, Complex]:
    """Weights w (D²,), largest first, and operators K with tr K†K = D: E(ρ) = Σ w K ρ K†."""
    weights, vectors = np.linalg.eigh(choi)
    dimension = math.isqrt(len(choi))
    operators = vectors.T[::-1].reshape(-1, dimension, dimension).swapaxes(1, 2)
    return weights[::-1].clip(0), math.sqrt(dimension) * operators


def average_gate_fidelity(process_fidelity: float, dimension: int) -> float:
    """The mean fidelity of the outputs over all pure inputs, each weighted by its transmission."""
    return (dimension * process_fidelity + 1) / (dimension + 1)
