"""`labtomo export`: the counts as a table, or the result as NumPy or MATLAB arrays."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from labtomo.analysis.dataset import LOAD_OPTIONS, Dataset, load
from labtomo.errors import InputError
from labtomo.goals import goal_named
from labtomo.readers.suspicions import FRACTIONAL
from labtomo.readers.tables.rows import WARNING
from labtomo.reconstruction.analysing import reconstruct
from labtomo.reconstruction.result import Result
from labtomo.support.files.spreadsheet import csv_bytes
from labtomo.support.files.storage import PathName, publish, refuse_existing
from labtomo.support.words import printable

# The JSON's objects, each with what its keys start with in an export.
_PREFIXES = {
    "fit": "",
    "monte_carlo": "",
    "process": "",
    "run": "run_",
    "error_budget": "error_budget_",
}
_POWERS = {ord(raised): f"^{power}" for power, raised in enumerate("²³⁴⁵⁶⁷", 2)}


def export(
    source: PathName | Result,
    output: PathName,
    *,
    calibration: PathName | None = None,
    **options: Any,
) -> tuple[str, ...]:
    """Write a new .csv, .npz or .mat file, and return the warnings about what it holds.

    A .csv file is the counts table, which needs no estimate. The other two hold the matrices with
    their errors. If `source` is a file, it is first reconstructed with `options`, which are those
    of `reconstruct`.
    """
    path = Path(output)
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".npz", ".mat"):
        raise InputError(f"{path}: cannot tell the format; end the name in .csv, .npz or .mat")
    refuse_existing(path)
    if isinstance(source, Result) and (options or calibration):
        raise InputError("options cannot change a Result; give its file instead")
    reading = {name: options.pop(name) for name in LOAD_OPTIONS if name in options}
    dataset = source.dataset if isinstance(source, Result) else load(source, calibration, **reading)
    if suffix == ".csv":
        publish(path, csv_bytes(_table(dataset)))
        return (*dataset.warnings, *goal_named(dataset.goal).table_warnings)
    result = source if isinstance(source, Result) else reconstruct(dataset, **options)
    variables = _variables(result)
    stream = io.BytesIO()
    if suffix == ".npz":
        np.savez_compressed(stream, **variables)
    else:
        savemat(stream, {name: _for_matlab(v) for name, v in variables.items()}, oned_as="column")
    publish(path, stream.getvalue())
    return result.warnings


def _for_matlab(value: Any) -> Any:
    if isinstance(value, str):  # Octave cuts other text short
        return value.encode("ascii", "backslashreplace").decode()
    if isinstance(value, tuple) and isinstance(value[0], str):  # a cell array, with X^2 for X²
        return np.array([name.translate(_POWERS) for name in value], object)
    if isinstance(value, tuple):
        return np.array(value, float)
    return float(value) if type(value) is int else value  # products with integers are rounded


def _table(dataset: Dataset) -> list[Any]:
    measurements = dataset.measurements
    # A POVM element is a sum of projectors, and each part after the first gets its own columns.
    inputs, parts = goal_named(dataset.goal).table_kets(dataset)
    columns: dict[str, Any] = {
        "counts": measurements.counts,
        **{f"input_{slit}": amplitudes for slit, amplitudes in enumerate(inputs.T)},
        **{
            f"part{part}_ket_{slit}" if part else f"ket_{slit}": parts[:, part, slit]
            for part, slit in np.ndindex(parts.shape[1:])
        },
        "exposure": measurements.exposure,
        "background": measurements.background,
    }
    if dataset.labels:
        columns["label"] = dataset.labels
    if dataset.run:
        columns["setting"] = dataset.settings
    kept = [text for text in dataset.warnings if not text.startswith(FRACTIONAL)]  # it comes again
    if note := "; ".join(filter(None, [dataset.caveat, *(WARNING + w for w in kept)])):
        columns["note"] = [note] + [dataset.caveat] * (len(measurements) - 1)
    return [list(columns), *zip(*columns.values(), strict=True)]


def _variables(result: Result) -> dict[str, Any]:
    """All that the JSON has, and the counts and trials. Nothing here needs a pickle."""
    values = result.values()
    for group, prefix in _PREFIXES.items():
        values |= {prefix + key: value for key, value in (values.pop(group) or {}).items()}
    values |= result.goal.arrays(result)
    values["warnings"] = "\n".join(result.warnings)
    measurements = result.dataset.measurements
    values["counts"] = measurements.counts
    values["exposure"] = measurements.exposure
    values["background"] = measurements.background
    if result.fit:
        values["predicted_counts"] = measurements.mean_counts(result.fit.unnormalised)
    if trials := result.monte_carlo:
        values["seed"] = str(trials.seed)  # it may be too large for any numeric type
        values["beta"] = trials.beta
        values["fidelities"] = trials.fidelities
        values["purities"] = trials.purities
    return {name: _storable(value) for name, value in values.items() if value is not None}


def _storable(value: Any) -> Any:
    """A mapping of texts becomes one text, with a line for each."""
    if isinstance(value, dict):
        value = "\n".join(f"{key}: {text}" for key, text in value.items())
    return printable(value) if isinstance(value, str) else value
