"""A lab's own kets: lists of amplitudes, or the columns ket_0, ket_1, ... of a table."""

import logging
import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from labtomo.errors import blamed
from labtomo.states import normalised, unit_ket
from labtomo.support import limits
from labtomo.support.arrays import Complex, Real
from labtomo.support.table import Table, read_table

_ANNOTATIONS = ("label", "name", "note", "notes", "comment", "index", "setting", "round", "s", "j")
_KET = re.compile(r"ket_?(\d{1,4})")


log = logging.getLogger(__name__)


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
    kets, table = read_ket_table(path, (), ignored, "a ket's amplitudes: ket_0, ket_1 and so on")
    if kets.shape[1] != dimension:
        raise table.error(
            f"the kets have {kets.shape[1]} amplitudes but the dimension is {dimension}; "
            f"give the columns ket_0 to ket_{dimension - 1}"
        )
    for warning in table.warnings:
        log.warning("%s", warning)
    return normalised(kets)


def read_ket_table(
    path: Path, required: Collection[str], optional: Collection[str], expected: str
) -> tuple[Complex, Table]:
    """A table's kets (rows, D), not yet normalised, and the table for its other columns."""
    table = read_table(
        path, lambda name: name in (*required, *optional) or bool(_KET.fullmatch(name)), expected
    )
    table, names = _with_ket_columns(table)
    table.check_columns([*required, *names], [*optional, *_ANNOTATIONS])
    kets = np.stack([table.complexes(name) for name in names], axis=1)
    if (empty := abs(kets).max(axis=1) < 1e-300).any():
        raise table.error("every amplitude of the ket is zero; fill it in", int(empty.argmax()))
    return kets, table


def _with_ket_columns(table: Table) -> tuple[Table, list[str]]:
    """The table with its ket columns spelt ket_0, ket_1, ..., and the names that it must have."""
    columns: dict[str, list[str]] = {}
    dimension = limits.MIN_DIMENSION
    for name, cells in table.columns.items():
        if match := _KET.fullmatch(name):
            name = f"ket_{int(match[1])}"
            dimension = max(dimension, int(match[1]) + 1)
        if name in columns:
            raise table.error(f"column '{name}' is repeated; keep one")
        columns[name] = cells
    if dimension > limits.MAX_DIMENSION:
        raise table.error(f"dimension {dimension} is over the limit of {limits.MAX_DIMENSION}")
    return replace(table, columns=columns), [f"ket_{slit}" for slit in range(dimension)]
