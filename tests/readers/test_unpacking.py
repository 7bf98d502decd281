"""Files that are damaged, that expand, or that are saved in a form that cannot be read."""

import io
import json
import struct
import sys
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

import labtomo
from labtomo import InputError
from labtomo.reconstruction.archive import Failure
from labtomo.support import limits

LABELS = list("HVDARL")
COUNTS = [610, 390, 420, 580, 880, 120]
LONG_AND_SHORT = ["x" * 40_000, *"y" * 2000]


def workbook(path, *edits, **cells):
    """A sound table, with `cells` added, and with each (old, new) of `edits` made in its XML."""
    book = openpyxl.Workbook()
    for row in [("label", "counts"), *zip(LABELS, COUNTS, strict=True)]:
        book.active.append(row)
    for place, value in cells.items():
        book.active[place] = value
    book.save(stream := io.BytesIO())
    with zipfile.ZipFile(stream) as sound, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        for name in sound.namelist():
            part = sound.read(name)
            for old, replacement in edits:
                part = part.replace(old, replacement)
            new.writestr(name, part)
    return path


def more_rows(rows):
    return b"</sheetData>", rows + b"</sheetData>"


def npy_header(descr, shape):
    header = {"descr": descr, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(stream := io.BytesIO(), header)
    return stream.getvalue()


def empty_text(path):
    with zipfile.ZipFile(path, "w") as archive:
        for name in ("a.npy", "b.npy"):
            archive.writestr(name, npy_header("S0", (5_000_000,)))


def empty_fields(path):
    path.write_bytes(npy_header([("notes", "S0"), ("b", [("c", "S0")], (99,))], (10**6,)))


def rows_without_columns(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset("a", (0, 10**9), "u2").attrs["MATLAB_class"] = "char"
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


def keys_for_every_outcome(path):
    record = {f"key{n}": 1 for n in range(400)}
    record["counts"] = {f"{n:b}": 1 for n in range(400)}
    path.write_text(json.dumps([record] * 3))


EXPANDING = {
    "empty.npz": (empty_text, "64 MB in 'b.npy'"),
    "fields.npy": (empty_fields, "256 MB at 'c'"),
    "scalar.npz": (
        lambda path: np.savez(path, counts=np.ones(9000), time="1" * 40_000),
        "256 MB at 'time'",
    ),
    "columns.npz": (
        lambda path: np.savez(path, counts=np.ones(60_000, "u1"), more=np.ones(60_000, "u1")),
        "100,000 cells at 'more'",
    ),
    "tall.mat": (rows_without_columns, "64 MB"),
    "padded.mat": (
        lambda path: savemat(path, {"notes": np.array(LONG_AND_SHORT, object)}),
        "256 MB at 'notes'",
    ),
    "padded.json": (
        lambda path: path.write_text(json.dumps({"notes": LONG_AND_SHORT})),
        "256 MB at 'notes'",
    ),
    "outcomes.json": (keys_for_every_outcome, "100,000 cells at entry 1"),
    "cells.xlsx": (
        lambda path: workbook(path, more_rows(b"<row>" + b"<c/>" * 700_000 + b"</row>")),
        "cells and styles .*sheet1.xml",
    ),
    "styles.xlsx": (
        lambda path: workbook(path, (b"</cellXfs>", b"<xf/>" * 700_000 + b"</cellXfs>")),
        "cells and styles .*styles.xml",
    ),
    "wide.xlsx": (
        lambda path: workbook(path, more_rows(b"<row><c><v>1</v></c></row>" * 700), XFD1=1),
        "cells at column 16384",
    ),
}


@pytest.mark.parametrize("name", EXPANDING)
def test_small_files_that_expand_are_refused(name, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TABLE_CELLS", 100_000)
    write, message = EXPANDING[name]
    write(tmp_path / name)
    with pytest.raises(InputError, match=f"{name}.*over the limit of .*{message}.*; .*save"):
        labtomo.load(tmp_path / name)


def test_rows_past_the_last_are_not_counted_up_to(tmp_path):
    path = workbook(tmp_path / "a.xlsx", more_rows(b'<row r="2000000000"/>'))
    with pytest.raises(InputError, match="sheet 'Sheet': damaged, since it has rows past"):
        labtomo.load(path)


@pytest.mark.skipif(sys.platform != "linux", reason="macOS and Wine do not limit memory")
def test_a_size_that_no_check_sees_meets_the_memory_limit(tmp_path):
    savemat(path := tmp_path / "a.mat", {"data": {"cells": np.ones((1, 3), object)}})
    shapes = [struct.pack("<IIii", 5, 8, *shape) for shape in ((1, 3), (10_000, 10_000))]
    path.write_bytes(path.read_bytes().replace(*shapes))
    with pytest.raises(InputError, match=r"a.mat: damaged or too large, .* 400 MB of memory"):
        labtomo.load(path)


def test_a_cell_of_unlike_things_beside_the_counts_is_not_taken_for_padded_text(tmp_path):
    notes = np.array(["x" * 4000, np.zeros(100_000, "u1")], object)
    savemat(tmp_path / "a.mat", {"labels": LABELS, "counts": COUNTS, "notes": notes})
    assert labtomo.load(tmp_path / "a.mat").measurements.counts.tolist() == COUNTS


def test_a_file_that_crashes_its_library_does_not_end_the_archive(tmp_path):
    for name in ("a.mat", "b.mat", "c.mat"):
        savemat(tmp_path / name, {"labels": LABELS, "counts": np.array(COUNTS, float)})
    # SciPy looks a value's type up in a table, in which 9 is a double and 8 is a null pointer.
    tags = [struct.pack("<II", kind, 8 * len(COUNTS)) + struct.pack("<d", 610) for kind in (9, 8)]
    (tmp_path / "b.mat").write_bytes((tmp_path / "a.mat").read_bytes().replace(*tags))
    outcomes = list(labtomo.reconstruct_archive(sorted(tmp_path.iterdir()), trials=0, jobs=1))
    assert [isinstance(outcome, Failure) for outcome in outcomes] == [False, True, False]
    assert "b.mat: damaged, or not a MATLAB file" in outcomes[1].message


def test_forms_that_are_not_read_are_named(tmp_path):
    usual = b"http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    strict = b"http://purl.oclc.org/ooxml/officeDocument/relationships"
    with pytest.raises(InputError, match=r"a.xlsx: this is a Strict Open XML .*Excel Workbook"):
        labtomo.load(workbook(tmp_path / "a.xlsx", (usual, strict)))
    (tmp_path / "a.mat").write_text("# Created by Octave 8.4.0\n# name: counts\n")
    with pytest.raises(InputError, match=r"a.mat: .*Octave's own formats.*save -v7"):
        labtomo.load(tmp_path / "a.mat")


def test_formulas_without_a_saved_value_are_named(tmp_path):
    path = tmp_path / "a.xlsx"
    with pytest.raises(InputError, match=r"row 3, column counts: the formula has no saved .*Excel"):
        labtomo.load(workbook(path, B3="=1000-B2"))
    with pytest.raises(InputError, match=r"6 formulas, the first in A2, have no saved value"):
        labtomo.load(workbook(path, **{f"A{n}": f'="{x}"' for n, x in enumerate(LABELS, 2)}))
    read = labtomo.load(workbook(path, D2="=SUM(B2:B7)"))
    assert read.measurements.counts.tolist() == COUNTS
    assert "The formula in D2 has no saved value" in " ".join(read.warnings)
    gave_no_text = (b'<c r="D2">', b'<c r="D2" t="str">')
    assert "formula" not in " ".join(labtomo.load(workbook(path, gave_no_text, D2='=""')).warnings)
