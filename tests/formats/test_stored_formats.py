"""Files that earlier releases stored open whole. The archives here are never rewritten."""

import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import points

import labtomo


@pytest.fixture
def version_1(tmp_path):
    """An interrupted adaptive run on the realistic simulator, with its config and calibration."""
    with zipfile.ZipFile(Path(__file__).with_name("version-1.zip")) as archive:
        archive.extractall(tmp_path)
    return tmp_path


def test_a_run_of_version_1_opens_and_resumes(version_1):
    path = version_1 / "run.h5"
    result = labtomo.reconstruct(path, trials=0)
    run = result.dataset.run
    assert result.dataset.measurements.counts.sum() == 1760
    assert result.fidelity == pytest.approx(0.9972, abs=5e-4)
    assert (run.programme.name, run.events[0].kind) == ("Format 1", "interrupted")
    with h5py.File(path) as file:
        stages = np.r_[0 * file["scheme/weight"][()], file["adaptive/stage"]]
    before = points(path)["counts"][:200]
    after = points(labtomo.acquire(version_1 / "experiment.yaml", path, resume=True))
    assert after["done"].all()
    assert (after["counts"][:200] == before).all()
    resumed, own = labtomo.load(path).run, after["kind"] == 0
    assert after["sitting"].tolist() == [0] * 200 + [1] * (len(after["done"]) - 200)
    assert resumed.sittings[0].setup.backends["seed"] == 1
    assert resumed.events[: len(run.events)] == run.events
    assert resumed.programme.calibration.digest == run.programme.calibration.digest
    assert (after["stage"][own] == stages[after["setting"][own]]).all()


def test_a_calibration_of_version_1_opens(version_1):
    calibration = labtomo.read_calibration(version_1 / "example-calibration")
    assert calibration.phase_rad[3, 128] == pytest.approx(3.02661)
    assert calibration.dark_per_pulse == pytest.approx(0.000138428)
