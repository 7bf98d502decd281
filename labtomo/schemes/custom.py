"""A lab's own kets: lists of amplitudes, or the columns ket_0, ket_1, ... of a table."""

import re
from pathlib import Path

import numpy as np

from labtomo.errors import blamed
from labtomo.events import warning_log
from labtomo.states import normalised, unit_ket
from labtomo.support import limits
from labtomo.support.arrays import Complex, Real
from labtomo.support.text.table import Table, read_table

ANNOTATIONS = ("label", "name", "note", "notes", "comment", "index", "setting", "round", "s", "j")
KET = re.compile(r"ket_?(\d{1,4})")


log = warning_log(__name__, "scheme")


def custom_kets(given: Path | tuple[tuple[complex, ...], ...], dimension: int) -> Complex:
    """Unit kets (settings, D) from lists of amplitudes, or from a table's file."""
    if isinstance(given, Path):
        return _from_file(given, dimension)
    kets = np.empty((len(given), dimension), dtype=complex)
    for row, amplitudes in enumerate(given):
        with blamed(f"ket {row + 1} of {len(given)}"):
            kets[row] = unit_ket(amplitudes, dimension)
    return kets


def fingerprint(kets: Complex) -> Real:
    """A number (settings,) for each ket that any edit changes, and rounding hardly does."""
    slit = np.arange(1, kets.shape[1] + 1)
    return np.asarray(abs(kets @ (np.sqrt(slit) * np.exp(1j * slit**2))))


def _from_file(path: Path, dimension: int) -> Complex:
    # A counts table will do, so that a lab can repeat the settings of an earlier measurement.
    ignored = ("counts", "exposure", "background")
    expected = "a ket's amplitudes: ket_0, ket_1 and so on"
    table = read_table(path, lambda name: name in ignored or bool(KET.fullmatch(name)), expected)
    kets = ket_columns(table)
    table.check_columns([*filter(KET.fullmatch, table.columns)], [*ignored, *ANNOTATIONS])
    if kets.shape[1] != dimension:
        raise table.error(
            f"the kets have {kets.shape[1]} amplitudes but the dimension is {dimension}; "
            f"give the columns ket_0 to ket_{dimension - 1}"
        )
    for warning in table.warnings:
        log.warning("%s", warning)
    return normalised(kets)


def ket_columns(table: Table) -> Complex:
    """The kets (rows, D) in a table's columns ket_0, ket_1, ..., not yet normalised."""
    names: dict[int, str] = {}
    for name in table.columns:
        if match := KET.fullmatch(name):
            if (slit := int(match[1])) in names:
                raise table.error(f"column 'ket_{slit}' is repeated; keep one")
            names[slit] = name
    dimension = max(limits.MIN_DIMENSION, max(names, default=0) + 1)
    if dimension > limits.MAX_DIMENSION:
        raise table.error(f"dimension {dimension} is over the limit of {limits.MAX_DIMENSION}")
    for slit in range(dimension):
        if slit not in names:
            raise table.error(f"the column 'ket_{slit}' is missing; add it")
    kets = np.stack([table.complexes(names[slit]) for slit in range(dimension)], axis=1)
    if (empty := abs(kets).max(axis=1) < 1e-300).any():
        raise table.error("every amplitude of the ket is zero; fill it in", int(empty.argmax()))
    return kets
