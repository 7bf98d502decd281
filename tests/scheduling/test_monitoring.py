import numpy as np
import pytest
from flawed import flawed_config
from hypothesis import given
from hypothesis import strategies as st

import labtomo
from labtomo.bench import Setup
from labtomo.runfile.plan import Kind
from labtomo.scheduling.monitoring import Monitoring
from labtomo.scheduling.rounds import plan_rounds, share_ticks


@given(
    st.integers(4, 300),
    st.integers(1, 10**4),
    st.integers(1, 12),
    st.sampled_from([0, 0.1, 5]),
    st.sampled_from([1, 30, 1e6]),
)
def test_the_extra_points_cost_under_5_percent_and_leave_the_rest(
    settings, each, rounds, settling_s, rate_hz
):
    setup = Setup(None, 690e-9, rate_hz, settling_s, None)
    plain = plan_rounds(share_ticks([settings * each] * rounds, settings), 0)
    plan = Monitoring(np.zeros(1), np.ones(1)).spread_through(plain, settings, setup)
    own = plan.kind == Kind.TOMOGRAPHY
    assert setup.duration_s(plan.exposure).sum() < 1.05 * setup.duration_s(plain.exposure).sum()
    for column in ("setting", "mask", "round", "exposure"):
        assert (getattr(plan, column)[own] == getattr(plain, column)).all()
    assert (plan.setting[~own] == -1).all()
    assert plan.exposure.min() > 0
    assert (np.diff(plan.round) >= 0).all()


@pytest.mark.parametrize("adaptive", [False, True])
def test_every_round_of_a_usual_run_has_both_kinds(tmp_path, adaptive):
    plan = labtomo.dry_run(flawed_config(tmp_path, adaptive=adaptive)).programme.plan
    assert plan.kind[0] == plan.kind[-1] == Kind.REFERENCE
    for kind in (Kind.DARK, Kind.REFERENCE):
        assert set(plan.round[plan.kind == kind]) == set(range(10))
