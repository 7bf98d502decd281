import numpy as np
import pytest
from helpers import born, random_kets

from labtomo import InputError, Measurements
from labtomo.estimation.fit.linear import linear_inversion
from labtomo.estimation.fit.mle import maximum_likelihood
from labtomo.schemes.alpha_map import PAPER_ALPHAS
from labtomo.schemes.design import Design, design
from labtomo.schemes.multiply_symmetric import paper_fiducial, symmetric_kets


def measure(fiducial, rho, photons, rng):
    kets = symmetric_kets(fiducial)
    exposure = photons / len(kets) / (len(rho) * abs(fiducial).max() ** 2)
    return Measurements(kets, rng.poisson(exposure * born(kets, rho)), exposure)


@pytest.mark.parametrize("dimension", [*range(3, 17, 2), 33, 63])
def test_odd_dimensions_reach_the_bound(dimension):
    assert design(dimension, "condition").condition_number == pytest.approx((dimension + 1) ** 0.5)


def test_each_objective_wins_on_its_own_measure_at_dimension_6():
    pulses, condition = design(6), design(6, "condition")
    assert condition.condition_number < min(4.5, pulses.condition_number)
    assert pulses.error_times_photons < condition.error_times_photons


@pytest.mark.parametrize("dimension", [3, 4])
def test_the_error_of_a_fully_mixed_state_is_that_of_simulated_inversions(dimension, rng):
    found, rho = Design("pulses", random_kets(rng, dimension)), np.eye(dimension) / dimension
    estimates = [linear_inversion(measure(found.fiducial, rho, 1e8, rng)) for _ in range(400)]
    error = np.mean([np.linalg.norm(e / np.trace(e) - rho) ** 2 for e in estimates])
    assert found.error_times_photons == pytest.approx(1e8 * error, rel=0.12)


@pytest.mark.parametrize(("dimension", "gain", "states"), [(6, 2.5, 90), (15, 3, 6)])
def test_auto_beats_the_papers_fiducials_on_mixed_states(dimension, gain, states, rng):
    errors = []
    for number, ket in enumerate(random_kets(rng, states, dimension)):
        rho = (np.outer(ket, ket.conj()) + np.eye(dimension) / dimension) / 2
        paper = paper_fiducial(dimension, *PAPER_ALPHAS[dimension][number % 3])
        for fiducial in (paper, design(dimension).fiducial):
            fit = maximum_likelihood(measure(fiducial, rho, 0.9e5 * dimension, rng))
            errors.append(np.linalg.norm(fit.rho - rho) ** 2)
    assert np.mean(errors[::2]) > gain * np.mean(errors[1::2])


@pytest.mark.parametrize("arguments", [(1,), (65,), (2.5,), (6, "speed")])
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(InputError, match="must be"):
        design(*arguments)
