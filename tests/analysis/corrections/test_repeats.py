import numpy as np
import pytest
from flawed import flawed_run, with_counts

import labtomo
from labtomo.analysis.corrections.repeats import flashes, rounds_p_value
from labtomo.analysis.dataset import from_run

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


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return flawed_run(tmp_path_factory.mktemp("flashes"))


@pytest.mark.parametrize("kind", [0, 1, 2])
def test_one_bright_point_is_named_and_left_out_and_no_other(kind, run, tmp_path):
    point, counts = np.flatnonzero(run.programme.plan.kind == kind)[10], run.readings.counts.copy()
    counts[point] += 2000
    sound, flashed = (
        labtomo.reconstruct(from_run(each, "run"), trials=0)
        for each in (run, with_counts(run, counts))
    )
    [warning] = set(flashed.warnings) - set(sound.warnings)
    assert f"points {point}:{point + 1}" in warning
    assert flashed.fidelity == pytest.approx(sound.fidelity, abs=2e-3)
    labtomo.export(flashed, tmp_path / "table.csv")
    assert warning in labtomo.load(tmp_path / "table.csv").warnings


def test_a_sound_run_and_a_brighter_round_have_none(run):
    brighter = run.readings.counts * np.where(run.programme.plan.round == 3, 5, 1)
    assert not flashes(run, 1).any()
    assert not flashes(with_counts(run, brighter), 1).any()
