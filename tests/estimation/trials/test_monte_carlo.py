import numpy as np
import pytest
from helpers import qubit, write_config
from samples import sample
from scipy import stats

import labtomo

MIXED = qubit(700, 300, 600, 400, 450, 550)


def test_errors_match_the_binomial_formula():
    trials = labtomo.reconstruct(MIXED, target=[1, 0], trials=500).monte_carlo
    assert trials.fidelity_mean == pytest.approx(0.7, abs=0.003)
    assert trials.fidelity_std == pytest.approx(np.sqrt(0.7 * 0.3 / 1000), rel=0.1)
    assert trials.rho_std[0, 1].real == pytest.approx(np.sqrt(0.6 * 0.4 / 1000), rel=0.1)
    assert trials.rho_std[0, 1].imag == pytest.approx(np.sqrt(0.45 * 0.55 / 1000), rel=0.1)
    assert trials.beta == pytest.approx(
        stats.beta.fit(trials.fidelities, floc=0, fscale=1)[:2], 0.02
    )


def test_the_seed_decides_the_trials_and_the_first_has_no_noise():
    first, again, other = (
        labtomo.reconstruct(MIXED, target=[1, 0], trials=5, seed=seed).monte_carlo.fidelities
        for seed in (1, 1, 2)
    )
    assert (first == again).all()
    assert (first[1:] != other[1:]).all()
    assert first[0] == pytest.approx(0.7, abs=1e-3)


def test_resampling_the_mean_gives_the_spread_of_one_round(tmp_path):
    run = labtomo.acquire(write_config(tmp_path, rounds=9), tmp_path / "run.h5")
    total, mean = (
        labtomo.reconstruct(run, target=[1, 0, 0], trials=300, resample=how).monte_carlo
        for how in ("total", "mean")
    )
    assert mean.fidelity_std / total.fidelity_std == pytest.approx(3, rel=0.2)


def test_trials_without_counts_are_reported():
    result = labtomo.reconstruct(qubit(1, 0, 0, 0, 0, 0), trials=50)
    assert result.monte_carlo.empty + len(result.monte_carlo.purities) == 50
    assert any("drew no counts" in warning for warning in result.warnings)


def test_the_number_of_jobs_changes_no_bit(rng):
    data = sample(rng, 9, 2, 1e5, 0.1)
    one, two = (labtomo.reconstruct(data, trials=700, jobs=jobs).to_dict() for jobs in (1, 2))
    assert one == two


def test_batches_add_up_to_the_moments_of_all_trials():
    told = []
    trials = labtomo.reconstruct(
        MIXED, target=[1, 0], trials=2100, progress=lambda *both: told.append(both)
    ).monte_carlo
    assert len(set(trials.fidelities)) > 1500
    assert trials.rho_mean[0, 0].real == pytest.approx(trials.fidelity_mean, rel=1e-9)
    assert trials.rho_std[0, 0].real == pytest.approx(trials.fidelity_std, rel=1e-9)
    assert told == [(1024, 2100), (2048, 2100), (2100, 2100)]


def test_trials_that_no_solver_finishes_are_kept_and_reported(monkeypatch):
    monkeypatch.setattr("labtomo.estimation.trials.splitting.CONVERGED_GAP", -1)
    result = labtomo.reconstruct(MIXED, trials=4)
    assert (result.monte_carlo.unconverged, len(result.monte_carlo.purities)) == (4, 4)
    assert "4 of 4 Monte Carlo trials have not converged" in result.warnings[0]
