from dataclasses import replace

import numpy as np
import pytest
from helpers import write_config

import labtomo
from labtomo.acquisition import rehearsal
from labtomo.acquisition.rehearsal import bench_light
from labtomo.bench import Bench
from labtomo.bench.calibration import nominal_calibration
from labtomo.bench.source import Light

PAPER = {"fiducial": {"alpha_abs": 0.54, "alpha_arg_pi": 0.4}}


def predict(folder, **keys):
    return labtomo.dry_run(write_config(folder, **keys)).prediction


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "runs"),
    [
        # At D = 15 a plain run's error scatters little, so that a few fix its mean.
        ({"dimension": 15, "state": "psi2", "scheme": PAPER}, 8),
        # An adaptive run's scatters by 40 %. Only at a small D do both sides afford enough of them.
        ({"dimension": 6, "state": "psi3", "adaptive": True}, 48),
    ],
)
def test_the_prediction_is_within_30_per_cent_of_simulated_runs(keys, runs, tmp_path):
    keys = keys | {"rounds": 1, "pulses_per_round": 100_000 * keys["dimension"]}
    errors = []
    for seed in range(runs):
        bench = {"simulator": "ideal", "seed": seed, "photons_per_pulse": 0.3}
        run = labtomo.acquire(write_config(tmp_path, bench=bench, **keys), tmp_path / f"{seed}.h5")
        result = labtomo.reconstruct(run, trials=0)
        difference = result.rho - result.dataset.run.true_state
        errors.append([np.linalg.norm(difference) ** 2, 1 - result.fidelity])
    predicted = predict(tmp_path, bench=bench, **keys)
    expected = pytest.approx(np.mean(errors, axis=0), rel=0.3)
    assert [predicted.squared_error, predicted.infidelity] == expected


def test_the_benchs_efficiency_and_dark_counts_are_used(tmp_path):
    bench = {"simulator": "realistic", "efficiency": 0.1, "dark_counts_per_pulse": 0}
    dim, ideal, noisy = (
        predict(tmp_path, dimension=15, state="psi3", bench=each)
        for each in (
            bench,
            {"simulator": "ideal", "photons_per_pulse": 0.09},
            bench | {"dark_counts_per_pulse": 0.1},
        )
    )
    assert dim.squared_error == pytest.approx(ideal.squared_error, rel=0.3)
    assert noisy.squared_error > 3 * dim.squared_error
    assert "  not included" in dict(dim.rows()).keys() - dict(ideal.rows()).keys()


def test_a_real_benchs_light_comes_from_its_calibration_or_is_labelled_as_assumed(tmp_path):
    simulator = labtomo.dry_run(write_config(tmp_path)).bench
    real = Bench(simulator.slm, simulator.aom, simulator.counter, simulator.setup)
    measured = replace(nominal_calibration(), light_per_pulse=0.4, dark_per_pulse=1e-3)
    assert bench_light(real, measured) == Light(0.4, 1e-3, assumed=False)
    assert str(bench_light(real, nominal_calibration())).startswith("an assumed 0.9 ")


@pytest.mark.parametrize("adaptive", [False, True])
def test_a_bench_without_light_learns_nothing(adaptive, tmp_path):
    bench = {"simulator": "ideal", "photons_per_pulse": 1e-12}
    predicted = predict(tmp_path, dimension=15, state="psi3", bench=bench, adaptive=adaptive)
    assert predicted.infidelity == pytest.approx(14 / 15)


@pytest.mark.parametrize(
    "keys",
    [
        {"dimension": 3, "state": [1, "0.9j", "0.6-0.7j"], "bench": {"simulator": "realistic"}},
        {"dimension": 2, "state": None, "process": "identity"},
    ],
)
def test_small_runs_are_fitted_together_and_give_the_errors_of_single_fits(
    keys, tmp_path, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setattr(rehearsal, "hedged", None)  # a series cannot afford one solver for each
        together = predict(tmp_path, **keys)
    monkeypatch.setattr(rehearsal, "_MOST_FITTED_TOGETHER", 0)
    singly = predict(tmp_path, **keys)
    assert together.squared_error == pytest.approx(singly.squared_error, rel=0.02)
    assert together.infidelity == pytest.approx(singly.infidelity, rel=0.02)
