from dataclasses import replace

import numpy as np
import pytest
from flawed import FLAWLESS, flawed_run
from helpers import random_kets, random_state, write_config

import labtomo
from labtomo.analysis.dataset import from_run
from labtomo.estimation.errors.steered_squares import SteeredSquares
from labtomo.estimation.fit.information import Information
from labtomo.estimation.fit.mle import maximum_likelihood
from labtomo.estimation.steering.held_out import HELD_OUT
from labtomo.projectors import projector_sum


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    run = flawed_run(tmp_path_factory.mktemp("steered"), adaptive=True, bench={"dephasing": 0.1})
    return from_run(run, "run")


def test_the_coefficients_are_exact_and_give_the_linear_state_and_its_noise(dataset, rng):
    data, operator = dataset.measurements, random_state(rng, 6)
    known = Information.at(
        data, maximum_likelihood(data), replace(dataset.systematics, dispersion=1)
    )
    squares = SteeredSquares(known, dataset.steering)
    steering, held = squares.coefficients(operator[None], np.zeros((36, 36)))[:, 0]
    both = (1 - HELD_OUT) * steering + HELD_OUT * held
    assert projector_sum(data.kets, both * data.exposure) == pytest.approx(operator, abs=1e-8)
    seen = np.einsum("bij,ji->b", squares.state_and_noise(2000), operator).real
    value = steering @ (data.counts - dataset.held_out) + held @ dataset.held_out
    assert seen[0] == pytest.approx(value - both @ (data.counts - known.signal))
    variance = ((1 - HELD_OUT) * steering**2 + HELD_OUT * held**2) @ known.variance
    assert seen[1:].var() == pytest.approx(variance + ((both @ known.slopes) ** 2).sum(), rel=0.15)


def test_a_run_whose_counts_all_steered_gets_a_wider_interval(dataset):
    programme = dataset.run.programme
    identity = {key: value for key, value in programme.identity.items() if key != "held_out"}
    earlier = replace(dataset.run, programme=replace(programme, identity=identity))
    new, old = (labtomo.reconstruct(d, trials=0) for d in (dataset, replace(dataset, run=earlier)))
    assert old.fidelity_unbiased == new.fidelity_unbiased
    assert old.reach > 1.1 * new.reach


@pytest.mark.slow
def test_it_is_unbiased_where_ordinary_least_squares_is_far_off(tmp_path, rng):
    errors = []
    for seed in range(8):
        bench = FLAWLESS | {"seed": seed, "dephasing": 0.03}
        keys = {"dimension": 12, "state": list(map(str, random_kets(rng, 12))), "rounds": 10}
        config = write_config(tmp_path, adaptive=True, bench=bench, **keys)
        dataset = labtomo.load(labtomo.acquire(config, tmp_path / f"{seed}.h5"))
        truth = labtomo.fidelity(dataset.target, dataset.run.true_state)
        results = (
            labtomo.reconstruct(d, trials=0) for d in (dataset, replace(dataset, held_out=None))
        )
        errors.append([(r.fidelity_unbiased - truth) / r.error_budget.counts for r in results])
    steered, ordinary = np.mean(errors, axis=0)
    assert abs(steered) < 1.2
    assert ordinary < -2
