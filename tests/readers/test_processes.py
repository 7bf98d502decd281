"""Tables of complex, asymmetric channels. QuTiP gives their counts, and checks what is read."""

import csv
import json
from itertools import product

import numpy as np
import openpyxl
import pytest
import qutip
from forms import CASES
from helpers import random_kets
from pages import acquired
from processes import noisy_unitary
from scipy.io import loadmat

import labtomo
from labtomo import InputError

KETS = {"H": [1, 0], "V": [0, 1], "D": [1, 1], "A": [1, -1], "R": [1, 1j], "L": [1, -1j]}
PAIRS = list(product("HVDR", KETS))
CASE = (CASES / "19-process.csv").read_text()


def channel(rng, dimension=2):
    unitary, kraus = noisy_unitary(rng, dimension)
    return unitary, qutip.kraus_to_super([qutip.Qobj(each) for each in kraus])


def count(truth, sent, ket):
    sent, ket = (qutip.Qobj(np.array(each)).unit() for each in (sent, ket))
    return round(1e8 * qutip.expect(truth(sent.proj()), ket).real)


def saved(path, header, rows):
    with path.open("w", newline="", encoding="utf-8") as stream:
        csv.writer(stream).writerows([header.split(","), *rows])
    return path


def is_channel(result, truth):
    found = result.dimension * result.process.choi
    return np.allclose(found, qutip.to_choi(truth).full(), atol=1e-4) and not result.warnings


def test_the_depolarising_case_is_compared_with_the_identity():
    result = labtomo.reconstruct(CASES / "19-process.csv")
    assert result.process.process_fidelity == pytest.approx(0.925, abs=1e-6)
    assert "the identity; --target" in repr(result) and "'prepared' as inputs" in repr(result)
    assert "identity" not in repr(
        labtomo.reconstruct(CASES / "19-process.csv", target=[0, 1, 1, 0])
    )


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("prepared,measured,counts", lambda a, b, n: [a, b, n], {}),
        ("Pol out,Pol in,CC", lambda a, b, n: [b, a, n], {}),
        (
            "x,y,z",
            lambda a, b, n: [a, b, n],
            {"columns": {"prepared": "x", "measured": "y", "counts": "z"}},
        ),
        ("setting,counts", lambda a, b, n: [f"{a}->{b}", n], {}),
        ("counts", lambda a, b, n: [n], {"labels": [f"{a}→{b}" for a, b in PAIRS]}),
        ("input,counts", lambda a, b, n: [a, n], {"labels": list(KETS)}),
        ("Input 0,Input 1,ket0,ket1,counts", lambda a, b, n: [*KETS[a], *KETS[b], n], {}),
        ("input_h,input_v,h,v,counts", lambda a, b, n: [*KETS[a], *KETS[b], n], {}),
        ("input,ket,counts", lambda a, b, n: [KETS[a], KETS[b], n], {}),
        (
            "prepared,ket_0,ket_1,counts",
            lambda a, b, n: [a.replace("R", "L"), *KETS[b], n],
            {"circular": "H-iV"},
        ),
        (
            "prepared,measured,rate,time,dark",
            lambda a, b, n: [a, b, n + 500, 1 + (a == b), 500],
            {},
        ),
        (
            "prepared,basis,outcome,counts",
            lambda a, b, n: [a, "ZZXXYY"["HVDARL".index(b)], int(b in "VAL"), n],
            {"seconds": 1},
        ),
    ],
)
def test_each_form_gives_qutips_channel(header, row, options, rng, tmp_path):
    unitary, truth = channel(rng)
    rows = [row(a, b, count(truth, KETS[a], KETS[b])) for a, b in PAIRS]
    result = labtomo.reconstruct(saved(tmp_path / "t.csv", header, rows), target=unitary, **options)
    assert is_channel(result, truth)
    wanted = qutip.process_fidelity(truth, qutip.Qobj(unitary))
    assert result.process.process_fidelity == pytest.approx(wanted, abs=1e-5)


def test_matrices_workbooks_and_arrays(rng, tmp_path):
    truth = channel(rng)[1]
    counts = np.array([count(truth, KETS[a], KETS[b]) for a, b in PAIRS]).reshape(4, 6)
    rows = [[a, *row] for a, row in zip("HVDR", counts.tolist(), strict=True)]
    saved(tmp_path / "rows.csv", "prepared,H,V,D,A,R,L", rows)
    saved(tmp_path / "columns.csv", "out/in,H,V,D,R", zip(KETS, *counts, strict=True))
    book, names = openpyxl.Workbook(), ("prepared", "measured", "counts")
    rows = [(*pair, int(n)) for pair, n in zip(PAIRS, counts.flat, strict=True)]
    for row in (names, *rows):
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    (tmp_path / "t.json").write_text(json.dumps([dict(zip(names, r, strict=True)) for r in rows]))
    inputs, kets = np.array([[KETS[a], KETS[b]] for a, b in PAIRS]).swapaxes(0, 1)
    np.savez(tmp_path / "t.npz", inputs=inputs, kets=kets, counts=counts.ravel())
    for name in ("rows.csv", "columns.csv", "book.xlsx", "t.json", "t.npz"):
        assert is_channel(labtomo.reconstruct(tmp_path / name), truth), name
    np.savez(tmp_path / "m.npz", prepared=list("HVDR"), measured=list(KETS), counts=counts)
    with pytest.raises(InputError, match="one input for each count"):
        labtomo.load(tmp_path / "m.npz")


def test_a_gate_on_two_qubits(rng, tmp_path):
    truth, labels = channel(rng, 4)[1], list(product("HVDR", repeat=2))
    kets = {label: np.kron(*map(KETS.get, label)) for label in labels}
    rows = [[*a, "".join(b), count(truth, kets[a], kets[b])] for a, b in product(labels, labels)]
    path = saved(tmp_path / "t.csv", "input_a,input_b,measured,counts", rows)
    assert is_channel(labtomo.reconstruct(path), truth)


def test_mirroring_both_sides_conjugates_the_channel_and_one_side_fails_the_fit(rng, tmp_path):
    truth = channel(rng)[1]
    rows = [[a, b, count(truth, KETS[a], KETS[b])] for a, b in PAIRS]
    path = saved(tmp_path / "t.csv", "prepared,measured,counts", rows)
    assert is_channel(labtomo.reconstruct(path, circular="H-iV"), truth.conj())
    path.write_text(CASE.replace("\nR,", "\nL,"))
    assert "must mean the same in the inputs" in labtomo.reconstruct(path).warnings[0]


def test_an_archives_record_does_not_call_a_process_a_state(tmp_path):
    labtomo.write_summary([labtomo.reconstruct(CASES / "19-process.csv")], tmp_path / "all.csv")
    [row] = csv.DictReader((tmp_path / "all.csv").read_text("utf-8-sig").splitlines())
    assert (row["goal"], row["purity"], row["entropy_bits"]) == ("process", "", "")
    assert float(row["average_gate_fidelity"]) == pytest.approx(0.95, abs=1e-6)


def test_crosstalk_is_the_detectors_alone():
    result = labtomo.reconstruct(CASES / "19-process.csv", crosstalk=0.025)
    assert result.process.process_fidelity == pytest.approx((1 + 3 * 0.9 / 0.95) / 4, abs=1e-6)


def test_what_is_a_state_and_says_so(tmp_path):
    (path := tmp_path / "t.csv").write_text("\n".join(CASE.splitlines()[:7]))
    result = labtomo.reconstruct(path, target=[1, 0], trials=0)
    assert result.fidelity == pytest.approx(0.95, abs=1e-5) and not result.warnings
    pair = labtomo.load(CASES / "19-process.csv", columns={"label": "prepared,measured"})
    assert pair.subsystems == (2, 2) and "--column prepared=" in pair.warnings[0]
    rows = [[b, 100 + n, 5000 + n, 6000 + n] for n, b in enumerate(KETS)]
    assert not labtomo.load(saved(path, "label,counts,Input 1,Input 2", rows)).process
    path.write_text(CASE.replace("prepared,measured", "pol in A,pol in B"))
    assert labtomo.load(path).subsystems == (2, 2)
    path.write_text((CASES / "14-matrix.csv").read_text().replace(",H,V", "counts in 5 s,H,V", 1))
    assert labtomo.load(path).subsystems == (2, 2)
    rows = [[1, 1j, *ket, 100 + n] for n, ket in enumerate(KETS.values())]
    assert not labtomo.load(saved(path, "input_0,input_1,ket_0,ket_1,counts", rows)).process
    rows = [[f"psi{n % 2}", b, 100 + n] for n, b in enumerate(KETS)]
    assert "several inputs" in labtomo.load(saved(path, "input,label,counts", rows)).warnings[0]


def amplitudes(inputs, kets):
    names = [f"input_{n}" for n in inputs] + [f"ket_{n}" for n in kets]
    rows = (",".join(map(str, row)) + ",9" for row in 1 + np.eye(len(names), dtype=int))
    return "\n".join([",".join(names) + ",counts", *rows])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CASE.replace("\nR,", "\nA,"), "process: it needs 4 independent inputs, .* has 3"),
        (CASE.replace(",R,", ",D,").replace(",L,", ",A,"), "4 independent measured kets"),
        (CASE.replace("H,R,500\nH,L,500\n", ""), "process: .* every ket for every input"),
        (CASE.replace("V,D,", "Q,D,"), "line 10: 'Q' is not a label"),
        (CASE.replace("prepared,measured", "input_1,input_2"), "label=input_1,input_2"),
        (CASE.replace("prepared,measured", "before,after"), "--column prepared=NAME"),
        (amplitudes(range(3), range(2)), "dimension 3 and the measured kets 2, but a process"),
        (amplitudes(range(9), range(9)), "process of dimension 9 is over the limit of 8"),
        (amplitudes(range(2), range(2)).replace("\n2,", "\nm,"), "column input_0: 'm' is not"),
        (amplitudes((1, 2), range(2)), "'input_0' of the process is missing"),
    ],
    ids=range(10),
)
def test_refusals_name_the_file_and_the_cure(text, words, tmp_path):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=rf"t\.csv.*{words}"):
        labtomo.reconstruct(tmp_path / "t.csv")


def test_a_qutrits_table_and_its_exports_give_the_same_channel(rng, tmp_path):
    truth, kets = channel(rng, 3)[1], random_kets(rng, 14, 3)
    rows = [[*a, *b, count(truth, a, b)] for a, b in product(kets, kets)]
    path = saved(tmp_path / "t.csv", "input_0,input_1,input_2,ket_0,ket_1,ket_2,counts", rows)
    result = labtomo.reconstruct(path)
    for name in ("out.csv", "out.npz", "out.mat"):
        labtomo.export(result, tmp_path / name)
        assert is_channel(labtomo.reconstruct(tmp_path / name), truth)
    with np.load(tmp_path / "out.npz", allow_pickle=False) as stored:
        arrays = dict(stored)
    matlab = loadmat(tmp_path / "out.mat", squeeze_me=True)
    for found in (arrays, matlab):
        assert set(result.process.arrays()) <= set(found) and not {"rho", "purity"} & set(found)
        again = qutip.kraus_to_super([qutip.Qobj(each) for each in found["kraus_operators"]])
        assert np.allclose(again.full(), truth.full(), atol=1e-4)
    assert (arrays["chi_basis"][5], matlab["chi_basis"][5]) == ("XZ²", "XZ^2")


def test_a_run_and_a_labelled_table_come_back_from_their_csv(tmp_path):
    run = acquired(tmp_path, dimension=2, state=None, process="identity", rounds=1)
    for name, source in (("run.csv", run), ("table.csv", CASES / "19-process.csv")):
        labtomo.export(source, tmp_path / name)
        first, second = (labtomo.reconstruct(each) for each in (source, tmp_path / name))
        assert np.allclose(first.process.choi, second.process.choi, atol=1e-5)
        assert first.simulated == second.simulated and not second.warnings
