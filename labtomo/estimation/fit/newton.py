"""The Newton system of the interior-point method: dX + Σ <k|dX|k> |k><k| = R.

With conditions C, Σ λ C is added on the left, and the multipliers λ are such that tr(C dX) = 0.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, cholesky

from labtomo.projectors import (
    from_coordinates,
    gram_matrix,
    intensities,
    projector_sum,
    to_coordinates,
)
from labtomo.support.arrays import Complex, Real

_LEAST_ITERATIVE_DIMENSION = 24
_SLICE = 16_384  # amplitudes


class NewtonSystem:
    """Solves by conjugate gradients while they cost less than the D² × D² matrix, which is D⁶."""

    def __init__(self, kets: Complex, iterative: bool, conditions: Complex | None = None) -> None:
        self._kets = kets
        self._conditions = (
            np.zeros((0, *kets.shape[-1:] * 2), complex) if conditions is None else conditions
        )
        self._last: tuple[Complex, Complex] | None = None
        self.multipliers: Real = np.zeros(len(self._conditions))
        self.iterative = iterative and kets.shape[-1] >= _LEAST_ITERATIVE_DIMENSION

    def solve(self, right: Complex, tolerance: float) -> Complex:
        """dX (D, D), with a residual whose norm is within the tolerance."""
        if self.iterative and (found := self._iterate(right, tolerance)) is not None:
            return found
        self.iterative = False
        found = cho_solve(self._factor, to_coordinates(right), check_finite=False)
        if len(self._conditions):
            rows, solved = self._solved_conditions
            self.multipliers = np.linalg.solve(rows @ solved, rows @ found)
            found -= solved @ self.multipliers
        return from_coordinates(found)

    @cached_property
    def _solved_conditions(self) -> tuple[Real, Real]:
        rows = to_coordinates(self._conditions)
        return rows, cho_solve(self._factor, rows.T, check_finite=False)

    @cached_property
    def _factor(self) -> tuple[Real, bool]:
        matrix = gram_matrix(self._kets)
        matrix[np.diag_indices_from(matrix)] += 1
        return cholesky(matrix.T, overwrite_a=True, check_finite=False), False

    @cached_property
    def _aligned(self) -> tuple[Complex, Complex, Real]:
        """A basis in which the system is nearly diagonal, the kets in it, and that diagonal."""
        lengths = intensities(self._kets).sum(axis=1)
        basis = np.linalg.eigh(projector_sum(self._kets, lengths))[1]
        kets = np.ascontiguousarray(self._kets @ basis.conj())
        squares = intensities(kets)
        return basis, kets, squares.T @ squares + 1

    @cached_property
    def _aligned_conditions(self) -> tuple[Real, Real]:
        """The conditions in that basis, and the inverse of their weighted overlaps."""
        basis, _, diagonal = self._aligned
        rows = (basis.conj().T @ self._conditions @ basis).reshape(-1, basis.size).view(float)
        weighted = rows * np.repeat(1 / diagonal.ravel(), 2)
        return rows, np.linalg.inv(weighted @ rows.T)

    def _free(self, residual: Complex) -> Complex:
        """Without the part that multipliers can take up, which are kept."""
        if not len(self._conditions):
            return residual
        rows, inverse = self._aligned_conditions
        more = inverse @ (rows @ (residual / self._aligned[2]).ravel().view(float))
        self.multipliers = self.multipliers + more
        return np.asarray(residual - (more @ rows).view(complex).reshape(residual.shape))

    def _iterate(self, right: Complex, tolerance: float) -> Complex | None:
        """The steps are taken in single precision, and their sum is checked in double."""
        basis, kets, diagonal = self._aligned
        single = kets.astype(np.complex64)
        inverse = 1 / diagonal
        right = _hermitian(basis.conj().T @ right @ basis)
        self.multipliers = 0 * self.multipliers
        # The corrector's solution is near the predictor's.
        found, total = self._last or np.zeros((2, *right.shape), dtype=complex)
        found = found.copy()
        residual = self._free(right - total)
        direction = np.zeros_like(right)
        before = 1.0
        for _ in range(basis.size // 12):
            size = float(np.vdot(residual, eased := residual * inverse).real)
            direction = eased + size / before * direction
            before = size
            image = _image(single, direction)
            length = size / np.vdot(direction, image).real if size else 0
            found += length * direction
            residual = self._free(residual - length * image)
            total = total + length * image
            if np.vdot(residual, residual).real <= tolerance**2:
                if self._last is None:  # a predictor only guides the step, and needs no check
                    self._last = found, total
                    return np.asarray(basis @ found @ basis.conj().T)
                self.multipliers = 0 * self.multipliers
                residual = self._free(right - _image(kets, found))
                direction = 0 * direction
                if np.linalg.norm(residual) <= 2 * tolerance:
                    return np.asarray(basis @ found @ basis.conj().T)
        return None


def _image(kets: Complex, matrix: Complex) -> Complex:
    """The system's left side, in the kets' precision and in slices that stay in the cache."""
    image = matrix.copy()
    turned = np.ascontiguousarray(matrix.T, dtype=kets.dtype)
    size = len(matrix)
    real = kets.real.dtype
    step = _SLICE // kets[0].size + 1
    for start in range(0, len(kets), step):
        some = kets[start : start + step]
        flat = some.reshape(-1, size)
        parts = some.reshape(len(some), -1).view(real)
        values = np.vecdot((flat @ turned).reshape(len(some), -1).view(real), parts)
        image += (parts * values[:, None]).view(kets.dtype).reshape(flat.shape).T @ flat.conj()
    return _hermitian(image)


def _hermitian(matrix: Complex) -> Complex:
    return np.asarray((matrix + matrix.conj().T) / 2)
