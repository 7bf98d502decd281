import numpy as np
import pytest
from helpers import public_data, qubit, random_kets, write_config
from samples import depolarised, on_the_scheme
from scipy import optimize, stats

import labtomo
from labtomo.estimation.errors.interval import _unified_p_value
from labtomo.estimation.fidelity_alone import fidelity_alone


@pytest.mark.slow
@pytest.mark.parametrize(("share", "total"), [(1e-4, 3e4), (0.02, 3e4), (0.3, 500)])
def test_the_interval_covers_the_truth_and_the_fit_test_passes_it(share, total, rng):
    ket, covered, rejected = random_kets(rng, 4), 0, 0
    rho = depolarised(ket, share)
    for _ in range(250):
        result = labtomo.reconstruct(on_the_scheme(rng, rho, total), target=ket, trials=0)
        low, high = result.fidelity_interval
        assert 0 <= low <= result.fidelity_unbiased <= high <= 1
        covered += low <= labtomo.fidelity(ket, rho) <= high
        rejected += result.p_value < 0.05
    assert stats.binomtest(covered, 250, 0.95).pvalue > 0.005
    assert stats.binomtest(rejected, 250, 0.05, alternative="greater").pvalue > 0.005


@pytest.mark.parametrize("measured", [-2, 0, 2, 3])
def test_limits_near_a_boundary_solve_feldman_and_cousins_construction(measured):
    def excess(truth):
        return _unified_p_value(measured, truth) - 0.05

    draws = stats.norm.ppf(np.linspace(0, 1, 20_001)[1:-1])

    def by_brute_force(truth):
        def ratio(x):
            return (x - truth) ** 2 - np.minimum(x, 0) ** 2

        return (ratio(truth + draws) >= ratio(measured)).mean()

    for bound in (0, 9):
        edge = bound if excess(bound) >= 0 else optimize.brentq(excess, max(measured, 0), bound)
        assert edge == 0 or by_brute_force(edge) == pytest.approx(0.05, abs=5e-4)


@pytest.mark.parametrize(("target", "side"), [([1, 0], 0), ([0, 1], 1)])
def test_a_row_without_counts_does_not_make_the_interval_a_point(target, side):
    data = qubit(1000, 0, 500, 500, 500, 500)
    interval = labtomo.reconstruct(data, target=target, trials=0).fidelity_interval
    assert interval[1 - side] == 1 - side
    assert 2 / 1000 < interval[1] - interval[0] < 5 / 1000  # the rule of three


def test_a_mixed_qubit_gets_the_binomial_interval():
    result = labtomo.reconstruct(qubit(700, 300, 600, 400, 450, 550), target=[1, 0], trials=0)
    wilson = stats.binomtest(700, 1000).proportion_ci(method="wilson")
    assert result.fidelity_interval == pytest.approx(wilson, abs=1e-3)


def test_an_adaptive_run_has_a_much_narrower_interval(tmp_path):
    widths = []
    for adaptive in (False, True):
        config = write_config(tmp_path, adaptive=adaptive, rounds=10)
        result = labtomo.reconstruct(labtomo.acquire(config, tmp_path / f"{adaptive}.h5"), trials=0)
        widths.append(np.ptp(result.fidelity_interval))
    assert result.fidelity_interval[1] > 0.9999
    assert widths[1] < widths[0] / 8


def test_when_the_model_is_wrong_the_interval_is_widened():
    result = labtomo.reconstruct(public_data("james2001.csv"), target=[1, 0, 0, 1], trials=0)
    low, high = result.fidelity_interval
    assert low < result.fidelity - 0.02 < result.fidelity + 0.02 < high  # shot noise gives ± 0.002
    assert "may still be too narrow" in repr(result)


@pytest.mark.parametrize("counts", [3, 12, 40])
def test_few_counts_get_poissons_mid_p_interval(counts):
    data = labtomo.Measurements([[1, 0], [0, 1]], [10**6, counts])
    found = fidelity_alone(data, np.array([1, 0j]), None)
    for bound, tail in ((found.low, 0.025), (found.high, 0.975)):
        mean = 10**6 * (1 - bound)
        mid_p = stats.poisson.cdf([counts - 1, counts], mean).mean()
        assert mid_p == pytest.approx(tail, abs=0.025 if counts < 10 else 0.004)
