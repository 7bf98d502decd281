import h5py
import numpy as np
import pytest
from helpers import ROOT, points, random_kets, write_config
from pages import rewrite

import labtomo


@pytest.mark.parametrize("name", ["d6-psi1", "d6-psi2", "d6-psi3", "d15-psi3"])
def test_the_papers_experiments(name, tmp_path):
    run = labtomo.acquire(ROOT / "configs" / f"{name}.yaml", tmp_path / "run.h5")
    result, columns = labtomo.reconstruct(run, trials=0), points(run)
    assert result.fidelity > (0.985 if result.dimension == 6 else 0.965)
    assert (
        np.bincount(columns["round"], columns["pulses"]).tolist() == [1e4 * result.dimension] * 10
    )
    assert 15_000 < columns["counts"].sum() < 50_000


@pytest.mark.parametrize("dimension", [2, 3, 4, 7, 8])
def test_without_shot_noise_both_estimators_find_the_true_state(dimension, tmp_path, rng):
    geometry = {"slm2": {"mirror": True}, "slm3": {"offset_px": 40}}
    config = write_config(
        tmp_path,
        dimension=dimension,
        state=[str(amplitude) for amplitude in random_kets(rng, dimension)],
        rounds=1,
        pulses_per_setting=10**11,
        bench={"simulator": "ideal", "geometry": geometry},
    )
    result = labtomo.reconstruct(labtomo.acquire(config, tmp_path / "run.h5"), trials=0)
    assert result.fidelity > 0.9998
    for estimate in (result.rho, result.rho_linear):
        assert np.allclose(estimate, result.dataset.run.true_state, atol=3e-5)


def test_the_file_stands_alone_and_reads_with_plain_h5py(tmp_path):
    config = write_config(tmp_path, notes="Größe <b>")
    with h5py.File(labtomo.acquire(config, tmp_path / "run.h5")) as file:
        assert (file.attrs["format"], file.attrs["format_version"]) == ("labtomo-run", 2)
        assert file["status"][()] == b"complete"
        assert file["config/text"].asstr()[()] == config.read_text()
        assert file["config/notes"].asstr()[()] == "Größe <b>"
        assert file["settings/ket"].shape == (9, 3)
        assert file["masks/grey"].shape == (9, 4, 3)
        assert file["calibration/phase_rad"].shape == (4, 256)
        assert b"simulated" in file["instruments/counter"][()]
        assert file["software/numpy"].asstr()[()] == np.__version__
        assert file["points/done"][()].all()
        assert file["points/end_s"][-1] == pytest.approx(90_000 / 30 + 27 * 0.1)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["experiment.yaml", "run.h5"]


def test_no_estimator_reads_the_true_state(tmp_path):
    run = labtomo.acquire(write_config(tmp_path), tmp_path / "run.h5")
    before = labtomo.reconstruct(run, trials=0).rho
    rewrite(run, true_state=None)
    assert (labtomo.reconstruct(run, trials=0).rho == before).all()
