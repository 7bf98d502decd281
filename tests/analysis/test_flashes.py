import numpy as np
import pytest
from flawed import flawed_run, with_counts

import labtomo
from labtomo.analysis.dataset import from_run
from labtomo.analysis.flashes import flashes


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return flawed_run(tmp_path_factory.mktemp("flashes"))


@pytest.mark.parametrize("kind", [0, 1, 2])
def test_one_bright_point_is_named_and_left_out_and_no_other(kind, run, tmp_path):
    point, counts = np.flatnonzero(run.programme.plan.kind == kind)[20], run.readings.counts.copy()
    counts[point] += 2000
    sound, flashed = (
        labtomo.reconstruct(from_run(each, "run"), trials=0)
        for each in (run, with_counts(run, counts))
    )
    [warning] = set(flashed.warnings) - set(sound.warnings)
    assert f"point {point}," in warning
    assert flashed.fidelity == pytest.approx(sound.fidelity, abs=2e-3)
    labtomo.export(flashed, tmp_path / "table.csv")
    assert warning in labtomo.load(tmp_path / "table.csv").warnings


def test_a_sound_run_and_a_brighter_round_have_none(run):
    brighter = run.readings.counts * np.where(run.programme.plan.round == 3, 5, 1)
    assert not flashes(run).any()
    assert not flashes(with_counts(run, brighter)).any()
