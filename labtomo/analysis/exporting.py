"""`labtomo export`: the counts as a table, or the result as NumPy or MATLAB arrays."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from labtomo.analysis.dataset import LOAD_OPTIONS, Dataset, load
from labtomo.analysis.process_rows import inputs_and_kets
from labtomo.analysis.readers.suspicions import FRACTIONAL
from labtomo.analysis.readers.tables import WARNING
from labtomo.analysis.reconstruction import reconstruct
from labtomo.analysis.result import OF_THE_FIT, Result
from labtomo.errors import InputError
from labtomo.support.spreadsheet import csv_bytes
from labtomo.support.storage import PathName, publish, refuse_existing
from labtomo.support.words import printable

_OF_THE_RESULT = "rho rho_linear target eigenvalues fidelity fidelity_interval purity entropy_bits"
_OF_THE_RESULT += " fidelity_unbiased p_value condition_number dimension simulated"
_OF_THE_RESULT += " fidelity_linear fidelity_if_phases_downstream purity_interval negativity"
_OF_THE_RESULT += " negativity_interval concurrence concurrence_interval schmidt_number rho_bayes"
_OF_THE_RESULT += " fidelity_uncorrected fidelity_uncorrected_interval"
_OF_A_PROCESS = "p_value condition_number dimension simulated fidelity_if_phases_downstream"
_OF_A_PROCESS += " fidelity_uncorrected fidelity_uncorrected_interval"
_NO_STATE = "These counts fix no density matrix. Keep the run file: only it gives their fidelity."
_OF_THE_TRIALS = "trials rho_mean fidelities fidelity_mean fidelity_std purities purity_std"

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
        return (*dataset.warnings, *[_NO_STATE] * dataset.fidelity_alone)
    result = source if isinstance(source, Result) else reconstruct(dataset, **options)
    variables = {name: value for name, value in _variables(result) if value is not None}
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
    return float(value) if type(value) is int else value  # products with integers are rounded


def _table(dataset: Dataset) -> list[Any]:
    measurements = dataset.measurements
    # A POVM element is a sum of projectors, and each part after the first gets its own columns.
    parts = measurements.kets.reshape(len(measurements), -1, measurements.dimension)
    inputs = np.empty((len(parts), 0), complex)
    if dataset.process:
        inputs, parts = inputs_and_kets(dataset)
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


def _variables(result: Result) -> Iterator[tuple[str, Any]]:
    """Named as in `reconstruct --json`. Nothing here needs a pickle."""
    yield "source", printable(result.source)
    yield "warnings", printable("\n".join(result.warnings))
    for name in (_OF_A_PROCESS if result.process else _OF_THE_RESULT).split():
        yield name, getattr(result, name)
    measurements = result.dataset.measurements
    if process := result.process:
        yield from process.arrays().items()
        yield "kraus_operators", process.kraus_operators
        inputs, kets = inputs_and_kets(result.dataset)
        yield "inputs", inputs
        yield "kets", kets[:, 0] if kets.shape[1] == 1 else kets
    else:
        yield "kets", measurements.kets
    for name in ("counts", "exposure", "background"):
        yield name, getattr(measurements, name)
    if fit := result.fit:
        yield from ((name, getattr(fit, name)) for name in OF_THE_FIT)
        yield "predicted_counts", measurements.mean_counts(fit.unnormalised)
    if trials := result.monte_carlo:
        yield "resample", result.resample
        yield "seed", str(trials.seed)  # it may be too large for any numeric type
        for name in _OF_THE_TRIALS.split():
            yield name, getattr(trials, name)
        yield "rho_std", trials.rho_std if len(trials.purities) > 1 else None
