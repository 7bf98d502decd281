"""The `tomo_input` matrix of Quantum-Tomography, with its `intensity` and its `conf`.

A row is the time, the singles, the coincidences, and two amplitudes for each qubit. With two
detectors a qubit there are 2n singles and 2^n coincidences, and the second port is orthogonal.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from labtomo.bench.source import accidentals
from labtomo.errors import InputError, blamed
from labtomo.readers.counts import Counts, assemble
from labtomo.readers.kets import analysers
from labtomo.readers.kets.analysers import amounts, numbers, require_positive
from labtomo.readers.kets.settings import Settings, of_kets
from labtomo.readers.options import ReadingOptions
from labtomo.readers.suspicions import setting_numbers
from labtomo.support import limits
from labtomo.support.arrays import Complex, Integer, Real
from labtomo.support.text.sheet import too_many_rows

_FORMS = {3 * n + 2: (n, 1) for n in range(1, 7)} | {2**n + 4 * n + 1: (n, 2) for n in range(1, 7)}
_SPACED = "n_qubits n_detectors cross_talk do_drift_correction do_accidental_correction"
_SPELLINGS = {name: name.replace("_", "") for name in _SPACED.split()}
_SPELLINGS["intensities"] = "intensity"
NOT_FOR_KWIAT = ("columns", "circular", "labels", "experiment", "reverse_bits")


def looks_like_tomo_input(values: Complex) -> bool:
    """Whether nameless numbers have its width, and end in a unit ket for each qubit."""
    if values.ndim != 2 or values.shape[1] not in _FORMS or len(values) < 3:
        return False
    kets = values[:, -2 * _FORMS[values.shape[1]][0] :].reshape(-1, 2)
    return bool(abs(kets).max() < 2 and (abs(np.linalg.norm(kets, axis=1) - 1) < 0.02).all())


def read_tomo_input(source: str, given: Mapping[str, Any], reading: ReadingOptions) -> Counts:
    """`given` has the matrix and the rest by their names, in lower case."""
    given = {_SPELLINGS.get(name, name): value for name, value in given.items()}
    reading.refuse(source, "tomo_input", *NOT_FOR_KWIAT)
    with blamed(source):
        matrix = numbers(given["tomo_input"], "tomo_input")
        qubits, detectors = _form(matrix, given)
    each = detectors**qubits
    if len(matrix) * each > limits.MAX_TABLE_ROWS:
        raise too_many_rows(source)
    row, ports = np.divmod(np.arange(len(matrix) * each), each)
    bits = analysers.port_bits(ports, qubits)
    notes = [("form", f"tomo_input: {qubits} qubit(s), {detectors} detector(s) each, its own kets")]
    warnings: list[str] = []
    with blamed(source):
        measured = amounts(matrix[:, : -2 * qubits], "tomo_input")
        seconds = row_seconds(measured[:, 0], reading)[row]
        with blamed("tomo_input"):
            first = of_kets(np.split(matrix[:, -2 * qubits :], qubits, axis=1))
        photons = [
            np.where(bits[:, n, None, None], analysers.orthogonal(photon[row]), photon[row])
            for n, photon in enumerate(first)
        ]
        settings = Settings(photons, letters="HV")
        exposure = seconds
        used = ["times"]
        if (intensity := _factors(given, "intensity", len(matrix))) is not None:
            if _switched_off(given, "dodriftcorrection"):
                warnings.append(
                    "The intensities differ, but were not used, since DoDriftCorrection is off."
                )
            else:
                exposure = exposure * intensity[row]
                used = [*used, "intensity"]
        if each > 1 and (efficiency := _factors(given, "efficiency", each)) is not None:
            exposure = exposure * efficiency[ports]
            used = [*used, "efficiency"]
        leak = analysers.crosstalk_matrix(given.get("crosstalk", given.get("ctalk")), qubits)
        if leak is not None:
            whole = analysers.with_crosstalk(photons, ports, leak)
            settings = replace(settings, whole=whole)
            used = [*used, "crosstalk"]
        background = 0 * seconds
        singles = measured[:, 1:-each]
        window_s = _window_s(given, reading, each)
        if qubits > 1 and singles.any() and window_s.any():
            places, order = _singles_places(singles, first, detectors)
            own = singles[row[:, None], places[np.arange(qubits), bits]]
            background = accidentals(own, window_s[ports], seconds)
            notes.append(
                ("accidentals", f"from the singles{order}, in {1e9 * window_s.max():g} ns")
            )
        elif qubits > 1 and singles.any():
            notes.append(("accidentals", "not modelled; --window, as in 3ns, works them out"))
        elif reading.window_s:
            raise InputError("--window needs the singles of two qubits or more; leave it out")
    if leak is not None:
        reading.refuse(source, "a file with its own crosstalk", "crosstalk")
    values = measured[:, -each:].ravel(), exposure, background
    return assemble(
        source, settings, values, reading, [*notes, ("used", ", ".join(used))], warnings
    )


def row_seconds(times: Real, reading: ReadingOptions) -> Real:
    """The file's times, or --seconds in place of times that are all alike."""
    if reading.seconds is None:
        return require_positive(times, "the times")
    if np.ptp(times):
        raise InputError("the file's times differ from row to row; leave --seconds out")
    return np.full(len(times), reading.seconds)


def _form(matrix: Complex, given: Mapping[str, Any]) -> tuple[int, int]:
    if matrix.ndim != 2 or matrix.shape[1] not in _FORMS or not len(matrix):
        raise InputError(
            f"tomo_input has the shape {matrix.shape}; a row needs the time, singles, coincidences "
            "and kets: 3n + 2 numbers for n qubits, or 2^n + 4n + 1 with two detectors a qubit"
        )
    form = _FORMS[matrix.shape[1]]
    for name, value in zip(("NQubits", "NDetectors"), form, strict=True):
        if (numbers(given.get(name.lower(), value), name) != value).any():
            raise InputError(
                f"rows of {matrix.shape[1]} numbers mean that {name} is {value}, "
                "but conf says otherwise; mend one of them"
            )
    return form


def _switched_off(given: Mapping[str, Any], name: str) -> bool:
    return str(given.get(name)).lower() in ("no", "n", "false", "f", "0", "0.0", "0j")


def _factors(given: Mapping[str, Any], name: str, size: int) -> Real | None:
    """Relative factors; None if there are none, or if they are all alike."""
    values = numbers(given.get(name, 1), name).ravel()
    if len(set(values)) <= 1:
        return None
    if len(values) != size:
        raise InputError(f"{name} has {len(values)} values; give {size}")
    return require_positive(amounts(values, name), name)


def _window_s(given: Mapping[str, Any], reading: ReadingOptions, each: int) -> Real:
    if reading.window_s is not None or _switched_off(given, "doaccidentalcorrection"):
        return np.full(each, reading.window_s or 0.0)
    window_ns = amounts(given.get("window", 0), "Window").ravel()
    if len(set(window_ns)) <= 1:
        return np.full(each, 1e-9 * window_ns.max(initial=0))
    if len(window_ns) != each:
        raise InputError(f"Window has {len(window_ns)} values; give one, or {each}")
    return 1e-9 * window_ns


def _singles_places(singles: Real, photons: list[Complex], detectors: int) -> tuple[Integer, str]:
    """The column (n, ports) of each detector's singles, and words for that order.

    The program numbers every qubit's first port before the second ports, but files exist that go
    qubit by qubit. How a photon's singles divide depends on its own setting alone, which tells.
    """
    columns = np.arange(singles.shape[1])
    if detectors == 1:
        return columns[:, None], ""

    def scatter(places: Integer) -> float:
        total = 0.0
        for pair, photon in zip(places, photons, strict=True):
            share = singles[:, pair[0]] / singles[:, pair].sum(axis=1).clip(1)
            setting = setting_numbers(photon)
            total += (
                (share - (np.bincount(setting, share) / np.bincount(setting))[setting]) ** 2
            ).sum()
        return total

    by_port = columns.reshape(2, -1).T
    by_qubit = columns.reshape(-1, 2)
    if 10 * scatter(by_qubit) < scatter(by_port) - 1e-12:
        return by_qubit, " (listed qubit by qubit)"
    return by_port, " (first ports listed first)"
