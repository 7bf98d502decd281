import numpy as np
import pytest

from labtomo.analysis.rounds import rounds_p_value

ROW, ROUND = np.tile(np.arange(50), 6), np.repeat(np.arange(6), 50)


@pytest.mark.parametrize("level", [0.2, 3, 1000])
def test_the_p_value_is_uniform_at_any_count_level(rng, level):
    mean = level * rng.exponential(size=50)[ROW] * rng.uniform(0.5, 1.5, 300)
    p = np.array([rounds_p_value(rng.poisson(mean), mean, ROW, ROUND) for _ in range(1000)])
    assert 0.025 < (p < 0.05).mean() < 0.08
    assert (p < 0.5).mean() == pytest.approx(0.5, abs=0.08)


def test_it_sees_changing_light_and_a_changing_state(rng):
    mean = np.full(300, 100.0)
    dimmer, changed = mean * (1 - 0.1 * (ROUND == 2)), mean * rng.uniform(0.8, 1.2, 300)
    for truth in (dimmer, changed):
        assert rounds_p_value(rng.poisson(truth), mean, ROW, ROUND) < 1e-4


def test_one_round_has_nothing_to_compare():
    assert rounds_p_value(np.full(50, 9), np.full(50, 9.0), ROW[:50], ROUND[:50]) is None
