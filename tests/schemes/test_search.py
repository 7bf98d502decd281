import numpy as np
import pytest
from scipy.optimize import approx_fprime

from labtomo.schemes.fiducials import auto_fiducial, orbit
from labtomo.schemes.multiply_symmetric import symmetric_kets
from labtomo.schemes.objectives import log_error_per_pulse, log_soft_condition
from labtomo.schemes.scheme import multiply_symmetric
from labtomo.schemes.search import least_error_fiducial, search_sic


def dense_values(kets):
    return np.linalg.svd(np.einsum("mi,mj->mij", kets, kets.conj()).reshape(len(kets), -1))[1]


def error(ket):
    return log_error_per_pulse(len(ket))(ket / abs(ket).max())[0]


@pytest.mark.parametrize("dimension", [2, 3, 4, 7])
def test_the_error_objective_is_that_of_the_dense_unweighted_map(dimension, rng):
    ket = rng.normal(size=2 * dimension).view(complex)
    values = dense_values(symmetric_kets(ket))[dimension % 2 :]
    expected = dimension * np.vdot(ket, ket).real * (values**-2).sum()
    assert log_error_per_pulse(dimension)(ket)[0] == pytest.approx(np.log(expected), abs=1e-5)


def test_the_condition_objective_follows_the_least_weighted_singular_value(rng):
    ket = rng.normal(size=12).view(complex)
    scheme = multiply_symmetric(ket / np.linalg.norm(ket))
    least = dense_values(scheme.kets * np.sqrt(scheme.weights)[:, None]).min()
    assert log_soft_condition(6, 32)(ket)[0] == pytest.approx(-np.log(6 * least**2), abs=0.03)


@pytest.mark.parametrize(
    ("dimension", "objective"),
    [(5, log_error_per_pulse(5)), (6, log_error_per_pulse(6)), (4, log_soft_condition(4, 8))],
)
def test_gradients_match_finite_differences(dimension, objective, rng):
    x = rng.normal(size=2 * dimension)
    expected = approx_fprime(x, lambda x: objective(x.view(complex))[0])
    assert np.allclose(objective(x.view(complex))[1].view(float), expected, atol=1e-4)


@pytest.mark.parametrize("dimension", [3, 4, 5])
def test_a_fresh_search_finds_the_stored_error_again(dimension):
    found = least_error_fiducial(dimension, 12)
    assert error(found) == pytest.approx(error(auto_fiducial(dimension)), abs=1e-3)


@pytest.mark.parametrize("dimension", [2, 6, 11])
def test_a_fresh_search_finds_a_sic(dimension):
    kets = orbit(search_sic(dimension))
    expected = (1 + dimension * np.eye(dimension**2)) / (dimension + 1)
    assert np.allclose(abs(kets @ kets.conj().T) ** 2, expected)
