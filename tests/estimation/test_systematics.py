"""Errors of the bench, against dense least squares and against repeated experiments."""

import numpy as np
import pytest
from helpers import born, random_kets, random_state
from scipy import stats

import labtomo
from labtomo import Dataset, Measurements
from labtomo.estimation.fit.information import Information, LeastSquares
from labtomo.estimation.fit.mle import maximum_likelihood
from labtomo.estimation.systematics import Systematics
from labtomo.projectors import design_matrix, to_coordinates


@pytest.fixture
def case(rng):
    kets, rho = random_kets(rng, 30, 3), random_state(rng, 3)
    mean = 1e5 * born(kets, rho)
    return kets, rho, mean, 0.005 * mean[:, None] * rng.normal(size=(30, 8))


def test_least_squares_agree_with_the_dense_formula(case, rng):
    kets, rho, mean, slopes = case
    data = Measurements(kets, rng.poisson(mean + slopes @ rng.normal(size=8)), 1e5)
    information = Information.at(data, maximum_likelihood(data), Systematics(slopes, 0 * mean))
    squares, design = LeastSquares(information), 1e5 * design_matrix(kets)
    weights = np.linalg.inv(np.diag(information.variance) + slopes @ slopes.T)
    dense = np.linalg.solve(design.T @ weights @ design, design.T @ weights)
    assert squares.coefficients(rho) == pytest.approx(to_coordinates(rho) @ dense, abs=1e-12)
    left = data.counts - design @ dense @ data.counts
    errors, chi_squared = squares.errors()
    assert errors == pytest.approx(slopes.T @ weights @ left, abs=1e-6)
    assert chi_squared == pytest.approx(left @ weights @ left)


def test_the_interval_and_the_fit_test_allow_for_them(case, rng):
    kets, rho, mean, slopes = case
    target, offset, found = random_kets(rng, 3), 0.01 * mean * rng.normal(size=30), []
    for _ in range(120):
        true_mean = mean + offset + slopes @ rng.normal(size=8)
        data = Measurements(kets, 2 * rng.poisson(true_mean / 2), 1e5)
        dataset = Dataset("counts", data, systematics=Systematics(slopes, offset, 2.0))
        result = labtomo.reconstruct(dataset, target=target, trials=0)
        error = result.fidelity_unbiased - labtomo.fidelity(target, rho)
        found.append(
            (error / np.linalg.norm(list(vars(result.error_budget).values())), result.p_value)
        )
    sigmas, p_values = np.transpose(found)
    assert stats.kstest(sigmas, "norm").pvalue > 0.005
    assert stats.kstest(p_values, "uniform").pvalue > 0.005
    assert labtomo.reconstruct(data, target=target, trials=0).fit_test_failed
