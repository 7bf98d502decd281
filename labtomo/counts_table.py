"""Read a counts table: one row a projector."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from labtomo import limits
from labtomo.measurements import Measurements
from labtomo.text.table import Table, read_table

_CORRECTIONS = ("exposure", "background")
_ANNOTATIONS = ("label", "name", "note", "notes", "comment", "index", "setting", "round", "s", "j")
_KET = re.compile(r"ket_?(\d{1,4})")


def read_counts_table(path: Path) -> tuple[Measurements, tuple[str, ...]]:
    """The table's measurements, and any warnings about its file."""
    table = read_table(
        path,
        known=lambda name: name in ("counts", *_CORRECTIONS) or bool(_KET.fullmatch(name)),
        expected="the columns of a counts table: counts, ket_0, ket_1 and so on",
    )
    table, ket_names = _with_ket_columns(table)
    table.check_columns(["counts", *ket_names], [*_CORRECTIONS, *_ANNOTATIONS])
    columns = {
        name: table.reals(name) for name in ("counts", *_CORRECTIONS) if name in table.columns
    }
    for name, values in columns.items():
        table.refuse(values < 0, name, "is negative; give raw values, with nothing subtracted")
        too_large = f"is over the limit of {limits.MAX_COUNTS:g}; check the value and its unit"
        table.refuse(values > limits.MAX_COUNTS, name, too_large)
    if "exposure" in columns:
        unmeasured = columns["exposure"] <= 1e-15 * columns["exposure"].max()
        table.refuse(unmeasured, "exposure", "means that nothing was measured; delete the row")
    kets = np.stack([table.complexes(name) for name in ket_names], axis=1)
    if (empty := abs(kets).max(axis=1) < 1e-300).any():
        raise table.error("every amplitude of the ket is zero; fill it in", int(empty.argmax()))
    return Measurements(kets, **columns), table.warnings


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
