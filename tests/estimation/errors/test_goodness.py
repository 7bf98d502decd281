from dataclasses import replace

import numpy as np
import pytest
from helpers import public_data, qubit, random_kets, write_config
from samples import depolarised, on_the_scheme, sample
from scipy import stats

import labtomo


def test_a_mixed_state_with_many_counts_gets_the_textbook_test(rng):
    result = labtomo.reconstruct(sample(rng, 3, 30, 1e7, 0.1), trials=0)
    assert result.degrees_of_freedom == pytest.approx(18 - 9, abs=1e-3)
    assert result.p_value == pytest.approx(stats.chi2.sf(result.fit.deviance, 9), abs=1e-3)


@pytest.mark.parametrize("total", [100, 1e9])
def test_a_pure_state_leaves_degrees_of_freedom_even_with_as_many_rows_as_parameters(total, rng):
    rho = depolarised(random_kets(rng, 7), 0)
    results = [labtomo.reconstruct(on_the_scheme(rng, rho, total), trials=0) for _ in range(50)]
    deviance, freedom = np.mean([(r.fit.deviance, r.degrees_of_freedom) for r in results], axis=0)
    assert freedom > 15
    assert deviance == pytest.approx(freedom, rel=0.15)


def test_a_fit_that_can_match_any_counts_is_not_said_to_pass(rng):
    result = labtomo.reconstruct(on_the_scheme(rng, np.eye(3) / 3, 1e5), trials=0)
    assert (result.p_value, result.degrees_of_freedom) == (1, 0)
    assert "cannot be made" in repr(result)


def test_a_source_that_drifted_fails():
    result = labtomo.reconstruct(qubit(700, 300, 720, 480, 450, 550), trials=0)
    assert result.p_value < 1e-4
    assert "may still be too narrow" in result.warnings[0]


def test_a_run_that_fails_blames_the_calibration_only_if_it_has_one(tmp_path, rng):
    config = write_config(tmp_path, dimension=6, state="psi3")
    dataset = labtomo.load(labtomo.acquire(config, tmp_path / "run.h5"))
    wrong = dataset.measurements.exposure * rng.uniform(0.8, 1.2, 54)
    dataset = replace(dataset, measurements=replace(dataset.measurements, exposure=wrong))
    warning = labtomo.reconstruct(dataset, trials=0).warnings[-1]
    assert "fit test fails" in warning and "calibration" not in warning
    measured = replace(dataset.calibration, source="cal")
    warnings = labtomo.reconstruct(replace(dataset, calibration=measured), trials=0).warnings
    assert any("calibration does not explain" in text for text in warnings)


def test_the_counts_of_james_et_al_are_noisier_than_poisson():
    assert labtomo.reconstruct(public_data("james2001.csv"), trials=0).p_value < 1e-100
