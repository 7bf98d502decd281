import numpy as np
import pytest
from helpers import QUBIT, qubit, write_table

import labtomo
from labtomo import InputError, Measurements
from labtomo.analysis.targets import target_state

DATA = qubit(500, 500, 500, 500, 700, 300)
R = np.array([1, 1j])


def test_kets_and_matrices_in_every_form_give_the_same_fidelity(tmp_path):
    qutip = pytest.importorskip("qutip")
    rho, column = labtomo.reconstruct(DATA, trials=0).rho, R[:, None]
    forms = [R, R / 4, column, column.T, np.outer(R, R.conj()), qutip.Qobj(column)]
    forms += [qutip.Qobj(column).dag(), qutip.ket2dm(qutip.Qobj(column))]
    for form in forms:
        assert labtomo.fidelity(rho, form) == pytest.approx(0.7)
        assert labtomo.fidelity(form, qutip.Qobj(3 * rho)) == pytest.approx(0.7)
        assert labtomo.reconstruct(DATA, target=form, trials=0).fidelity == pytest.approx(0.7)
    for kets in (DATA.kets[:, :, None], [qutip.Qobj(ket[:, None]) for ket in DATA.kets]):
        assert np.allclose(Measurements(kets, DATA.counts).kets, DATA.kets)


def test_a_mixed_target_from_a_file_reaches_the_report_and_the_export(cli, tmp_path):
    write_table(tmp_path / "t.csv", list(QUBIT.values()), DATA.counts)
    np.save(tmp_path / "mixed.npy", np.eye(2))
    assert "0.9583 (95 %" in cli("reconstruct", "t.csv", "--target", "mixed.npy", "--trials", 9).out
    assert cli("export", "t.csv", "-o", "t.npz", "--target=mixed.npy", "--trials=9").status == 0
    assert np.load("t.npz")["fidelity"] == pytest.approx((1 + 0.84**0.5) / 2)
    assert cli("report", "t.csv", "--target=mixed.npy", "--trials=0").status == 0


@pytest.mark.parametrize(
    "text",
    ["1,1j", "1\n1i\n", "# R\n0.5, -0.5j\n0.5j, 0.5\n", "0,5;-0,5i\n0,5i;0,5", " (1+0j) (0+1j)"],
)
def test_a_csv_holds_a_ket_or_a_matrix(text, tmp_path):
    (tmp_path / "r.csv").write_text(text, encoding="utf-8-sig")
    assert labtomo.fidelity(target_state(tmp_path / "r.csv", 2), R) == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "parts", "ket"),
    [
        ("phi+", None, [1, 0, 0, 1]),
        ("Φ−", None, [1, 0, 0, -1]),
        ("psi_plus", None, [0, 1, 1, 0]),
        ("bell-psi-minus", None, [0, 1, -1, 0]),
        ("maximally-entangled", None, np.eye(3).ravel()),
        ("max-entangled", (2, 3), [1, 0, 0, 0, 1, 0]),
    ],
)
def test_names(name, parts, ket):
    assert labtomo.fidelity(target_state(name, len(ket), parts), ket) == pytest.approx(1)


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ("psi+", "two qubits"),
        ("phi", "did you mean"),
        ("ghz", "--subsystems"),
        ("absent.npy", "no such file"),
        ([[1, 1], [0, 1]], "Hermitian"),
        ([[1, 2], [2, 1]], "eigenvalue -0.5"),
        (np.eye(3), "dimension is 2"),
    ],
)
def test_what_is_no_target_is_refused(target, words):
    with pytest.raises(InputError, match=words):
        labtomo.reconstruct(DATA, target=target, trials=0)


def test_a_pickle_is_never_loaded(tmp_path):
    np.save(tmp_path / "p.npy", np.array([{}, {}]), allow_pickle=True)
    with pytest.raises(InputError, match="not an array of numbers"):
        target_state(tmp_path / "p.npy", 2)


def test_a_mistake_is_not_clipped_away():
    linear = np.array([[1.2, 0], [0, -0.2]])
    assert labtomo.fidelity(linear, [3, 0]) == pytest.approx(1.2)
    for other, words in ((np.eye(2), "eigenvalue"), ([1, 0, 0], "dimensions"), ([0, 0], "zero")):
        with pytest.raises(InputError, match=words):
            labtomo.fidelity(linear, other)


def test_a_rows_label_names_the_ket_that_it_measured(tmp_path):
    rows = zip("HVDARL", [500, 500, 500, 500, 900, 100], strict=True)
    (path := tmp_path / "counts.csv").write_text(
        "label,counts\n" + "".join(f"{a},{n}\n" for a, n in rows)
    )
    assert labtomo.reconstruct(path, target="R", trials=0).fidelity == pytest.approx(0.9, abs=1e-3)
