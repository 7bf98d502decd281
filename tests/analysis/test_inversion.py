from dataclasses import replace

import numpy as np
import pytest
from flawed import LONG, flawed_config

import labtomo
from labtomo.analysis import inversion
from labtomo.analysis.corrections.lost_beam import CollapseWatch
from labtomo.analysis.dataset import from_run


def test_settings_shown_at_several_global_phases(tmp_path):
    dataset = labtomo.load(labtomo.acquire(flawed_config(tmp_path, **LONG), tmp_path / "run.h5"))
    run, plan = dataset.run, dataset.run.programme.plan
    assert (len(dataset.measurements), dataset.setting_count) == (5 * 54, 54)
    assert np.allclose(labtomo.reconstruct(dataset, trials=0).rho_linear, run.true_state, atol=0.02)

    # As many rows as the scheme has settings, but not one of each.
    done = (plan.round < 2) & (plan.setting < 27)
    half = from_run(replace(run, readings=replace(run.readings, done=done)), "half")
    assert len(half.measurements) == 54
    with pytest.raises(labtomo.InputError, match="not informationally complete"):
        inversion.condition_number(half)

    second_round = int(np.argmax(plan.round == 1))
    watch = CollapseWatch(run, second_round)
    assert any(watch.see(second_round + point, 0) for point in range(12))
