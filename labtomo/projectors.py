"""The linear map from a Hermitian matrix to its expectation values on a list of kets.

Kets are (M, D), or (M, R, D) for general POVM elements: row m then stands for Σ_r |k_mr><k_mr|.
"""

from contextlib import suppress
from functools import partial

import numpy as np

from labtomo.errors import InputError
from labtomo.support.arrays import Complex, Real

# A direction seen this much more faintly than the best one counts as not measured.
RANK_TOLERANCE = 1e-6
ILL_CONDITIONED = 1000  # a condition number past this is warned of, before a run and after it
_LEAST_LANCZOS_DIMENSION = 32


def expectations(kets: Complex, matrix: Complex) -> Real:
    """<k|matrix|k> (M,) for kets (M, D)."""
    flat = kets.reshape(-1, kets.shape[-1])
    values = np.einsum("md,md->m", flat.conj() @ matrix, flat).real
    return np.asarray(values if kets.ndim == 2 else values.reshape(len(kets), -1).sum(axis=1))


def intensities(kets: Complex) -> Real:
    """The diagonal (M, D) of each row's element."""
    return np.asarray(abs(kets) ** 2 if kets.ndim == 2 else (abs(kets) ** 2).sum(axis=1))


def scaled(kets: Complex, factors: Real) -> Complex:
    """Each row's kets times its factor (M,)."""
    return np.asarray((kets.T * factors).T)


def projector_sum(kets: Complex, weights: Real) -> Complex:
    """Σ w |k><k| (D, D): the adjoint of `expectations`."""
    flat = kets.reshape(-1, kets.shape[-1])
    return np.asarray((flat.T * np.repeat(weights, kets[0].size // len(flat.T))) @ flat.conj())


def to_coordinates(matrix: Complex) -> Real:
    """Hermitian (..., D, D) as real (..., D²). Re + Im keeps every inner product."""
    return np.asarray(matrix.real + matrix.imag).reshape(*matrix.shape[:-2], -1)


def from_coordinates(coordinates: Real) -> Complex:
    """The inverse of `to_coordinates`."""
    dimension = round(coordinates.shape[-1] ** 0.5)
    square = coordinates.reshape(*coordinates.shape[:-1], dimension, dimension)
    transposed = square.swapaxes(-1, -2)
    return np.asarray((square + transposed) / 2 + 0.5j * (square - transposed))


def design_matrix(kets: Complex) -> Real:
    """A (M, D²) with A @ to_coordinates(ρ) = expectations(kets, ρ)."""
    kets = kets.reshape(len(kets), -1, kets.shape[-1])
    left = np.concatenate([kets.real + kets.imag, kets.imag - kets.real], axis=1)
    right = np.concatenate([kets.real, kets.imag], axis=1)
    return np.asarray(left.swapaxes(1, 2) @ right).reshape(len(kets), -1)


def gram_matrix(kets: Complex) -> Real:
    """AᵀA (D², D²), summed in slices so that a long list of kets needs no more memory."""
    size = kets.shape[-1] ** 2
    gram = np.zeros((size, size))
    for start in range(0, len(kets), 2048):
        rows = design_matrix(kets[start : start + 2048])
        gram += rows.T @ rows
    return gram


def condition_number(kets: Complex, gram: Real | None = None) -> float:
    """Of the map from ρ to its expectations on any kets. Refuses kets that do not fix the state."""
    gram = gram_matrix(kets) if gram is None else gram
    if kets.shape[-1] >= _LEAST_LANCZOS_DIMENSION:  # where finding every singular value is slow
        from scipy.linalg import cho_factor, cho_solve
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

        with suppress(np.linalg.LinAlgError, ArpackError):
            solve = partial(cho_solve, cho_factor(gram), check_finite=False)
            start = np.random.default_rng(0).normal(size=len(gram))
            ends = [
                eigsh(operator, 1, v0=start, tol=1e-6, maxiter=20)[0][0]
                for operator in (gram, LinearOperator(gram.shape, solve, dtype=float))
            ]
            if (number := float(np.sqrt(np.prod(ends)))) < 0.1 / RANK_TOLERANCE:
                return number
    return checked_condition_number(np.sqrt(np.linalg.eigvalsh(gram).clip(0)))


def checked_condition_number(values: Real) -> float:
    """Largest over smallest of D² singular values; refuses settings that leave ρ undetermined."""
    fixed = int((values > RANK_TOLERANCE * values.max()).sum())
    if fixed < values.size:
        raise InputError(
            f"the settings fix {fixed} of {values.size} parameters of the state, "
            "so they are not informationally complete"
        )
    return float(values.max() / values.min())
