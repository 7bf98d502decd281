"""Inputs on which other tomography programs went wrong, and other laboratories' counts."""

import json
from itertools import product

import numpy as np
import pytest
from helpers import QUBIT, born, matrix, public_data, qubit, write_config, write_table

from labtomo import InputError, Measurements, reconstruct


def pairs(names):
    return [np.kron(QUBIT[first], QUBIT[second]) for first, second in names]


def test_nothing_is_transposed(cli, tmp_path):
    table = write_table(tmp_path / "r.csv", list(QUBIT.values()), [50, 50, 50, 50, 100, 0])
    result = json.loads(cli("reconstruct", table, "--trials", 0, "--json").out)
    for name in ("rho", "rho_linear"):
        assert matrix(result[name])[0, 1] == pytest.approx(-0.5j, abs=1e-5)


def test_a_row_without_counts_is_data():
    assert reconstruct(qubit(70, 0, 50, 50, 50, 50), trials=0).rho[0, 0] == pytest.approx(1, 1e-5)


def test_an_optimum_on_the_boundary():
    rho = reconstruct(qubit(100, 0, 60, 40, 50, 50), trials=0).rho
    assert rho[0] == pytest.approx([0.9955, 0.0668], abs=5e-5)


def test_unphysical_counts():
    result = reconstruct(qubit(100, 0, 100, 0, 50, 50), trials=0)
    assert np.linalg.eigvalsh(result.rho_linear) == pytest.approx([-0.207, 1.207], abs=5e-4)
    assert result.rho[0, 0] == pytest.approx(0.8536, abs=5e-5)
    assert 0 <= result.entropy_bits < 1e-4


def test_no_counts_are_refused():
    with pytest.raises(InputError, match="there are no counts"):
        reconstruct(qubit(0, 0, 0, 0, 0, 0))


def test_counts_that_are_all_background_are_refused():
    with pytest.raises(InputError, match="background explains all"):
        reconstruct(Measurements(list(QUBIT.values()), [3, 4, 5, 3, 4, 5], background=9))


def test_a_hundred_times_the_counts_shrink_the_error_bars_tenfold():
    few, many = (
        reconstruct(qubit(90, 10, 60, 40, 50, 50).scaled(factor), target=[1, 0], trials=400)
        for factor in (1, 100)
    )
    ratio = few.monte_carlo.fidelity_std / many.monte_carlo.fidelity_std
    assert ratio == pytest.approx(10, rel=0.15)


def test_incomplete_settings_are_refused():
    names = "HH HV VH VV HA HL DH AH DA AL DD AA DV AV VA VL"
    with pytest.raises(InputError, match="fix 12 of 16 parameters"):
        reconstruct(Measurements(pairs(names.split()), 100))


@pytest.mark.parametrize(("target", "expected"), [("HR", 1), ("RH", 0.25), ("HL", 0)])
def test_factors_keep_their_order_and_their_sign(target, expected):
    kets, (truth, ket) = pairs(product(QUBIT, QUBIT)), pairs(["HR", target])
    data = Measurements(kets, 1000 * born(kets, np.outer(truth, truth.conj())))
    assert reconstruct(data, target=ket, trials=0).fidelity == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    "name",
    ["james2001", "kwiat-bell-psi", "twin-photons-36", "sic6-palmieri", "oam4-bell", "oam16-bell"],
)
def test_public_tables_match_their_reference(name, cli):
    reference = json.loads(public_data("reference.json").read_text())[name]
    target = "--target=" + ",".join(reference["target"])
    done = cli("reconstruct", public_data(f"{name}.csv"), target, "--trials", 0, "--json")
    result = json.loads(done.out)
    assert result["fidelity"] == pytest.approx(reference["fidelity"], abs=1e-4)
    assert result["purity"] == pytest.approx(reference["purity"], abs=1e-4)
    assert result["fit"]["deviance"] == pytest.approx(reference["deviance"], abs=0.02)
    assert result["fit"]["converged"]


def test_the_linear_estimate_of_james_et_al():
    rho = reconstruct(public_data("james2001.csv"), trials=0).rho_linear
    assert [rho[0, 0], rho[0, 3]] == pytest.approx([0.4872, 0.5192 + 0.0380j], abs=1e-4)


@pytest.mark.parametrize(
    ("name", "words"),
    [("freqbin-incomplete", "fix 9 of 16"), ("panel-barcelona", "found no counts")],
)
def test_public_tables_that_fix_no_state_are_refused(name, words, cli):
    done = cli("reconstruct", public_data(f"{name}.csv"))
    assert (done.status, done.out) == (2, "")
    assert words in done.err


def test_another_calibration_reaches_the_run_and_nothing_else(cli, tmp_path):
    cli("acquire", write_config(tmp_path), "-o", "run.h5")
    done = cli("reconstruct", "run.h5", "--trials", 0, "--calibration", "lost")
    assert done.status == 2 and "lost" in done.err
    with pytest.raises(InputError, match="lost"):
        reconstruct("run.h5", calibration="lost")
    with pytest.raises(InputError, match=r"give it to labtomo\.load"):
        reconstruct(qubit(1, 2, 3, 4, 5, 6), calibration="lost")
