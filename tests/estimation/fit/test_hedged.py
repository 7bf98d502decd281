import numpy as np
import pytest
from helpers import born, random_kets, random_state
from samples import depolarised, on_the_scheme

from labtomo import Measurements, fidelity
from labtomo.estimation.fit.bayes import bayesian_mean, posterior_mean
from labtomo.estimation.fit.hedged import best_hedged, hedged
from labtomo.estimation.fit.mle import maximum_likelihood
from labtomo.schemes.multiply_symmetric import paper_fiducial, symmetric_kets


@pytest.mark.parametrize("background", [0, 0.01])
@pytest.mark.parametrize("exposure", [30, 1e3, 1e8])
def test_a_small_hedge_is_close_to_the_certified_fit(exposure, background, rng):
    kets, ket = symmetric_kets(paper_fiducial(12, 0.54, 0.4)), random_kets(rng, 12)
    truth = np.outer(ket, ket.conj())
    counts = rng.poisson(exposure * (born(kets, truth) + background))
    measurements = Measurements(kets, counts, exposure, exposure * background)
    exact = maximum_likelihood(measurements).unnormalised
    miss = np.linalg.norm(hedged(measurements, 1e-3, hedged(measurements, 1, truth)) - exact)
    assert miss < 0.05 * np.linalg.norm(exact - truth)


def test_counts_in_one_basis_get_the_add_beta_rule():
    state = hedged(Measurements(np.eye(3), [90, 10, 0]), 2)
    assert state.diagonal().real / np.trace(state).real == pytest.approx(
        np.array([92, 12, 2]) / 106, rel=0.03
    )


def test_a_mixed_state_is_hedged_more_than_a_pure_one(rng):
    ket = random_kets(rng, 9)
    pure, mixed = (best_hedged(on_the_scheme(rng, depolarised(ket, s), 1e4))[1] for s in (0, 0.3))
    assert pure <= 1 < 3 <= mixed


def test_the_posterior_mean_is_that_of_importance_sampling(rng):
    kets = random_kets(rng, 12, 3)
    counts = rng.poisson(8 * born(kets, random_state(rng, 3, rank=1)))
    roots = rng.normal(size=(200_000, 3, 6)).view(complex)
    prior = roots @ roots.conj().swapaxes(1, 2)
    prior /= np.einsum("bii->b", prior).real[:, None, None]
    chances = np.einsum("mi,bij,mj->bm", kets.conj(), prior, kets, optimize=True).real
    weights = np.prod((chances / chances.sum(axis=1, keepdims=True)) ** counts, axis=1)
    expected = np.tensordot(weights / weights.sum(), prior, 1)
    data = Measurements(kets, counts)
    found = posterior_mean(data, hedged(data, 1.5), seed=0, samples=1000)
    assert abs(found - expected).max() < 0.02
    assert abs(maximum_likelihood(data).rho - expected).max() > 0.1


def test_the_bayesian_mean_is_offered_where_it_wins(rng):
    rho = depolarised(random_kets(rng, 10), 0.15)
    data = on_the_scheme(rng, rho, 1e4)
    fit = maximum_likelihood(data)
    assert 1 - fidelity(bayesian_mean(data, fit, 0), rho) < 0.7 * (1 - fidelity(fit.rho, rho))


@pytest.mark.parametrize(("rank", "total"), [(1, 1e4), (2, 1e4), (30, 1e7)])
def test_it_is_not_offered_for_a_low_rank_or_many_counts(rank, total, rng):
    data = on_the_scheme(rng, random_state(rng, 10, rank), total)
    assert bayesian_mean(data, maximum_likelihood(data), 0) is None
