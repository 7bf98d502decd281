from dataclasses import replace

import numpy as np
import pytest
from flawed import EXAMPLE
from helpers import random_state

import labtomo
from labtomo.benches.four_panels.encoding.optics import FLICKER_SHAPE, SlitOptics


def light(seen, state):
    coherent = np.einsum("md,de,me->m", seen.kets.conj(), state, seen.kets).real
    return seen.throughput * coherent + seen.stray


@pytest.fixture
def case(rng):
    calibration = replace(labtomo.read_calibration(EXAMPLE), contrast_loss=np.zeros(6))
    return calibration, rng.integers(60, 256, (30, 4, 6), dtype=np.uint8), random_state(rng, 6, 2)


def test_the_slopes_are_the_derivatives_of_the_light(case, rng):
    calibration, masks, state = case
    optics, drift = SlitOptics(calibration, 6), rng.normal(0, 0.05, (30, 2))
    errors, moved = rng.normal(size=optics.error_count), rng.normal(size=2)

    def respond(step):
        return optics.respond(masks, state, step * errors, drift + step * moved, np.zeros(30))

    slope = (light(respond(1e-6), state) - light(respond(-1e-6), state)) / 2e-6
    expected = respond(0).slopes @ errors + respond(0).drift_slopes @ moved
    assert slope == pytest.approx(expected, abs=2e-4)
    assert abs(slope).max() > 100 * 2e-4


@pytest.mark.parametrize("loss", [1, 2, 4])
def test_a_loss_of_contrast_is_the_average_over_fluctuating_phases(loss, case, rng):
    calibration, masks, state = case
    shape = np.linspace(-1, 1, 6) if loss == 2 else FLICKER_SHAPE[masks[:, 3]]
    phases = 0.1 * shape * rng.normal(size=(20_000, 1, 6 if loss == 4 else 1))
    bras = SlitOptics(calibration, 6).bras(masks)[0] * np.exp(1j * phases) / 6**0.5
    if loss != 2:  # the tables hold the mean field, which the flicker has already dimmed
        bras = bras * np.exp((0.1 * shape) ** 2 / 2)
    average = ((bras @ state) * bras.conj()).sum(axis=-1).real.mean(axis=0)
    lights = []
    for variance in (0, 0.01):
        optics = SlitOptics(replace(calibration, contrast_loss=variance * np.eye(6)[loss]), 6)
        nothing = np.zeros(optics.error_count), np.zeros((30, 2)), np.zeros(30)
        lights.append(light(optics.respond(masks, state, *nothing), state))
    assert np.linalg.norm(lights[1] - average) < 0.25 * np.linalg.norm(lights[0] - average)
