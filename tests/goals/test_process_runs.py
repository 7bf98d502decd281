"""Whole runs on a channel, against QuTiP's figures for the simulator's sample."""

import json

import numpy as np
import pytest
import qutip
import yaml
from flawed import EXAMPLE
from helpers import matrix, points, stop_after
from scipy.stats import unitary_group

import labtomo
from labtomo import InputError
from labtomo.runfile.reader import read_run

HOLOGRAMS = {"encoding": "grating", "source": "continuous", "modes": "oam"}
HOLOGRAMS |= {"holograms": {"panel_size_px": [512, 256]}}


def rows(unitary):
    return [[f"{entry:.12f}" for entry in row] for row in unitary]


def config(folder, unitary, sample=(), bench=(), **keys):
    bench = {"simulator": "ideal", "sample": {"unitary": rows(unitary)} | dict(sample)} | dict(
        bench
    )
    keys = {"dimension": len(unitary), "process": rows(unitary), "rounds": 2} | keys
    (path := folder / "process.yaml").write_text(yaml.safe_dump(keys | {"bench": bench}))
    return path


def choi(unitary, dephasing=0.0, transmissions=None):
    size = len(unitary)
    first = unitary * np.sqrt(transmissions or [1] * size)
    kraus = [np.sqrt(1 - dephasing) * first]
    kraus += [np.sqrt(dephasing) * np.diag(slit) @ first for slit in np.eye(size)]
    found = qutip.kraus_to_choi([qutip.Qobj(each) for each in kraus]).full()
    return found / np.trace(found)


@pytest.mark.parametrize("bench", [{}, HOLOGRAMS], ids=["four panels", "holograms"])
@pytest.mark.parametrize("dimension", [2, 3])
def test_a_complex_asymmetric_channel_is_found(dimension, bench, cli, tmp_path, rng):
    unitary = unitary_group.rvs(dimension, random_state=rng)
    long = {"seconds_per_round": 2000} if bench else {"pulses_per_round": 30_000_000}
    done = cli(
        "acquire", config(tmp_path, unitary, {"dephasing": 0.2}, bench, **long), "-o", "run.h5"
    )
    assert "process fidelity" in done.out and "trace preserving" in done.out
    assert "covers counting noise only" in done.out
    found, truth = json.loads(cli("reconstruct", "run.h5", "--json").out), choi(unitary, 0.2)
    assert (found["dimension"], found["warnings"]) == (dimension, [])
    assert np.allclose(matrix(found["process"]["choi"]), truth, atol=0.005)
    fidelity = np.vdot(choi(unitary), truth).real
    assert found["process"]["process_fidelity"] == pytest.approx(fidelity, abs=0.004)


def test_a_sample_that_dims_one_slit_is_lossy_by_state(tmp_path, rng):
    unitary, passed = unitary_group.rvs(3, random_state=rng), [1, 0.5, 0.8]
    path = config(tmp_path, unitary, {"transmissions": passed}, pulses_per_round=3_000_000)
    found = labtomo.reconstruct(labtomo.acquire(path, tmp_path / "run.h5")).process
    assert not found.trace_preserving
    assert found.transmissions == pytest.approx([1, 0.8, 0.5], abs=0.02)
    assert np.allclose(found.choi, choi(unitary, 0, passed), atol=0.01)


def test_the_inputs_take_turns_and_an_interrupted_run_resumes(tmp_path, rng):
    unitary = unitary_group.rvs(2, random_state=rng)
    path = config(tmp_path, unitary, bench={"simulator": "realistic"}, order="plain")
    whole = labtomo.acquire(path, tmp_path / "whole.h5")
    programme = read_run(whole).programme
    first = programme.inputs[programme.plan.setting[programme.plan.tomography][:4]]
    assert len(np.unique(first, axis=0)) == 4
    with pytest.raises(KeyboardInterrupt):
        labtomo.acquire(path, run := tmp_path / "run.h5", progress=stop_after(10))
    with pytest.raises(InputError, match="do not fix the process"):
        labtomo.reconstruct(run)
    keys = yaml.safe_load(path.read_text())
    (other := tmp_path / "other.yaml").write_text(yaml.safe_dump(keys | {"process": "identity"}))
    with pytest.raises(InputError, match="'process' differs"):
        labtomo.acquire(other, run, resume=True)
    labtomo.acquire(path, run, resume=True)
    assert np.array_equal(points(run)["counts"], points(whole)["counts"])


def test_a_channel_stops_when_its_fidelity_is_known(tmp_path, rng):
    path = config(tmp_path, unitary_group.rvs(2, random_state=rng), stop_at=0.03, rounds=10)
    result = labtomo.reconstruct(labtomo.acquire(path, tmp_path / "run.h5"))
    assert result.reach <= 0.03 and not result.dataset.run.readings.done.all()


@pytest.mark.slow
def test_a_calibration_keeps_the_benchs_flaws_out_of_the_channel(tmp_path, rng):
    unitary, bench = unitary_group.rvs(6, random_state=rng), {"simulator": "realistic", "seed": 1}
    bench |= {"repetition_rate": "30 kHz", "sample": {}}
    keys = {"pulses_per_round": 60_000_000, "calibration": str(EXAMPLE), "process": "identity"}
    path = labtomo.acquire(config(tmp_path, unitary, bench=bench, **keys), tmp_path / "run.h5")
    found = labtomo.reconstruct(path).process
    assert found.process_fidelity_interval[1] > 0.999 and found.process_fidelity > 0.99
    assert found.trace_preserving


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"process": [[1, 1], [0, 1]]}, "process: is not unitary"),
        ({"process": [[1, 0], [1]]}, "2 rows with 2 numbers"),
        ({"process": "identity", "dimension": 9}, "at most 8"),
        ({"state": [1, 0]}, "process: conflicts with state"),
        ({"adaptive": True}, "adaptive: does not go with process"),
    ],
)
def test_a_process_that_cannot_be_measured_is_refused(keys, words, tmp_path):
    with pytest.raises(InputError, match=words):
        labtomo.dry_run(config(tmp_path, np.eye(2), **keys))
