"""Habits of files that laboratories have published, on numbers made up here."""

import json
import struct

import numpy as np
import pytest
from forms import KETS, PAIRS, assert_state, count, lines, load

import labtomo
from labtomo import InputError
from labtomo.readers.files import read_counts
from labtomo.readers.options import ReadingOptions

DRIFT = 1 + np.arange(36) / 50
ROWS = [[1, 9000, 8000, count(p), *map(str, [*KETS[p[0]], *KETS[p[1]]])] for p in PAIRS]
SWITCHES = {"n_qubits": 2, "window": 900, "do_drift_correction": False}
SWITCHES |= {"do_accidental_correction": False}


def read(folder, text, name="counts.csv", **options):
    (folder / name).write_text(text, "utf-8")
    return read_counts(folder / name, ReadingOptions(**options))


def test_earlier_keys_of_the_json_file_are_read_and_unknown_ones_named(tmp_path):
    own = KETS | {"R": KETS["L"], "L": KETS["R"]}
    rho, leak = np.array([[0.7, 0.2 - 0.3j], [0.2 + 0.3j, 0.3]]), [[0.9, 0.1], [0.1, 0.9]]
    densities = {name: np.outer(ket, ket.conj()) for name, ket in own.items()}
    chances = {name: 0.8 * np.trace(m @ rho).real + 0.1 for name, m in densities.items()}
    file = {
        "n_qubits": 1,
        "cross_talk": leak,
        "dead_time": 40,
        "measurement_densities": {name: m.astype(str).tolist() for name, m in densities.items()},
        "data": [{"basis": [name], "counts": [1e6 * p]} for name, p in chances.items()],
    }
    assert_state(found := read(tmp_path, json.dumps(file), "data.json"), rho)
    assert dict(found.notes)["skipped"] == "'dead_time'"


@pytest.mark.parametrize("form", ["json", "json beside", "text"])
def test_conf_with_underscores(form, tmp_path):
    file = {"tomo_input": ROWS, "intensity": DRIFT.tolist()}
    if form == "text":
        text = "".join(f"{name} = {value}\n".replace("'", "") for name, value in file.items())
        text += "".join(f"conf['{name}'] = {value}\n" for name, value in SWITCHES.items())
    else:
        text = json.dumps(file | SWITCHES if form == "json" else file)
    if form == "json beside":
        (tmp_path / "conf.json").write_text(json.dumps(SWITCHES))
    assert_state(dataset := load(tmp_path, text, "data.txt" if form == "text" else "data.json"))
    assert not dataset.measurements.background.any()


def test_efficiencies_that_name_no_pair(tmp_path):
    def with_efficiency(matrix):
        data = [
            {
                "basis": list(p),
                "counts": [0, 0, count(p)],
                "detectors_used": [2 * (p[0] in "VAL"), 1 + 2 * (p[1] in "VAL")],
            }
            for p in PAIRS
        ]
        file = {"n_detectors_per_qubit": 2, "relative_efficiency": matrix.tolist(), "data": data}
        return read(tmp_path, json.dumps(file), "data.json")

    assert_state(found := with_efficiency(matrix := np.eye(4)))
    assert not found.warnings
    matrix[0, 2] = 0.6
    assert "taken as equally efficient" in with_efficiency(matrix).warnings[0]
    matrix[0, 1] = 1
    with pytest.raises(InputError, match="entry 2 is 0"):
        with_efficiency(matrix)


def test_outcomes_without_bases_are_refused_with_the_cure(tmp_path):
    with pytest.raises(InputError, match="put each set under its basis"):
        load(tmp_path, json.dumps([{"00": 40, "11": 60}] * 9), "counts.json")


def test_repeated_names_are_chosen_by_number(tmp_path):
    text = lines("label,counts,time,counts,time", lambda p: f"{p},7,{len({*p})},{count(p)},2")
    with pytest.raises(InputError, match="columns 2, 4 by number, as in --column counts=2"):
        load(tmp_path, text)
    with pytest.raises(InputError, match="--column time=3"):
        load(tmp_path, text, columns={"counts": "4"})
    assert_state(found := read(tmp_path, text, columns={"counts": "4", "time": "5", "label": "1"}))
    assert "'counts (column 4)' as counts" in dict(found.notes)["columns used"]


@pytest.mark.parametrize("header", ["counts,label", ""])
def test_remarks_under_the_table(header, tmp_path):
    text = lines(header, lambda p: f"{count(p)},{p}")
    assert_state(found := read(tmp_path, text + ",\npump power 3 mW,\nroom lights off\n"))
    assert "from line 39 on was taken for remarks" in found.warnings[0]
    for tail in ("room lights off\n5,HH\n", "512\n"):
        with pytest.raises(InputError, match="line 38"):
            load(tmp_path, text + tail)


def xls(rows):
    """An Excel 97 workbook of one sheet. A tuple holds a number that is formatted as a time."""

    def record(kind, layout="", *values, text=b""):
        body = struct.pack("<" + layout, *values) + text
        return struct.pack("<HH", kind, len(body)) + body

    def cell(row, column, value):
        if isinstance(value, str):
            return record(0x204, "4HB", row, column, 0, len(value), 0, text=value.encode())
        timed = isinstance(value, tuple)
        return record(0x203, "3Hd", row, column, timed, value[0] if timed else value)

    def entry(name, kind, child, start, size):
        fields = name.encode("utf-16-le"), 2 * len(name) + 2, kind, 1, -1, -1, child, start, size
        return struct.pack("<64sHBB3i36x2i4x", *fields)

    book = record(0x809, "4H8x", 0x600, 5, 0, 1997)
    book += record(0xE0, "2H16x", 0, 0) + record(0xE0, "2H16x", 0, 21)  # general, and h:mm:ss
    book += record(0x85, "I4B", len(book) + 19, 0, 0, 3, 0, text=b"day") + record(0x0A)
    book += record(0x809, "4H8x", 0x600, 16, 0, 1997)
    book += b"".join(cell(r, c, x) for r, row in enumerate(rows) for c, x in enumerate(row))
    book = (book + record(0x0A)).ljust(4096, b"\0")
    # The container: its header, the chain of sectors, the directory, and the book in 8 sectors.
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(
        "<16x5H10x9i", 62, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, -2, 0, -2, 0, 0
    )
    chain = struct.pack("<10i", -3, -2, *range(3, 10), -2)
    directory = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 4096)
    return header.ljust(512, b"\xff") + chain.ljust(512, b"\xff") + directory + bytes(256) + book


def test_old_workbooks(tmp_path):
    seconds = [1 + n % 5 for n in range(36)]
    rows = [[p, count(p) * t, (t / 86400,)] for p, t in zip(PAIRS, seconds, strict=True)]
    (path := tmp_path / "a.xls").write_bytes(xls([["label", "counts", "duration"], *rows]))
    assert_state(labtomo.load(path, sheet="day"))
    path.write_bytes(path.read_bytes()[:1200])
    with pytest.raises(InputError, match=r"a\.xls"):
        labtomo.load(path)
