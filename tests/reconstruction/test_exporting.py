import csv
import json
import struct

import numpy as np
import pytest
from helpers import QUBIT, born, matrix, random_kets, random_state, write_config, write_table
from scipy.io import loadmat

import labtomo
from labtomo.reconstruction.exporting import export


def read_mat(path):
    """Level 5 MAT files, from MathWorks' description of the format and without SciPy."""
    types = {1: "i1", 2: "u1", 5: "<i4", 6: "<u4", 9: "<f8", 12: "<i8"}

    def elements(data):
        while data:
            kind, size = struct.unpack_from("<II", data)
            if kind >> 16:  # up to four bytes share a word with their tag
                yield kind & 0xFFFF, data[4 : 4 + (kind >> 16)]
                data = data[8:]
            else:
                yield kind, data[8 : 8 + size]
                data = data[8 + size + -size % 8 :]

    content, variables = path.read_bytes(), {}
    assert content[124:128] == b"\x00\x01IM"
    for _, body in elements(content[128:]):
        (_, flags), (_, shape), (_, name), *parts = elements(body)
        if flags[0] == 4:
            value = parts[0][1].decode()
        else:
            real, *imaginary = (np.frombuffer(data, types[kind]) for kind, data in parts)
            value = real + 1j * imaginary[0] if imaginary else real
            value = value.reshape(np.frombuffer(shape, "<i4"), order="F")
        variables[name.decode()] = value
    return variables


def read(path):
    if path.suffix == ".mat":
        return read_mat(path)
    with np.load(path, allow_pickle=False) as arrays:
        return dict(arrays)


@pytest.fixture
def circular(tmp_path):
    return write_table(tmp_path / "r.csv", list(QUBIT.values()), [50, 50, 50, 50, 100, 0])


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".csv"])
def test_nothing_is_transposed(circular, suffix):
    path = circular.with_name("out" + suffix)
    export(circular, path, trials=20, target=[1, 1j])
    if suffix == ".csv":
        assert labtomo.reconstruct(path, trials=0).rho[0, 1] == pytest.approx(-0.5j, abs=1e-4)
        return
    found = read(path)
    for name, tolerance in {"rho": 1e-4, "rho_linear": 1e-9, "rho_mean": 0.05}.items():
        assert found[name][0, 1] == pytest.approx(-0.5j, abs=tolerance)
    assert found["kets"] == pytest.approx(np.array(list(QUBIT.values())))
    assert found["target"].ravel() == pytest.approx(QUBIT["R"])


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_the_arrays_are_those_that_reconstruct_prints(cli, tmp_path, suffix):
    run = labtomo.acquire(write_config(tmp_path), tmp_path / "run.h5")
    options = "--trials", 30, "--seed", 5, "--resample", "mean"
    assert cli("export", run, "-o", "out" + suffix, *options).status == 0
    found = read(tmp_path / f"out{suffix}")
    printed = json.loads(cli("reconstruct", run, "--json", *options).out)
    trials = printed["monte_carlo"]
    assert found["rho"] == pytest.approx(matrix(printed["rho"]), abs=1e-12)
    assert found["rho_std"] == pytest.approx(matrix(trials["rho_std"]), abs=1e-12)
    assert found["fidelity_interval"].ravel() == pytest.approx(printed["fidelity_interval"])
    assert found["fidelities"].mean() == pytest.approx(trials["fidelity_mean"])
    assert (found["simulated"], found["resample"], found["trials"]) == (True, "mean", 30)
    if suffix == ".mat":
        assert found["target"].shape == (3, 1)
        assert found["trials"].dtype == found["dimension"].dtype == float


def test_text_in_a_mat_file_is_ascii(circular):
    path = circular.with_suffix(".mat")
    export(circular.rename(circular.with_name("ψ.csv")), path, trials=0)
    assert read(path)["source"].endswith("\\u03c8.csv")


def test_figures_that_do_not_apply_are_left_out(circular):
    export(labtomo.reconstruct(circular, trials=0), circular.with_suffix(".npz"))
    found = read(circular.with_suffix(".npz"))
    assert "purity" in found
    assert not {"fidelity", "target", "rho_std", "fidelities"} & set(found)


def test_a_table_reads_back_whole_and_no_cell_starts_a_formula(tmp_path, rng):
    kets, exposure, background = random_kets(rng, 30, 3), rng.uniform(1, 9, 30), rng.random(30)
    counts = 300 * exposure * born(kets, random_state(rng, 3)) + background
    table = write_table(tmp_path / "a.csv", kets, counts, exposure=exposure, background=background)
    export(table, tmp_path / "b.csv")
    back = labtomo.load(tmp_path / "b.csv").measurements
    assert back.kets == pytest.approx(kets, abs=1e-15)
    assert np.array_equal(
        [back.counts, back.exposure, back.background], [counts, exposure, background]
    )
    with (tmp_path / "b.csv").open(newline="") as stream:
        assert not any(cell[0] in "=+-@" for row in csv.reader(stream) for cell in row)


@pytest.mark.parametrize(
    "keys", [{}, {"adaptive": True}, {"bench": {"simulator": "realistic", "seed": 1}}]
)
def test_a_runs_table_gives_the_same_state_and_says_that_it_is_simulated(tmp_path, keys):
    run = labtomo.acquire(write_config(tmp_path, **keys), tmp_path / "run.h5")
    export(run, tmp_path / "counts.csv")
    first, second = (labtomo.reconstruct(f, trials=0) for f in (run, tmp_path / "counts.csv"))
    assert second.rho == pytest.approx(first.rho, abs=1e-8)
    assert "simulated data" in (tmp_path / "counts.csv").read_text()


def test_counts_that_fix_no_state_still_make_a_table(cli, tmp_path):
    write_table(tmp_path / "few.csv", [QUBIT["H"], QUBIT["V"]], [3, 4])
    assert cli("export", "few.csv", "-o", "out.csv").status == 0
    assert cli("export", "few.csv", "-o", "out.npz").status == 2
    assert not (tmp_path / "out.npz").exists()


@pytest.mark.parametrize(
    ("output", "words"),
    [("r.csv", "already exists"), ("out.xlsx", ".csv, .npz or .mat"), ("no/a.mat", "no folder")],
)
def test_a_bad_output_is_refused(cli, circular, output, words):
    before = circular.read_bytes()
    done = cli("export", circular, "-o", output)
    assert (done.status, circular.read_bytes()) == (2, before)
    assert words in done.err


PAIRS = {"simulator": "realistic", "encoding": "grating", "source": "continuous"}
PAIR = {"dimension": 4, "subsystems": [2, 2], "state": "maximally-entangled"}
PAIR["bench"] = PAIRS | {"holograms": {"panel_size_px": [256, 128]}}


@pytest.mark.parametrize(
    "keys",
    [PAIR, PAIR | {"goal": "fidelity"}, {"dimension": 2, "state": None, "process": "identity"}],
    ids=["pair", "fidelity", "process"],
)
def test_the_exports_hold_all_that_the_json_does(keys, tmp_path):
    run = labtomo.acquire(write_config(tmp_path, **keys), tmp_path / "run.h5")
    result = labtomo.reconstruct(run, trials=20)
    wanted = result.to_dict()
    for group in ("fit", "monte_carlo", "process", "run", "error_budget"):
        prefix = f"{group}_" if group in ("run", "error_budget") else ""
        wanted |= {prefix + key: value for key, value in (wanted.pop(group) or {}).items()}
    wanted = {key: value for key, value in wanted.items() if value is not None}
    if result.process:  # these are there as choi, kraus_weights, choi_purity and choi_entropy_bits
        for key in ("rho", "eigenvalues", "purity", "purity_of", "entropy_bits"):
            del wanted[key]
    for name, read in (("r.npz", np.load), ("r.mat", loadmat)):
        labtomo.export(result, tmp_path / name)
        arrays = dict(read(tmp_path / name))
        assert not wanted.keys() - arrays.keys()
        for key, value in wanted.items():
            if isinstance(value, float):
                assert arrays[key] == value, key


def test_a_channels_purity_is_said_to_be_that_of_its_choi_matrix(tmp_path):
    config = write_config(tmp_path, dimension=2, state=None, process="identity")
    found = labtomo.reconstruct(labtomo.acquire(config, tmp_path / "run.h5")).to_dict()
    assert found["purity"] == found["process"]["choi_purity"]
    assert found["purity_of"] == "the Choi matrix"
    assert "those of choi" in found["process"]["conventions"]["purity"]


def test_qutip_gets_the_subsystems(rng):
    kets = random_kets(rng, 60, 6)
    counts = labtomo.Measurements(kets, rng.poisson(1e4 * born(kets, random_state(rng, 6))))
    result = labtomo.reconstruct(counts, subsystems=[2, 3], trials=0)
    assert result.to_qutip().dims == [[2, 3], [2, 3]]
    assert result.to_qutip([6]).dims == [[6], [6]]
