import numpy as np
import pytest
from flawed import EXAMPLE
from helpers import born, random_kets, random_state
from samples import on_the_scheme
from scipy import stats

import labtomo
from labtomo import Measurements
from labtomo.benches.four_panels.encoding.dials import SlitDials
from labtomo.benches.four_panels.encoding.optics import SlitOptics
from labtomo.estimation.steering.held_out import HELD_OUT, held_out
from labtomo.estimation.steering.next_masks import ExpectedInfidelity, Noise


@pytest.mark.parametrize("kind", ["exact", "rough"])
def test_the_gradient_by_the_dials_is_that_of_finite_differences(kind, rng):
    optics = SlitOptics(labtomo.read_calibration(EXAMPLE), 6)
    dials = SlitDials(optics, rng.integers(80, 256, (4, 6), dtype=np.uint8))
    rho = random_state(rng, 6)
    expected = ExpectedInfidelity(
        on_the_scheme(rng, rho, 1e3), rho, Noise(1e-2, 1e-3), np.full(9, 1e3)
    )
    objective, start = getattr(expected, kind), dials.near(random_kets(rng, 9, 6) / 2)
    fields, back = dials.fields(start)
    way = 1e-6 * rng.normal(size=start.shape)
    up, down = (objective(dials.fields(start + sign * way)[0])[0] for sign in (1, -1))
    assert (back(objective(fields)[1]) * way).sum() == pytest.approx((up - down) / 2, rel=1e-4)


def test_the_dials_masks_show_their_fields_on_a_calibrated_bench(rng):
    optics = SlitOptics(labtomo.read_calibration(EXAMPLE), 6)
    dials = SlitDials(optics, rng.integers(80, 256, (4, 6), dtype=np.uint8))
    positions = dials.near(random_kets(rng, 50, 6), free_phase=True)
    shown = optics.bras(dials.masks(positions))[0].conj()
    assert np.sqrt((abs(shown - np.sqrt(6) * dials.fields(positions)[0]) ** 2).mean()) < 0.015


def test_the_expected_infidelity_is_the_mean_of_simulated_fits(rng):
    rho, kets = random_state(rng, 3, rank=9), random_kets(rng, 30, 3)
    first = Measurements(kets[:12], np.zeros(12), 1e4)
    expected = ExpectedInfidelity(first, rho, Noise(), np.full(18, 1e4), 0).exact(kets[12:])[0]
    fits = (
        labtomo.reconstruct(Measurements(kets, rng.poisson(1e4 * born(kets, rho))), trials=0).rho
        for _ in range(60)
    )
    mean = np.mean([1 - labtomo.fidelity(fit, rho) for fit in fits])
    assert mean == pytest.approx(expected, rel=0.25)


@pytest.mark.parametrize("mean", [0.3, 20, 1e9])
def test_held_out_counts_are_poisson_and_independent_of_the_rest(mean, rng):
    counts = rng.poisson(mean, 5000)
    held = held_out(counts, seed=7)
    assert (held == held.round()).all()
    assert held.mean() == pytest.approx(HELD_OUT * mean, abs=4 * np.sqrt(HELD_OUT * mean / 5000))
    assert held.var() == pytest.approx(held.mean(), rel=0.12)
    assert stats.pearsonr(held, counts - held).pvalue > 0.001


def test_the_held_out_counts_of_stored_runs_never_change():
    assert held_out(np.array([0, 1, 5, 40, 1000, 3]), seed=0).tolist() == [0, 0, 0, 5, 262, 2]
