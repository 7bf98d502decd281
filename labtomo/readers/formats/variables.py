"""Counts among named arrays, as MATLAB, NumPy and JSON files hold them."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from labtomo.errors import InputError, blamed, quoted
from labtomo.readers.binary.parse_matlab import parse_matlab
from labtomo.readers.binary.parse_numpy import parse_numpy
from labtomo.readers.binary.unpacking import VALUE_BYTES, unpack
from labtomo.readers.counts import Counts, NoCountsError
from labtomo.readers.formats.bare import read_bare
from labtomo.readers.kets.analysers import numbers
from labtomo.readers.kets.arrays import array_settings
from labtomo.readers.kets.labels import are_labels
from labtomo.readers.kwiat.tomo_input import read_tomo_input
from labtomo.readers.options import ReadingOptions
from labtomo.readers.tables.columns import usual_role
from labtomo.readers.tables.input_names import INPUT
from labtomo.readers.tables.inputs import with_inputs
from labtomo.readers.tables.rows import read_rows
from labtomo.runfile.run import SIMULATED
from labtomo.support import limits
from labtomo.support.text.sheet import check_expanded, column_name, too_many_rows
from labtomo.support.text.table import Table

Arrays = dict[str, np.ndarray[Any, Any]]
Columns = dict[str, Iterable[Any]]
_EXPORTED = {"rho_linear", "chi_basis"}  # only labtomo's own exports have one of these
_KETS = re.compile(
    r"(kets?|projectors?|projs?|projections|povms?|(povm_)?elements|operators|measurements?"
    r"|(measurement_)?states|settings|bas[ie]s|vectors)(_?[a-f\d]|_alice|_bob)?"
)


def is_export(arrays: Mapping[str, Any]) -> bool:
    return bool(_EXPORTED & set(arrays))


def read_variables(source: str, given: Mapping[str, Any], reading: ReadingOptions) -> Counts:
    arrays = _arrays(source, given, reading)
    if "tomo_input" in arrays:
        return read_tomo_input(source, arrays, reading)
    if is_export(arrays) and "counts" in arrays:
        return _read_export(source, arrays, reading)
    named = [column_name(name) for role in ("counts", "rate") for name in reading.named(role)]
    signal = named or [n for role in ("counts", "rate") for n in arrays if usual_role(n) == role]
    if not signal or signal[0] not in arrays:
        filled = [array for array in arrays.values() if array.size > 1]
        if len(filled) == 1 and filled[0].dtype.kind in "iufc":
            with blamed(source):
                values = numbers(filled[0], "the array")
            return read_bare(source, values, reading)
        found = ", ".join(f"{quoted(n)} {a.shape}" for n, a in list(arrays.items())[:16])
        likely = any(map(_KETS.fullmatch, arrays)) or any(map(_are_labels, filled))
        raise (InputError if likely or named else NoCountsError)(
            f"{source}: found no counts among {found or 'no arrays'}; name their array with "
            "--column counts=NAME (MATLAB's tables and strings must be saved as arrays and cells)"
        )
    counts = arrays[signal[0]]
    if not counts.size or counts.size > limits.MAX_TABLE_ROWS:
        raise (
            too_many_rows(source) if counts.size else InputError(f"{source}: the counts are empty")
        )
    kets = {n: a for n, a in arrays.items() if _KETS.fullmatch(n) and a.ndim > 1}
    kets = {n: a for n, a in kets.items() if not _are_labels(a) and not reading.named("label")}
    with blamed(source):
        settings = array_settings(kets, counts.shape) if kets else None
    if settings:
        reading.refuse(source, "a file with kets", "labels", "experiment", "circular")
    others = {name: array for name, array in arrays.items() if name not in kets}
    columns = _columns(source, others, counts.shape, reading)
    columns |= _input_columns(source, arrays, counts.shape, reading)
    read = read_rows(Table.of(source, columns), reading, settings)
    used = {*kets, *columns, *(name.rpartition("_")[0] for name in columns)}
    if unused := [name for name in arrays if name not in used]:
        for name in unused:
            if usual_role(name) in ("time", "background", "exposure", "efficiency"):
                raise InputError(
                    f"{source}: {quoted(name)} has the shape {arrays[name].shape}, and the counts "
                    f"{counts.shape}; give one value for each count, or one for all"
                )
        return replace(read, notes=(*read.notes, ("skipped", ", ".join(map(quoted, unused[:16])))))
    return read


def _arrays(source: str, given: Mapping[str, Any], reading: ReadingOptions) -> Arrays:
    """The variables, with structures opened up and without axes of length 1."""
    found: Arrays = {}
    pending = [(name, value, 0) for name, value in given.items()]
    if reading.sheet in given:
        pending = [("", given[reading.sheet or ""], 0)]
    elif reading.sheet:
        raise InputError(f"{source}: there is no {quoted(reading.sheet)} for --sheet")
    expanded_bytes = 0
    for name, value, depth in pending:
        if isinstance(value, np.ndarray) and value.dtype.names:
            value = {field: value[field] for field in value.dtype.names}
        if isinstance(value, dict):
            pending += [(key, inner, depth + 1) for key, inner in value.items() if depth < 3]
            continue
        key = column_name(name)
        if key in found and (usual_role(key) or key == "tomo_input" or _KETS.fullmatch(key)):
            raise InputError(
                f"{source}: {quoted(name)} is there twice; choose one structure with --sheet NAME"
            )
        expanded_bytes += _bytes_as_array(value)
        check_expanded(source, quoted(name), size_bytes=expanded_bytes)
        try:
            array = np.asarray(value)
            array = np.array(array.tolist()) if array.dtype == object else array
            found[key] = (array.astype(str) if array.dtype.kind == "S" else array).squeeze()
        except ValueError:
            if usual_role(key) or key == "tomo_input" or _KETS.fullmatch(key):
                raise InputError(f"{source}: {quoted(name)} has rows of unequal length") from None
    return found


def _bytes_as_array(value: Any) -> int:
    """The size of a value as one array, in which all text is padded to the longest."""
    try:
        shape, itemsize = _layout(value)
    except (ValueError, RecursionError):
        return 0  # NumPy refuses it too, before it takes any memory
    return math.prod(shape) * itemsize


def _layout(value: Any) -> tuple[tuple[int, ...], int]:
    """The shape and the item size that NumPy would give to nested lists and arrays."""
    if isinstance(value, np.ndarray):
        if value.dtype == object:
            return _layout(value.tolist())
        if value.dtype.kind == "S":  # it becomes Unicode, of 4 bytes a character
            return value.shape, 4 * max(value.itemsize, 1)
        return value.shape, value.itemsize or VALUE_BYTES
    if isinstance(value, str | bytes):
        return (), 4 * len(value)
    if not isinstance(value, list):
        return (), VALUE_BYTES
    layouts = set(map(_layout, value))
    shapes = {shape for shape, _ in layouts}
    if not shapes:
        return (0,), 0
    if len(shapes) > 1:
        raise ValueError("rows of unequal length")
    return (len(value), *shapes.pop()), max(itemsize for _, itemsize in layouts)


def _are_labels(array: np.ndarray[Any, Any]) -> bool:
    return array.dtype.kind == "U" and are_labels(array.ravel()[:1000].tolist())


def _columns(
    source: str, arrays: Arrays, shape: tuple[int, ...], reading: ReadingOptions
) -> Columns:
    """The arrays that have a value for each count, as the columns of a table."""
    columns: Columns = {}
    size = int(np.prod(shape))
    named = {column_name(n) for role in reading.columns or () for n in reading.named(role)}
    sides = [n for n, a in arrays.items() if len(shape) > 1 and a.ndim == 1 and _are_labels(a)]
    sides = [name for name in sides if len(arrays[name]) in shape]
    if sides and len(sides) in (1, len(shape)):  # the labels of a matrix's rows and columns
        axes = [arrays[name] for name in sorted(sides, key=lambda n: ("col" in n, n))]
        axes *= len(shape) // len(sides)
        if tuple(map(len, axes)) == shape:
            grids = np.meshgrid(*(axis.astype(object) for axis in axes), indexing="ij")
            for n, grid in enumerate(grids):
                columns[f"{sides[0]}_{n + 1}"] = _values(grid)
    for name, array in arrays.items():
        if array.dtype.kind == "c" and not array.imag.any():
            array = array.real
        if array.shape == shape:
            columns[name] = _values(array)
        elif not array.ndim and (usual_role(name) or name in named):
            columns[name] = repeat(array.item(), size)
        elif array.ndim == 2 and len(array) == size and _are_labels(array):
            columns[name] = [" ".join(row) for row in array.tolist()]
        elif array.shape == (size, 2) and name == "singles":
            columns["singles_a"], columns["singles_b"] = array.T.tolist()
        check_expanded(source, quoted(name), cells=size * len(columns))
    return columns


def _values(array: np.ndarray[Any, Any]) -> Iterator[Any]:
    """An array as Python's own values, which are made only when its column's turn comes."""
    yield from array.ravel().tolist()


def _input_columns(
    source: str, arrays: Arrays, shape: tuple[int, ...], reading: ReadingOptions
) -> dict[str, list[Any]]:
    """A process's array of input kets, as a column of vectors."""
    columns = {}
    given, skipped = ([*map(column_name, reading.named(role))] for role in ("prepared", "skip"))
    for name, array in arrays.items():
        if (name not in given and not INPUT.match(name)) or name in skipped or usual_role(name):
            continue
        if array.shape == shape or array.ndim < 1 + (not _are_labels(array)):
            continue
        if len(shape) > 1 or array.ndim != 2 or shape[0] not in array.shape:
            raise InputError(
                f"{source}: {quoted(name)} has the shape {array.shape}, and the counts {shape}; "
                "for a process, give the counts as one list, and one input for each count"
            )
        if not _are_labels(array):
            check_expanded(source, quoted(name), cells=array.size)
            with blamed(source):
                kets = numbers(array if len(array) == shape[0] else array.T, name)
            columns[name] = [str(ket.tolist()) for ket in kets]
    return columns


def _read_export(source: str, arrays: Arrays, reading: ReadingOptions) -> Counts:
    """The counts that `labtomo export` keeps beside a result."""
    kept: Arrays = {
        name: arrays[name] for name in ("counts", "exposure", "background") if name in arrays
    }
    with blamed(source):
        kets = {"kets": arrays.get("kets", np.empty(0))}
        settings = array_settings(kets, arrays["counts"].shape, exported=True)
        if "inputs" in arrays:
            sent = array_settings({"inputs": arrays["inputs"]}, arrays["counts"].shape)
            settings = with_inputs(settings, replace(sent, notes=()))
    read = read_rows(
        Table.of(source, _columns(source, kept, arrays["counts"].shape, reading)), reading, settings
    )
    inherited = "".join(map(str, arrays.get("warnings", np.empty(0)).ravel())).splitlines()
    return replace(
        read,
        caveat=SIMULATED if arrays.get("simulated", np.zeros(1)).any() else "",
        warnings=tuple(dict.fromkeys([*read.warnings, *inherited])),
    )


def numpy_arrays(path: Path) -> dict[str, Any]:
    return unpack(path, "a NumPy file", parse_numpy)


def matlab_arrays(path: Path) -> dict[str, Any]:
    found = unpack(path, "a MATLAB file", parse_matlab)
    if not found:
        raise NoCountsError(f"{path}: holds no variables; save the counts in it")
    return found
