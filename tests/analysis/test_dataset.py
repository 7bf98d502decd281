from dataclasses import replace

import numpy as np
import pytest
from flawed import EXAMPLE, LONG, about, flawed_run, true_infidelity, with_counts
from helpers import write_config, write_table

import labtomo
from labtomo.analysis.corrections.conditions import assess
from labtomo.analysis.dataset import from_run
from labtomo.runfile.reader import read_run


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    run = flawed_run(tmp_path_factory.mktemp("run"))
    return replace(run, created=run.programme.calibration.created)


def warnings(run):
    return from_run(run, "run").warnings


def test_a_calibrated_run_is_quiet_and_keeps_its_counts_raw(run):
    result = labtomo.reconstruct(from_run(run, "run"), trials=0)
    plan, measurements = run.programme.plan, result.dataset.measurements
    assert result.warnings == ()
    assert result.p_value > 0.01
    own = plan.setting >= 0
    assert (measurements.counts == np.bincount(plan.setting[own], run.readings.counts[own])).all()
    assert measurements.background.min() > 0
    assert result.dataset.rounds == 10


def test_correct_ideal_runs_do_not_warn(tmp_path, rng):
    run = read_run(labtomo.acquire(write_config(tmp_path, rounds=10), tmp_path / "run.h5"))
    plan = run.programme.plan
    rate = np.bincount(plan.setting, run.readings.counts)[plan.setting] / 10
    for level in np.geomspace(0.003, 1000, 100):
        assert warnings(with_counts(run, rng.poisson(level * rate))) == ()
    drifting = with_counts(run, rng.poisson(rate * (1 - 0.03 * plan.round)))
    assert about(warnings(drifting), "The rounds differ")


def test_an_old_run_is_mended_by_a_newer_calibration(tmp_path):
    flawed_run(tmp_path, calibration=None, **LONG)
    before, after = (labtomo.load(tmp_path / "run.h5", folder) for folder in (None, EXAMPLE))
    assert true_infidelity(after) < min(0.005, true_infidelity(before) / 5)
    assert (before.measurements.counts == after.measurements.counts).all()
    assert after.calibration.source == str(EXAMPLE)
    assert about(before.warnings, "There is no calibration")
    assert about(labtomo.reconstruct(before, trials=0).warnings, "fit test fails")


def test_another_benchs_calibration_and_a_counts_table_are_refused(tmp_path):
    path = labtomo.acquire(write_config(tmp_path, rounds=1), tmp_path / "run.h5")
    with pytest.raises(labtomo.InputError, match="another geometry"):
        labtomo.load(path, EXAMPLE)
    with pytest.raises(labtomo.InputError, match="a counts table has no grey levels"):
        labtomo.load(write_table(tmp_path / "t.csv", np.eye(2), [1, 2]), EXAMPLE)


def test_strong_drift_is_followed_corrected_and_reported(tmp_path):
    bench = LONG["bench"] | {"drift": 0.3, "drift_time": "1 h", "photons_per_pulse": 0.5}
    run = flawed_run(tmp_path, **LONG | {"bench": bench, "rounds": 2, "order": "plain"})
    world = labtomo.dry_run(tmp_path / "experiment.yaml").bench.world
    start_s, end_s = run.readings.start_s, run.readings.end_s
    truth = np.array([*map(world.laser_power, start_s, end_s - start_s)])
    conditions = assess(run, run.programme.calibration)
    assert np.log(truth).std() > 0.05
    assert np.log(conditions.power / truth)[conditions.usable].std() < 0.01
    dataset = from_run(run, "run")
    assert true_infidelity(dataset) < 0.005
    assert about(dataset.warnings, "The light drifted")


def test_stray_light_since_the_calibration_is_measured_in_the_run(tmp_path):
    bench = LONG["bench"] | {"dark_counts_per_pulse": 0.01}
    run = flawed_run(tmp_path, **LONG | {"bench": bench})
    assert assess(run, run.programme.calibration).dark_rate == pytest.approx(0.01, rel=0.02)
    assert true_infidelity(from_run(run, "run")) < 0.005


def test_a_mixed_state_is_found_as_mixed(tmp_path):
    run = flawed_run(tmp_path, **LONG | {"bench": LONG["bench"] | {"dephasing": 0.4}})
    assert np.vdot(run.true_state, run.true_state).real < 0.55
    assert true_infidelity(from_run(run, "run")) < 0.005


def test_a_blocked_stretch_is_reported_and_left_out(run):
    counts = run.readings.counts.copy()
    counts[200:290] = 0
    blocked = with_counts(run, counts)
    left_out = np.flatnonzero(assess(blocked, run.programme.calibration).blocked)
    assert 195 < left_out[0] <= 200
    assert 289 <= left_out[-1] < 295
    dataset = from_run(blocked, "run")
    (warning,) = dataset.warnings
    assert warning.startswith("The beam was blocked")
    assert true_infidelity(dataset) < 2 * true_infidelity(from_run(run, "run"))


def test_a_beam_that_never_came_is_reported(run, rng):
    dark = with_counts(run, rng.poisson(2e-4 * run.programme.plan.exposure))
    assert about(warnings(dark), "blocked throughout")


@pytest.mark.parametrize(
    ("calibration", "words"), [(None, "not calibrated"), (EXAMPLE, "calibrated only up to")]
)
def test_too_much_light_is_reported(tmp_path, calibration, words):
    run = flawed_run(tmp_path, bench={"photons_per_pulse": 8}, calibration=calibration, rounds=1)
    assert about(about(warnings(run), "saturating"), words)


def test_a_simulated_calibration_on_real_instruments_is_reported(run):
    real = replace(run.sittings[0], setup=replace(run.programme.setup, simulator=None))
    (warning,) = warnings(replace(run, true_state=None, sittings=(real,)))
    assert "is simulated" in warning
