"""The model behind Quantum-Tomography's files: a beam splitter a qubit, and its detectors."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from labtomo.errors import InputError, blamed
from labtomo.readers.kets.settings import Settings, check_size
from labtomo.support import limits
from labtomo.support.arrays import Complex, Integer, Real
from labtomo.support.text.numbers import parse_complex


def numbers(given: Any, name: str) -> Complex:
    """Nested lists of numbers, or of texts such as "0.5j", as an array."""
    with blamed(name):
        try:
            cells = np.array(given, dtype=None if isinstance(given, np.ndarray) else object)
            if cells.dtype.kind in "OU":
                flat = [parse_complex(x) if isinstance(x, str) else complex(x) for x in cells.flat]
                cells = np.array(flat).reshape(cells.shape)
            values = cells.astype(complex)
        except InputError:
            raise
        except (TypeError, ValueError, OverflowError, RuntimeError):
            raise InputError("give numbers only, in rows of equal length") from None
        if not np.isfinite(values).all() or (abs(values) > limits.MAX_COUNTS).any():
            raise InputError("a number is not finite, or is far too large; give the real value")
    return values


def amounts(given: Any, name: str) -> Real:
    """As `numbers`, for what can be neither complex nor negative."""
    values = numbers(given, name)
    if (bad := (values.imag != 0) | (values.real < 0)).any():
        where = f" in row {np.argwhere(bad)[0][0] + 1}" if bad.ndim else ""
        raise InputError(f"{name}: a value{where} is negative or complex; give raw values")
    return np.asarray(values.real)


def orthogonal(photon: Complex) -> Complex:
    """The kets (..., 2) of a qubit's other port."""
    return np.asarray(photon[..., ::-1].conj() * [1, -1])


def port_bits(ports: Integer, qubits: int) -> Integer:
    """Each qubit's port (M, n), for joint ports that count 00, 01, 10, 11."""
    return np.asarray(ports[:, None] >> np.arange(qubits)[::-1] & 1)


def crosstalk_matrix(given: Any, qubits: int) -> Real | None:
    """C (D, D), where detectors k get C[k, l] of port l's light. None if it changes nothing."""
    if given is None or (values := numbers(given, "crosstalk")).size <= 1:
        return None  # 0 and -1 both stand for none
    matrix = amounts(values, "crosstalk")
    if matrix.shape == (qubits, 2, 2):
        matrix = reduce(np.kron, matrix)
    if matrix.ndim == 2 and np.array_equal(matrix, np.eye(len(matrix))):
        return None
    if matrix.shape != (2**qubits,) * 2 or not matrix.any(axis=1).all():
        raise InputError(
            f"crosstalk: give a matrix of {2**qubits} by {2**qubits} with no empty row, "
            "or one of 2 by 2 for each qubit"
        )
    return matrix


def with_crosstalk(photons: Sequence[Complex], ports: Integer, matrix: Real) -> Complex:
    """The elements (M, D, D) of rows that count the kets `photons` at the joint `ports`."""
    check_size(len(ports), len(matrix), len(matrix))
    # Vector r has the qubits of r's set bits turned over, so it is the ket of the port k xor r.
    both = [np.concatenate([photon, orthogonal(photon)], axis=1) for photon in photons]
    shares = matrix[ports[:, None], ports[:, None] ^ np.arange(len(matrix))]
    return np.asarray(Settings(both).elements() * np.sqrt(shares)[:, :, None])


def require_positive(values: Real, name: str) -> Real:
    if not values.all():
        raise InputError(f"{name}: entry {values.argmin() + 1} is 0; give a value above zero")
    return values
