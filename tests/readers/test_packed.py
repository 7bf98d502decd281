"""Workbooks, MATLAB and NumPy files, JSON, and the folders that hold them."""

import json
import shutil
from datetime import time

import h5py
import numpy as np
import openpyxl
import pytest
from forms import CASES, KETS, PAIRS, assert_state, count, ket, load
from helpers import ROOT
from scipy.io import savemat

import labtomo
from labtomo import InputError
from labtomo.reconstruction.archive import find_files
from labtomo.support import limits

COUNTS, TIMES = np.array([count(pair) for pair in PAIRS]), 1 + np.arange(36) % 5
FULL, SINGLE = np.array([ket(pair) for pair in PAIRS]), np.array(list(KETS.values()))
BY_PHOTON = np.array([[KETS[a], KETS[b]] for a, b in PAIRS])
POVM = np.einsum("m,mi,mj->mij", TIMES, FULL, FULL.conj())
ARRAYS = {
    "kets": {"counts": COUNTS * TIMES, "kets": FULL, "Time": TIMES, "wavelength": 810},
    "kets in columns": {"coincidences": COUNTS[:, None], "projectors": FULL.T},
    "matrices": {"counts": COUNTS * TIMES, "povm": POVM},
    "matrices, last axis": {"counts": COUNTS * TIMES, "povm": np.moveaxis(POVM, 0, -1)},
    "a ket a photon": {"counts": COUNTS, "kets": BY_PHOTON},
    "side by side": {"counts": COUNTS, "measurements": BY_PHOTON.reshape(36, 4)},
    "two sides": {"counts": COUNTS.reshape(6, 6), "kets_a": SINGLE, "kets_b": 1j * SINGLE},
    "labels": {"counts": COUNTS, "labels": PAIRS, "time": 5},
    "labels of a matrix": {"counts": COUNTS.reshape(6, 6), "labels": list(KETS)},
    "tomo_input": {"tomo_input": np.c_[[[1, 0, 0]] * 36, COUNTS, BY_PHOTON.reshape(36, 4)]},
}


@pytest.mark.parametrize("form", ARRAYS)
def test_arrays(form, tmp_path):
    np.savez_compressed(tmp_path / "a.npz", **ARRAYS[form])
    savemat(tmp_path / "a.mat", ARRAYS[form], do_compression=True)
    savemat(tmp_path / "struct.mat", {"data": ARRAYS[form]})
    for name in ("a.npz", "a.mat", "struct.mat"):
        assert_state(labtomo.load(tmp_path / name))


def test_cells_records_and_bare_arrays(tmp_path):
    savemat(tmp_path / "cells.mat", {"N": COUNTS, "basis": np.array(PAIRS, object), "T": 2})
    assert_state(labtomo.load(tmp_path / "cells.mat", columns={"counts": "N"}))
    np.save(tmp_path / "records.npy", np.rec.fromarrays([PAIRS, COUNTS], names="label,counts"))
    assert_state(labtomo.load(tmp_path / "records.npy"))
    np.save(tmp_path / "bare.npy", COUNTS.reshape(6, 6))
    assert_state(labtomo.load(tmp_path / "bare.npy", labels=list(KETS)))
    with pytest.raises(InputError, match=r"bare.npy: .*6 x 6 numbers.*--labels"):
        labtomo.load(tmp_path / "bare.npy")
    np.savez(tmp_path / "short.npz", counts=COUNTS, kets=FULL, times=TIMES[:9])
    with pytest.raises(InputError, match=r"'times' has the shape \(9,\)"):
        labtomo.load(tmp_path / "short.npz")


@pytest.mark.parametrize(
    "header", [b"MATLAB 7.3 MAT-file", b"MATLAB 7.0 MAT-file".ljust(124) + b"\x00\x02IM"]
)
def test_matlab_7_3(header, tmp_path):
    with h5py.File(path := tmp_path / "new.mat", "w", userblock_size=512) as file:
        file["counts"] = COUNTS[None].astype(float)
        file["kets"] = np.rec.fromarrays([FULL.T.real, FULL.T.imag], names="real,imag")
    with path.open("r+b") as stream:
        stream.write(header)
    assert_state(labtomo.load(path))


@pytest.mark.parametrize(
    "file",
    [
        {pair: count(pair) for pair in PAIRS},
        {"date": "today", "counts": {a: {b: count(a + b) for b in KETS} for a in KETS}},
        {
            p: {"coincidences": count(p) * (1 + n % 3), "time": 1 + n % 3}
            for n, p in enumerate(PAIRS)
        },
        [{"basis": list(pair), "counts": count(pair)} for pair in PAIRS],
        {"labels": PAIRS, "counts": COUNTS.tolist()},
    ],
)
def test_json(file, tmp_path):
    assert_state(load(tmp_path, json.dumps(file), "counts.json"))


def workbook(path, *names):
    book = openpyxl.Workbook()
    book.active.append(["Measured on a Tuesday"])
    for name in names:
        sheet = book.create_sheet(name)
        sheet["B2"], sheet["G5"] = "Bell state", 0.5
        rows = zip(PAIRS, COUNTS * TIMES, (time(second=t) for t in TIMES), strict=True)
        for number, row in enumerate([("State", "Counts", "Duration"), *rows], 4):
            for column, value in enumerate(row, 2):
                sheet.cell(number, column, value)
    book.save(path)
    return book


def test_workbooks(tmp_path):
    workbook(path := tmp_path / "book.xlsx", "one")
    assert_state(labtomo.load(path))
    book = workbook(path, "one", "two")
    book["two"]["C7"] = "=C6+1"
    assert_state(labtomo.load(path, sheet="two"))
    with pytest.raises(InputError, match="'one', 'two' all hold counts; choose one with --sheet"):
        labtomo.load(path)
    book.save(path)
    with pytest.raises(
        InputError, match="sheet 'two', row 7, column counts: the formula has no saved"
    ):
        labtomo.load(path, sheet="two")
    book["one"]["C7"], book["two"]["C7"] = 2.345, "2.345"
    book.save(path)
    assert labtomo.load(path, sheet="one").measurements.counts[2] == 2.345
    with pytest.raises(InputError, match=r"row 7, column counts: '2.345' is ambiguous"):
        labtomo.load(path, sheet="two")


def test_the_size_limit_holds_for_packed_files(tmp_path, monkeypatch):
    large = {"counts": np.zeros(3000), "more": np.zeros(3000)}
    np.savez_compressed(tmp_path / "a.npz", **large)
    savemat(tmp_path / "a.mat", {"data": large}, do_compression=True)
    shutil.copy(CASES / "10-labels.xlsx", tmp_path / "a.xlsx")
    monkeypatch.setattr(limits, "MAX_TABLE_BYTES", 10_000)
    for name in ("a.npz", "a.mat", "a.xlsx"):
        with pytest.raises(InputError, match=f"{name}: unpacked, it is over the limit"):
            labtomo.load(tmp_path / name)


def test_pickles_and_damaged_files_are_refused(tmp_path):
    np.savez(tmp_path / "a.npz", counts=np.array([{"HH": 1}]))
    with pytest.raises(InputError, match=r"counts.npy is pickled"):
        labtomo.load(tmp_path / "a.npz")
    savemat(tmp_path / "a.mat", ARRAYS["kets"])
    shutil.copy(CASES / "10-labels.xlsx", tmp_path / "a.xlsx")
    for path in list(tmp_path.iterdir()):
        path.write_bytes(path.read_bytes()[:300])
        with pytest.raises(InputError, match=f"{path.name}: damaged"):
            labtomo.load(path)
    with pytest.raises(InputError, match="the key 'HH' is repeated"):
        load(tmp_path, '{"HH": 1, "HH": 2}', "a.json")


def test_a_folder_gives_its_counts_and_nothing_else(tmp_path):
    shutil.copytree(ROOT / "calibration" / "example", tmp_path, dirs_exist_ok=True)
    wanted = ["09-labels.csv", "10-labels.xlsx", "11-kwiat.json", "12-kwiat-two-detectors.txt"]
    for name in wanted:
        shutil.copy(CASES / name, tmp_path)
    result = labtomo.reconstruct(CASES / "23-once.csv", trials=0)
    for name in ("result.npz", "result.mat"):
        labtomo.export(result, tmp_path / name)
    (tmp_path / "result.json").write_text(json.dumps(result.to_dict()))
    (tmp_path / "README.txt").write_text("Measured on 3 May, with 2 detectors.\n")
    (tmp_path / "conf.txt").write_text("conf['NQubits'] = 2\nconf['Window'] = 0\n")
    (tmp_path / "log.txt").write_text("time,temperature\n" + "60,21.5\n" * 9)
    (tmp_path / "tags.dat").write_bytes(bytes(range(256)))
    np.save(tmp_path / "target.npy", [0, 1, 1j, 0])
    np.savez(tmp_path / "a.npz", **ARRAYS["kets"])
    (tmp_path / "broken.json").write_text('{"HH": 5,')
    assert find_files(tmp_path) == [str(tmp_path / n) for n in (*wanted, "a.npz", "broken.json")]
