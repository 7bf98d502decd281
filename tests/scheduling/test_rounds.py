import numpy as np
import pytest
from flawed import flawed_config
from helpers import write_config
from hypothesis import given
from hypothesis import strategies as st

import labtomo
from labtomo.scheduling.rounds import plan_rounds, share_ticks


@given(st.integers(4, 300), st.integers(0, 10**6), st.integers(1, 12), st.integers(0, 99))
def test_each_round_has_every_setting_once_and_exactly_its_pulses(settings, extra, rounds, seed):
    plan = plan_rounds(share_ticks([settings + extra] * rounds, settings), seed)
    assert (np.sort(plan.setting.reshape(rounds, -1)) == np.arange(settings)).all()
    assert (np.bincount(plan.round, plan.exposure) == settings + extra).all()
    assert np.ptp(plan.exposure) <= 1
    assert np.ptp(np.bincount(plan.setting, plan.exposure)) <= 1


def test_orders_and_budgets(tmp_path):
    def plan(**keys):
        return labtomo.dry_run(write_config(tmp_path, **keys)).programme.plan

    assert plan(order="plain").setting.tolist() == list(range(9)) * 3
    assert len({tuple(order) for order in plan().setting.reshape(3, 9)}) == 3
    assert (plan().setting == plan().setting).all()
    assert (plan().setting != plan(order_seed=5).setting).any()
    assert plan().exposure.sum() == 3 * 30_000
    assert (plan(pulses_per_setting=77).exposure == 77).all()


@pytest.mark.parametrize(
    ("bench", "length", "phases"),
    [
        ({}, {"pulses_per_round": 3_000_000}, 1),
        ({}, {"pulses_per_round": 4_000_000}, 5),
        ({"source": "continuous"}, {"seconds_per_round": 90}, 1),
        ({"source": "continuous"}, {"seconds_per_round": 120}, 5),
    ],
)
def test_phase_cycling_begins_at_the_same_light_with_either_source(bench, length, phases, tmp_path):
    """Ten million of the paper's pulses hold as many photons as five minutes at the usual rate."""
    config = flawed_config(tmp_path, bench, **{"rounds": 3} | length)
    plan = labtomo.dry_run(config).programme.plan
    assert len(set(plan.mask[plan.setting == 0])) == phases
