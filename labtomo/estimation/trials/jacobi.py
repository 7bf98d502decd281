"""The positive parts of many small Hermitian matrices U, compiled by Numba.

LAPACK takes one matrix at a time and starts afresh. Here each matrix has a lane of the processor's
vector registers, and starts from its eigenvectors V of the step before.
Jacobi rotations make the columns of G = (U + shift) V orthogonal; they are then the eigenvectors,
and their lengths the shifted eigenvalues.

Work arrays are (column, row, lane), with the imaginary parts in a second set of lanes. That fixed
offset lets the compiler see that the loops over lanes are safe to vectorise.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import DTypeLike

from labtomo.support.arrays import Integer, Real

_LANES = _IM = 32
_COSINE = 2 * _LANES  # `turn` has a complex sine first, and then these
_SHIFT = 3 * _LANES
_MAX_SWEEPS = 20
# A sweep that meets no element above half of this is the last; the next call refines what is left.
_SETTLED = np.float32(0.1)
_ZERO, _TINY, _HALF, _ONE = np.array([0, 1e-20, 0.5, 1], dtype=np.float32)

Function = TypeVar("Function", bound=Callable[..., Any])

_cached: list[Any] = []


def _compiled(function: Function) -> Function:
    options: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # there is no folder in which it may keep the compiled code
        return cast(Function, numba.njit(**options)(function))
    _cached.append(compiled)
    return cast(Function, compiled)


def load(dtype: DTypeLike) -> None:
    """Have the compiled code ready. If its cache on the disk is damaged, compile it anew."""
    arguments = np.zeros((1, 4), dtype), np.arange(1)
    try:
        Jacobi(1, 2, dtype)(*arguments)
    except Exception:  # a damaged pickle can raise anything
        for compiled in _cached:
            compiled._cache.flush()  # `recompile` would free code that another thread may be in
        Jacobi(1, 2, dtype)(*arguments)


class Jacobi:
    """Keeps the eigenvectors of `count` matrices from one call to the next."""

    def __init__(self, count: int, dimension: int, dtype: DTypeLike) -> None:
        self._vectors = np.zeros((count, dimension, dimension, 2), dtype)
        self._vectors[..., 0] = np.eye(dimension)
        self._work = (
            *np.zeros((3, dimension, dimension, 2 * _LANES), dtype),
            np.zeros((dimension, _LANES), dtype),
            np.zeros(4 * _LANES, dtype),
        )

    def __call__(self, coordinates: Real, active: Integer) -> Real:
        """The positive parts of the `active` matrices, in real coordinates (B, D²)."""
        matrices = coordinates.reshape(-1, *self._vectors.shape[1:3])
        parts = np.empty_like(matrices)
        _solve(matrices, self._vectors, active, parts, self._work)
        return parts.reshape(coordinates.shape)


@_compiled
def _solve(
    matrices: Real, vectors: Real, active: Integer, parts: Real, work: tuple[Real, ...]
) -> None:
    u, v, g, squares, turn = work
    size = len(u)
    for first in range(0, len(active), _LANES):
        used = min(_LANES, len(active) - first)  # the other lanes work on leftovers
        for n in range(used):
            matrix = matrices[first + n]
            start = vectors[active[first + n]]
            total = 0.0
            for j in range(size):
                for i in range(size):
                    total += matrix[j, i] * matrix[j, i]
                    u[j, i, n] = (matrix[i, j] + matrix[j, i]) / 2
                    u[j, i, n + _IM] = (matrix[i, j] - matrix[j, i]) / 2
                    v[j, i, n] = start[j, i, 0]
                    v[j, i, n + _IM] = start[j, i, 1]
            turn[n + _SHIFT] = np.sqrt(total) + 1
        _shifted_product(u, v, g, turn)
        for _ in range(_MAX_SWEEPS):
            _squared_lengths(g, squares)
            if not _sweep(g, g, squares, turn, used):
                break
        _squared_lengths(g, squares)
        _positive_part(g, squares, turn, u)
        for n in range(used):
            part = parts[first + n]
            end = vectors[active[first + n]]
            for i in range(size):
                for j in range(i + 1):
                    part[i, j] = u[j, i, n] + u[j, i, n + _IM]
                    part[j, i] = u[j, i, n] - u[j, i, n + _IM]
                for j in range(size):
                    end[i, j, 0] = g[i, j, n]
                    end[i, j, 1] = g[i, j, n + _IM]


@_compiled
def _shifted_product(u: Real, v: Real, g: Real, turn: Real) -> None:
    for j in range(len(g)):
        for i in range(len(g)):
            for n in range(_LANES):
                g[j, i, n] = turn[n + _SHIFT] * v[j, i, n]
                g[j, i, n + _IM] = turn[n + _SHIFT] * v[j, i, n + _IM]
            for k in range(len(g)):
                for n in range(_LANES):
                    a = u[k, i, n]
                    b = u[k, i, n + _IM]
                    c = v[j, k, n]
                    d = v[j, k, n + _IM]
                    g[j, i, n] += a * c - b * d
                    g[j, i, n + _IM] += a * d + b * c


@_compiled
def _squared_lengths(g: Real, squares: Real) -> None:
    for j in range(len(g)):
        for n in range(_LANES):
            squares[j, n] = _TINY
        for i in range(len(g)):
            for n in range(_LANES):
                squares[j, n] += g[j, i, n] * g[j, i, n] + g[j, i, n + _IM] * g[j, i, n + _IM]


@_compiled
def _sweep(g: Real, same: Real, squares: Real, turn: Real, used: int) -> bool:
    """Rotate every pair of columns once; true if another sweep is needed.

    G comes under two names, or else the compiler's test for overlapping writes would always fail.
    """
    again = False
    for p in range(len(g)):
        for q in range(p):
            for n in range(2 * _LANES):
                turn[n] = 0
            for i in range(len(g)):
                for n in range(_LANES):
                    a = g[p, i, n]
                    b = g[p, i, n + _IM]
                    c = same[q, i, n]
                    d = same[q, i, n + _IM]
                    turn[n] += a * c + b * d
                    turn[n + _IM] += a * d - b * c
            for n in range(_LANES):
                overlap = turn[n] * turn[n] + turn[n + _IM] * turn[n + _IM]
                bar = _SETTLED * turn[n + _SHIFT]
                again |= (overlap > bar * bar) & (n < used)
                half = (squares[q, n] - squares[p, n]) * _HALF
                tangent = _ONE / (half + np.copysign(np.sqrt(half * half + overlap + _TINY), half))
                cosine = _ONE / np.sqrt(_ONE + tangent * overlap * tangent)
                squares[p, n] -= tangent * overlap
                squares[q, n] += tangent * overlap
                turn[n] *= tangent * cosine
                turn[n + _IM] *= tangent * cosine
                turn[n + _COSINE] = cosine
            for i in range(len(g)):
                for n in range(_LANES):
                    a = g[p, i, n]
                    b = g[p, i, n + _IM]
                    c = same[q, i, n]
                    d = same[q, i, n + _IM]
                    re = turn[n]
                    im = turn[n + _IM]
                    cosine = turn[n + _COSINE]
                    g[p, i, n] = cosine * a - (re * c + im * d)
                    g[p, i, n + _IM] = cosine * b - (re * d - im * c)
                    same[q, i, n] = cosine * c + (re * a - im * b)
                    same[q, i, n + _IM] = cosine * d + (re * b + im * a)
    return again


@_compiled
def _positive_part(g: Real, squares: Real, turn: Real, lower: Real) -> None:
    """Normalise G's columns, and fill the lower triangle of the positive part."""
    for j in range(len(g)):
        for n in range(_LANES):
            length = np.sqrt(squares[j, n])
            turn[n] = _ONE / length
            squares[j, n] = max(length - turn[n + _SHIFT], _ZERO)
        for i in range(len(g)):
            for n in range(_LANES):
                g[j, i, n] *= turn[n]
                g[j, i, n + _IM] *= turn[n]
    for i in range(len(g)):
        for j in range(i + 1):
            for n in range(2 * _LANES):
                lower[j, i, n] = 0
            for k in range(len(g)):
                for n in range(_LANES):
                    a = g[k, i, n]
                    b = g[k, i, n + _IM]
                    c = g[k, j, n]
                    d = g[k, j, n + _IM]
                    lower[j, i, n] += squares[k, n] * (a * c + b * d)
                    lower[j, i, n + _IM] += squares[k, n] * (b * c - a * d)
