"""The JSON data file of Quantum-Tomography: named states, and one entry for each outcome."""

from dataclasses import replace
from typing import Any

import numpy as np

from labtomo.bench.source import accidentals
from labtomo.errors import InputError, blamed, quoted
from labtomo.readers.counts import Counts, assemble
from labtomo.readers.kets import analysers
from labtomo.readers.kets.analysers import amounts, numbers, require_positive
from labtomo.readers.kets.labels import labelled
from labtomo.readers.kets.settings import Settings, check_size, parts
from labtomo.readers.kwiat.tomo_input import NOT_FOR_KWIAT, row_seconds
from labtomo.readers.options import ReadingOptions
from labtomo.states import normalised
from labtomo.support import limits
from labtomo.support.arrays import Complex, Integer, Real
from labtomo.support.text.sheet import too_many_rows

Entry = dict[str, Any]
_OF_AN_ENTRY = "basis counts integration_time relative_intensity detectors_used accidentals"
_OF_THE_FILE = (
    "data n_qubits n_detectors_per_qubit n_measurements_per_qubit coincidence_window crosstalk "
    "measurement_states measurement_states_per_qubit"
)
_EARLIER_KEYS = {"measurement_densities": "measurement_states", "cross_talk": "crosstalk"}


def is_kwiat(file: Any) -> bool:
    data = file.get("data") if isinstance(file, dict) else None
    first = data[0] if isinstance(data, list) and data else None
    return isinstance(first, dict) and ("n_qubits" in file or isinstance(first.get("basis"), list))


def read_kwiat_json(source: str, file: Entry, reading: ReadingOptions) -> Counts:
    file = {_present_key(key, file): value for key, value in file.items()}
    own_states = "measurement_states" in file or "measurement_states_per_qubit" in file
    refused = [name for name in NOT_FOR_KWIAT if own_states or name != "circular"]
    reading.refuse(source, "a Quantum-Tomography file", *refused)
    if len(data := file["data"]) > limits.MAX_TABLE_ROWS:
        raise too_many_rows(source)
    with blamed(source):
        names, counted = _bases_and_counts(data, file.get("n_qubits"))
        qubits = len(names)
        settings = _settings(file, names) if own_states else labelled(names, reading, _at_entry)
        seconds = row_seconds(_each(data, "integration_time"), reading)
        exposure = seconds * require_positive(
            _each(data, "relative_intensity"), "relative_intensity"
        )
        used = [key for key in _OF_AN_ENTRY.split() if key in data[0]]
        detectors = _Detectors(file, qubits)
        warnings = []
        if detectors.two and file.get("relative_efficiency") is not None:
            efficiency = detectors.pick(file["relative_efficiency"], "relative_efficiency")
            if efficiency.any():
                exposure = exposure * require_positive(efficiency, "relative_efficiency, for data")
                used.append("relative_efficiency")
            elif not set(amounts(file["relative_efficiency"], "relative_efficiency").flat) <= {
                0,
                1,
            }:
                warnings.append(
                    "relative_efficiency is 0 for every pair of detectors_used, so the pairs were "
                    "taken as equally efficient. If they are not, give each pair its own value."
                )
        if (leak := analysers.crosstalk_matrix(file.get("crosstalk"), qubits)) is not None:
            if reading.leaks or any(photon.shape[1] > 1 for photon in settings.photons):
                raise InputError("crosstalk is given twice, or by the states' matrices; keep one")
            whole = analysers.with_crosstalk(settings.photons, detectors.ports(), leak)
            settings = replace(settings, whole=whole)
            used = [*used, "crosstalk"]
        background, how = _background(file, counted, detectors, seconds, reading)
    notes = [("form", f"Quantum-Tomography: {qubits} qubit(s)"), ("used", ", ".join(used))]
    skipped = sorted({key for entry in data for key in entry} - set(_OF_AN_ENTRY.split()))
    if skipped := [key for key in file if key not in (*_OF_THE_FILE.split(), *used)] + skipped:
        notes.append(("skipped", ", ".join(map(quoted, skipped[:16]))))
    notes += [("accidentals", how)] if how else []
    values = counted[:, -1], exposure, background
    return assemble(source, settings, values, reading, notes, warnings)


def _present_key(key: str, file: Entry) -> str:
    """The name that a key of the program's earlier versions has now, unless the file has both."""
    present = _EARLIER_KEYS.get(key, key)
    return key if present in file else present


def _at_entry(problem: str, row: int) -> InputError:
    return InputError(f"entry {row + 1} of data: {problem}")


def _bases_and_counts(data: list[Any], stated: Any) -> tuple[list[list[str]], Real]:
    """The states' names for each qubit, and the counts (M, any), whose last is the coincidence."""
    bases = []
    counts = []
    for row, entry in enumerate(data):
        if not isinstance(entry, dict) or not isinstance(entry.get("basis"), list):
            raise _at_entry('give a basis such as ["H", "V"], and counts', row)
        bases.append([str(name) for name in entry["basis"]])
        counts.append(amounts(entry.get("counts"), f"entry {row + 1} of data: counts").ravel())
        if (
            len(bases[-1]) != (qubits := len(bases[0]))
            or amounts(stated or qubits, "n_qubits").tolist() != qubits
        ):
            raise _at_entry("the basis needs one state for each of n_qubits; mend it", row)
        if not len(counts[-1]) or len(counts[-1]) != len(counts[0]):
            raise _at_entry("give as many counts as in the other entries", row)
    check_size(len(data), 1, 2 ** len(bases[0]))
    if 1 < len(counts[0]) <= len(bases[0]):
        raise _at_entry("the counts are singles only; add the coincidences after them", 0)
    return [list(names) for names in zip(*bases, strict=True)], np.array(counts)


def _each(data: list[Entry], key: str) -> Real:
    """A number that every entry has, or none; then it is 1."""
    given = [entry.get(key) for entry in data]
    if None in given and any(value is not None for value in given):
        raise _at_entry(
            f"{key} is missing, although other entries have it; add it", given.index(None)
        )
    values = amounts([1 if value is None else value for value in given], key)
    if values.size != len(data):
        raise InputError(f"{key}: give one number in each entry")
    return values.ravel()


def _settings(file: Entry, names: list[list[str]]) -> Settings:
    tables = file.get("measurement_states_per_qubit") or [file.get("measurement_states")] * len(
        names
    )
    listed = isinstance(tables, list) and len(tables) == len(names)
    if not listed or not all(isinstance(table, dict) for table in tables):
        raise InputError('measurement_states: give every qubit names with kets, as in "H": [1, 0]')
    photons = []
    circular = {}
    for table, column in zip(tables, names, strict=True):
        vectors = {}
        for name in dict.fromkeys(column):
            if name not in table:
                problem = f"{quoted(name)} is not among the measurement_states; add it"
                raise _at_entry(problem, column.index(name))
            vectors[name] = _state(table[name], name)
            if name in ("R", "L") and not vectors[name][1].any():
                circular[name] = ", ".join(f"{x:.3g}".strip("()") for x in vectors[name][0])
        photon = np.array([vectors[name] for name in column])
        photons.append(photon if photon[:, 1].any() else photon[:, :1])
    stated = "".join(f"; {name} = ({ket})" for name, ket in circular.items())
    labels = tuple(map("".join, zip(*names, strict=True)))
    letters = "HV" if "H" in names[0] else "01"
    return Settings(photons, labels, letters, (("convention", f"the file's own states{stated}"),))


def _state(given: Any, name: str) -> Complex:
    """Two vectors (2, 2) for a ket or a matrix, with a trace of 1. A ket's second is zero."""
    values = numbers(given, f"the state {quoted(name)}")
    vectors = np.zeros((2, 2), complex)
    with blamed(f"the state {quoted(name)}"):
        if values.shape not in ((2,), (2, 1), (2, 2)):
            raise InputError("give two amplitudes, or a matrix of 2 by 2")
        found = parts(values[None])[0] if values.size == 4 else values.reshape(1, 2)
        if values.size == 4:  # a matrix leaves each vector's sign open, and the output shows it
            found = np.where(found[:, :1].real < 0, 0 - found, found)
        vectors[: len(found)] = found
        return normalised(vectors.ravel()).reshape(2, 2)


class _Detectors:
    """Which detectors each entry used. Files number them from 0 or from 1."""

    def __init__(self, file: Entry, qubits: int) -> None:
        self.data = file["data"]
        self.qubits = qubits
        if (each := file.get("n_detectors_per_qubit", 1)) not in (1, 2, "1", "2"):
            raise InputError("n_detectors_per_qubit must be 1 or 2")
        self.two = int(each) == 2

    def used(self) -> Integer:
        if not self.two:
            return np.tile(np.arange(self.qubits), (len(self.data), 1))
        for row, entry in enumerate(self.data):
            if not isinstance(own := entry.get("detectors_used"), list) or len(own) != self.qubits:
                raise _at_entry("the corrections need detectors_used, one for each qubit", row)
        used = amounts([entry["detectors_used"] for entry in self.data], "detectors_used")
        used = used - (used.min() > 0)
        mixed = len(np.unique(used)) != 2 * self.qubits or used.max() != 2 * self.qubits - 1
        if used.ndim != 2 or mixed or any(len(set(column)) != 2 for column in used.T):
            raise InputError("detectors_used: give each qubit two detectors of its own")
        return np.asarray(used, int)

    def ports(self) -> Integer:
        """The joint port (M,); a qubit's detector with the lower number is its first."""
        used = self.used()
        return np.asarray((used > used.min(axis=0)) @ 2 ** np.arange(self.qubits)[::-1])

    def pick(self, given: Any, name: str) -> Real:
        """Each entry's value (M,) from one number, one a joint port, or a table of detectors."""
        values = amounts(given, name)
        if len(np.unique(values)) <= 1:
            return np.full(len(self.data), values.max(initial=0))
        if self.two and values.shape == (2**self.qubits,):
            return values[self.ports()]
        used = self.used()
        if values.ndim != self.qubits or min(values.shape) <= used.max():
            raise InputError(f"{name}: give one number, or a matrix with a row for each detector")
        return np.asarray(values[tuple(used.T)])


def _background(
    file: Entry, counted: Real, detectors: _Detectors, seconds: Real, reading: ReadingOptions
) -> tuple[Real, str]:
    given = [entry.get("accidentals") for entry in file["data"]]
    if reading.window_s is None and any(value is not None for value in given):
        if all(np.size(amounts(value or 0, "accidentals")) == 1 for value in given):
            return _each(file["data"], "accidentals"), "as the file gives them"
        tables = amounts(given, "accidentals")
        used = detectors.used()
        if tables.ndim != detectors.qubits + 1 or min(tables.shape[1:]) <= used.max():
            raise InputError("accidentals: give one number, or a matrix with a row a detector")
        return tables[(np.arange(len(used)), *used.T)], "as the file gives them"
    singles = counted[:, : detectors.qubits]
    if detectors.qubits == 1 or counted.shape[1] == 1 or not singles.any():
        if reading.window_s:
            raise InputError("--window needs the singles of two qubits or more; leave it out")
        return 0 * seconds, ""
    if reading.window_s is None:
        window_s = 1e-9 * detectors.pick(file.get("coincidence_window") or 0, "coincidence_window")
    else:
        window_s = np.full(len(seconds), reading.window_s)
    if not window_s.any():
        return 0 * seconds, "not modelled; --window, as in 3ns, works them out"
    if reading.seconds is None and file["data"][0].get("integration_time") is None:
        raise InputError("accidentals need each entry's time; give --seconds T, or --window 0")
    how = f"from the singles, in {1e9 * window_s.max():g} ns; --window 0 leaves them out"
    return accidentals(singles, window_s, seconds), how
