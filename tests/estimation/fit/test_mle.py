import numpy as np
import pytest
from helpers import born, qubit
from hypothesis import given
from hypothesis import strategies as st
from samples import sample
from scipy.optimize import minimize
from scipy.special import xlogy

from labtomo.estimation.fit.mle import maximum_likelihood


def cost(data, rho):
    mean = data.exposure * born(data.kets, rho) + data.background
    return (mean - xlogy(data.counts, mean)).sum()


def slow_fit(data, rng):
    """Plain BFGS on rho = TT†, with numerical gradients."""

    def state(x):
        factor = x.view(complex).reshape(data.dimension, -1)
        return factor @ factor.conj().T

    return state(minimize(lambda x: cost(data, state(x)), rng.normal(size=2 * data.dimension**2)).x)


@pytest.mark.parametrize(("rank", "background"), [(1, 0), (1, 0.3), (3, 0.1)])
def test_agrees_with_a_slow_solver_and_the_gap_is_a_true_bound(rank, background, rng):
    data = sample(rng, 3, rank, 2000, background)
    slow, fit = slow_fit(data, rng), maximum_likelihood(data)
    assert np.allclose(fit.rho, slow / np.trace(slow), atol=1e-4)
    for iterations in range(8):
        early = maximum_likelihood(data, max_iterations=iterations)
        assert cost(data, early.unnormalised) - cost(data, slow) <= early.optimality_gap + 1e-9


@given(st.integers(2, 7), st.integers(1, 7), st.floats(2, 10), st.sampled_from([0, 0.01, 1]))
def test_converges_from_a_hundred_counts_to_ten_billion(dimension, rank, log_total, background):
    data = sample(np.random.default_rng(rank), dimension, rank, 10**log_total, background)
    fit = maximum_likelihood(data)
    assert fit.converged
    assert np.linalg.eigvalsh(fit.rho)[0] > -1e-14


def test_too_few_iterations_are_owned_up_to():
    assert not maximum_likelihood(qubit(100, 0, 60, 40, 50, 50), max_iterations=1).converged


@pytest.mark.parametrize(("rank", "total"), [(1, 1e9), (24, 1e6)])
def test_conjugate_gradients_find_what_the_dense_system_does(rank, total, rng, monkeypatch):
    data = sample(rng, 24, rank, total, 0.01)
    iterative = maximum_likelihood(data)
    monkeypatch.setattr("labtomo.estimation.fit.newton._LEAST_ITERATIVE_DIMENSION", 99)
    assert iterative.converged
    assert np.allclose(iterative.rho, maximum_likelihood(data).rho, atol=1e-5)
