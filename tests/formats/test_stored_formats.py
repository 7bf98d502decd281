"""Files that earlier releases stored open whole. The archives here are never rewritten."""

import json
import shutil
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import points
from PIL import Image

import labtomo


def unpacked(version, folder):
    """A run on the realistic simulator, with its config and any calibration."""
    with zipfile.ZipFile(Path(__file__).with_name(f"version-{version}.zip")) as archive:
        archive.extractall(folder)
    return folder


@pytest.fixture
def version_1(tmp_path):
    return unpacked(1, tmp_path)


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
    assert resumed.sittings[0].setup.settling_time_s == 0.1  # from the config's text
    assert resumed.events[: len(run.events)] == run.events
    assert resumed.programme.calibration.digest == run.programme.calibration.digest
    assert (after["stage"][own] == stages[after["setting"][own]]).all()


def test_a_calibration_of_version_1_opens(version_1):
    calibration = labtomo.read_calibration(version_1 / "example-calibration")
    assert calibration.phase_rad[3, 128] == pytest.approx(3.02661)
    assert calibration.dark_per_pulse == pytest.approx(0.000138428)


def test_a_run_and_a_calibration_of_version_2_open_and_resume(tmp_path):
    path = unpacked(2, tmp_path) / "run.h5"
    result, before = labtomo.reconstruct(path, trials=0), points(path)["counts"][:200]
    run = result.dataset.run
    assert result.dataset.measurements.counts.sum() == 1691
    assert result.fidelity == pytest.approx(0.9949, abs=5e-4)
    assert (run.programme.name, run.status, bool(run.damage)) == ("Format 2", "interrupted", False)
    calibration = labtomo.read_calibration(tmp_path / "example-calibration")
    assert calibration.digest == run.programme.calibration.digest
    assert calibration.slit_error == pytest.approx(0.0236365)
    after = points(labtomo.acquire(tmp_path / "experiment.yaml", path, resume=True))
    assert after["done"].all()
    assert (after["counts"][:200] == before).all()
    assert after["sitting"].tolist() == [0] * 200 + [1] * 390


def test_a_timed_run_that_stopped_early_opens_whole_and_goes_further(tmp_path):
    path, config = unpacked("2-timed", tmp_path) / "run.h5", tmp_path / "experiment.yaml"
    result = labtomo.reconstruct(path)
    run = result.dataset.run
    assert (run.complete, bool(run.damage), run.due.sum()) == (True, False, 40)
    assert (result.dataset.measurements.counts.sum(), result.rho) == (2522, None)
    assert result.fidelity == pytest.approx(0.9119, abs=5e-4)
    assert result.fidelity_uncorrected == pytest.approx(0.9073, abs=5e-4)
    config.write_text(config.read_text().replace("stop_at: 0.01", "stop_at: 0.005"))
    assert labtomo.reconstruct(labtomo.acquire(config, path, resume=True)).reach <= 0.005


def test_a_run_with_holograms_opens_whole_and_gives_its_pictures_back(tmp_path):
    path = unpacked("2-holograms", tmp_path) / "pair.h5"
    result = labtomo.reconstruct(path, trials=0)
    assert (result.dataset.measurements.counts.sum(), result.subsystems) == (91397, (2, 2))
    assert result.fidelity == pytest.approx(0.998, abs=1e-3)
    assert labtomo.read_calibration(tmp_path / "cal").digest == result.dataset.calibration.digest
    labtomo.export_masks(path, tmp_path / "again")
    then, now = (
        np.asarray(Image.open(tmp_path / at / "mask-0007-slm1.png")) for at in ("", "again")
    )
    assert (then == now).mean() > 0.999  # another processor may round a few pixels otherwise
    assert points(labtomo.acquire(tmp_path / "pair.yaml", path, resume=True))["done"].all()


def test_a_run_on_a_channel_opens_whole(tmp_path):
    result = labtomo.reconstruct(unpacked("2-holograms", tmp_path) / "process.h5")
    assert result.dataset.measurements.counts.sum() == 7598
    assert result.fidelity == pytest.approx(0.896, abs=2e-3)
    assert np.allclose(result.process.intended * 2**0.5, [[1, 1j], [1, -1j]])


with zipfile.ZipFile(Path(__file__).with_name("version-2-every-kind.zip")) as _archive:
    EXPECTED = json.loads(_archive.read("expected.json"))  # by the release that wrote the files


@pytest.fixture(scope="module")
def every_kind(tmp_path_factory):
    """Runs for every bench, source and goal, most of them a point short, and their calibrations."""
    return unpacked("2-every-kind", tmp_path_factory.mktemp("every-kind"))


@pytest.mark.parametrize("name", EXPECTED["runs"])
def test_every_kind_of_run_gives_its_figures(name, every_kind):
    result = labtomo.reconstruct(every_kind / name, trials=0)
    expected = EXPECTED["runs"][name]
    assert not result.dataset.run.damage
    assert result.dataset.measurements.counts.sum() == expected["counts"]
    # A mended estimator may move the figure by a part of its error, and may widen the interval.
    width = np.ptp(expected["interval"])
    assert result.fidelity_unbiased == pytest.approx(expected["fidelity"], abs=width / 4)
    assert 0.75 * width < np.ptp(result.fidelity_interval) < 2 * width
    assert result.simulated == expected["simulated"]
    assert result.dataset.run.programme.setup.flawed == expected["flawed"]


@pytest.mark.parametrize(
    "name", [name for name in EXPECTED["runs"] if name != "emulated.h5" and "/" not in name]
)
def test_every_kind_of_run_resumes(name, every_kind, tmp_path):
    path = Path(shutil.copy(every_kind / name, tmp_path))
    before = points(path)
    labtomo.acquire((every_kind / name).with_suffix(".yaml"), path, resume=True)
    assert labtomo.load(path).run.complete
    assert (points(path)["counts"] == before["counts"])[before["done"]].all()


@pytest.mark.parametrize("name", EXPECTED["calibrations"])
def test_every_kind_of_calibration_keeps_its_fingerprint(name, every_kind):
    assert labtomo.read_calibration(every_kind / name).digest == EXPECTED["calibrations"][name]


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPECTED["calibrations"])
def test_every_kind_of_calibration_can_be_fitted_again(name, every_kind, tmp_path):
    stored = labtomo.read_calibration(every_kind / name)
    again = labtomo.refit_calibration(every_kind / name, tmp_path / "again")
    assert np.median(abs(again.phase_rad - stored.phase_rad)) < 0.01
