import numpy as np
import pytest
from helpers import random_kets, write_config, write_table

import labtomo
from labtomo import InputError, LabtomoError
from labtomo.schemes import fiducials as sic
from labtomo.schemes.bases import mub_kets
from labtomo.schemes.scheme import named_scheme

PRIME_POWERS = [2, 3, 4, 5, 7, 8, 9, 11, 13, 16, 17, 19, 23, 25, 27, 29, 31, 32]
PRIME_POWERS += [37, 41, 43, 47, 49, 53, 59, 61, 64]


def inline(kets):
    return [[str(amplitude).strip("()") for amplitude in ket] for ket in kets]


@pytest.mark.parametrize("dimension", range(2, 65))
def test_sic_kets_are_equiangular(dimension, rng):
    kets = named_scheme("sic", dimension).kets
    assert kets.shape == (dimension**2, dimension)
    for row in rng.choice(len(kets), 3):
        others = np.delete(kets, row, axis=0)
        assert np.allclose(abs(others @ kets[row].conj()) ** 2, 1 / (dimension + 1), 1e-9, 0)


def test_a_damaged_sic_table_is_noticed(monkeypatch):
    nudged = sic.sic_fiducial(5) * np.exp([1e-6j, 0, 0, 0, 0])
    monkeypatch.setattr(sic, "stored_fiducial", lambda *_: nudged)
    with pytest.raises(LabtomoError, match="damaged"):
        named_scheme("sic", 5)


@pytest.mark.parametrize("dimension", PRIME_POWERS)
def test_mub_bases_are_orthonormal_and_unbiased(dimension):
    bases = mub_kets(dimension).reshape(dimension + 1, dimension, dimension)
    assert np.allclose(bases @ bases.conj().swapaxes(1, 2), np.eye(dimension))
    squares = abs(bases @ bases[:, -1].conj().T).swapaxes(1, 2) ** 2
    assert np.allclose(squares[~np.eye(dimension + 1, dtype=bool)], 1 / dimension)


def test_mub_is_refused_everywhere_else():
    for dimension in set(range(2, 65)) - set(PRIME_POWERS):
        with pytest.raises(InputError, match=f"prime power, and {dimension} is not"):
            mub_kets(dimension)


@pytest.mark.parametrize("dimension", [2, 3, 4, 5, 8])
@pytest.mark.parametrize("name", ["sic", "mub", "standard"])
def test_closed_forms_match_the_dense_condition_number(name, dimension):
    scheme = named_scheme(name, dimension)
    extra = {"sic": 0, "mub": dimension, "standard": dimension**2 - dimension}[name]
    povm = np.einsum("m,mi,mj->mij", scheme.weights, scheme.kets, scheme.kets.conj())
    assert len(povm) == dimension**2 + extra
    assert np.allclose(povm.sum(axis=0), np.eye(dimension))
    assert scheme.condition_number == pytest.approx(np.linalg.cond(povm.reshape(len(povm), -1)))


@pytest.mark.parametrize(
    ("scheme", "dimension"),
    [("sic", 3), ("sic", 4), ("mub", 4), ("standard", 3), ("inline", 3), ("file", 4)],
)
def test_every_scheme_recovers_a_complex_state(scheme, dimension, tmp_path, rng):
    own = random_kets(rng, 3 * dimension**2, dimension) * 7
    write_table(tmp_path / "own.csv", own, np.zeros(len(own)))
    scheme = {"inline": {"kets": inline(own)}, "file": {"kets": "own.csv"}}.get(scheme, scheme)
    state = random_kets(rng, dimension)
    keys = {"dimension": dimension, "state": inline([state])[0], "pulses_per_round": 10**9}
    config = write_config(tmp_path, scheme=scheme, rounds=1, **keys)
    result = labtomo.reconstruct(labtomo.acquire(config, tmp_path / "run.h5"), trials=0)
    truth = result.dataset.run.true_state
    assert result.fidelity > 0.999
    assert abs(result.rho - truth).max() < 1e-3
    assert abs(result.rho_linear - truth).max() < 1e-3
    assert result.condition_number == pytest.approx(labtomo.dry_run(config).condition_number)


REAL_KETS = np.random.default_rng(0).normal(size=(12, 3)).tolist()


@pytest.mark.parametrize(
    ("scheme", "message"),
    [
        ({"kets": REAL_KETS}, "kets: the settings fix 6 of 9 .* not informationally complete"),
        ({"kets": REAL_KETS[:8]}, "8 kets are not informationally complete"),
        ({"kets": []}, "0 kets are not"),
        ({"kets": [[1, 0, 0], [1, 0]]}, "ket 2 of 2: has 2 amplitudes"),
        ({"kets": [[0, 0, 0]]}, "ket 1 of 1: every amplitude is zero"),
        ({"kets": [1, 0, 0]}, "expected a list of amplitudes"),
        ({"kets": {"a": 1}}, "expected a list"),
        ({"kets": "absent.csv"}, r"kets: .*absent\.csv"),
        ({"kets": "qubit.csv"}, r"qubit\.csv, line 1: the kets have 2 amplitudes"),
        ("custom", "kets: is missing"),
        ({"name": "sic", "kets": REAL_KETS}, "conflicts with the name 'sic'"),
        ({"name": "sic", "fiducial": [1, 2, 3]}, "fiducial: is fixed"),
        ({"name": "mub", "fiducial": "auto"}, "fiducial: the scheme 'mub' has none"),
        ({"kets": REAL_KETS, "fiducial": [1, 2, 3]}, "'custom' has none"),
        ("mubs", "did you mean 'mub'"),
    ],
)
def test_a_bad_scheme_is_refused_before_any_pulse(scheme, message, tmp_path):
    (tmp_path / "qubit.csv").write_text("ket_0,ket_1\n1,0\n")
    with pytest.raises(InputError, match=rf"experiment\.yaml, line \d+: .*{message}"):
        labtomo.dry_run(write_config(tmp_path, scheme=scheme))


def test_a_run_cannot_be_resumed_with_an_edited_file_of_kets(tmp_path, rng):
    own = random_kets(rng, 12, 3)
    write_table(tmp_path / "own.csv", own, np.zeros(12))
    config = write_config(tmp_path, scheme={"kets": "own.csv"})

    def stop(progress):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        labtomo.acquire(config, tmp_path / "run.h5", progress=stop)
    write_table(tmp_path / "own.csv", np.vstack([own[:-1], own[-1].conj()]), np.zeros(12))
    with pytest.raises(InputError, match=r"'scheme\.kets' differs"):
        labtomo.acquire(config, tmp_path / "run.h5", resume=True)
