"""Kets from the columns ket_0, ket_1, ... of a table."""

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from labtomo.support import limits
from labtomo.support.arrays import Complex
from labtomo.support.table import Table, read_table

_ANNOTATIONS = ("label", "name", "note", "notes", "comment", "index", "setting", "round", "s", "j")
_KET = re.compile(r"ket_?(\d{1,4})")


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
