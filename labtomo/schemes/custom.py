"""A lab's own list of kets."""

import logging
from pathlib import Path

import numpy as np

from labtomo.errors import InputError
from labtomo.schemes.ket_table import read_ket_table
from labtomo.states import normalised, unit_ket
from labtomo.support.arrays import Complex, Real

log = logging.getLogger(__name__)


def custom_kets(given: Path | tuple[tuple[complex, ...], ...], dimension: int) -> Complex:
    """Unit kets (settings, D) from lists of amplitudes, or from a table's file."""
    if isinstance(given, Path):
        return _from_file(given, dimension)
    kets = np.empty((len(given), dimension), dtype=complex)
    for row, amplitudes in enumerate(given):
        try:
            kets[row] = unit_ket(amplitudes, dimension)
        except InputError as error:
            raise InputError(f"ket {row + 1} of {len(given)}: {error}") from None
    return kets


def fingerprint(kets: Complex) -> Real:
    """A number (settings,) for each ket that any edit changes, and rounding hardly does."""
    slit = np.arange(1, kets.shape[1] + 1)
    return np.asarray(abs(kets @ (np.sqrt(slit) * np.exp(1j * slit**2))))


def _from_file(path: Path, dimension: int) -> Complex:
    # A counts table will do, so that a lab can repeat the settings of an earlier measurement.
    ignored = ("counts", "exposure", "background")
    kets, table = read_ket_table(path, (), ignored, "a ket's amplitudes: ket_0, ket_1 and so on")
    if kets.shape[1] != dimension:
        raise table.error(
            f"the kets have {kets.shape[1]} amplitudes but the dimension is {dimension}; "
            f"give the columns ket_0 to ket_{dimension - 1}"
        )
    for warning in table.warnings:
        log.warning("%s", warning)
    return normalised(kets)
