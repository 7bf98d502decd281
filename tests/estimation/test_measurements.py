import numpy as np
import pytest
from helpers import QUBIT, born, random_kets, random_state

import labtomo
from labtomo import Measurements


@pytest.mark.parametrize("dimension", [3, 24])
def test_general_povm_elements_give_back_the_state(dimension, rng):
    rows, rho = 2 * dimension**2, random_state(rng, dimension, 2)
    kets = random_kets(rng, rows, 3, dimension) * rng.random((rows, 3, 1)) * [[1], [0.3], [0]]
    traces = (abs(kets) ** 2).sum(axis=(1, 2))
    mean = 1e10 * born(kets.reshape(-1, dimension), rho).reshape(rows, 3).sum(axis=1)
    result = labtomo.reconstruct(
        Measurements(kets, rng.poisson(mean), traces), trials=20 * (dimension < 9)
    )
    assert result.fit.converged
    assert result.p_value > 0.001
    assert abs(np.array([result.rho, result.rho_linear]) - rho).max() < 1e-4
    assert not result.monte_carlo or abs(result.monte_carlo.rho_mean - rho).max() < 1e-4


def test_crosstalk_between_two_detectors_can_be_modelled():
    kets = np.array(list(QUBIT.values()))
    elements = np.stack([0.95**0.5 * kets, 0.05**0.5 * kets[[1, 0, 3, 2, 5, 4]]], axis=1)
    data = Measurements(elements, [500, 500, 950, 50, 500, 500])
    assert labtomo.reconstruct(data, target=[1, 1], trials=0).fidelity == pytest.approx(1, abs=1e-4)


def test_equal_elements_are_pooled_unless_their_background_rates_differ():
    kets = [[1, 1j], [1, 0], [1j, -1], [1, 1j], [1, -1j]]
    pooled, group = Measurements(kets, [1, 2, 4, 8, 16], [1, 1, 2, 1, 1], [1, 0, 2, 3, 1]).pooled()
    assert pooled.counts[group].tolist() == [5, 2, 5, 8, 16]
    assert pooled.exposure[group[0]] == pooled.background[group[0]] == 3
