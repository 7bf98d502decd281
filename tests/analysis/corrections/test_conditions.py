"""Which points of a run are used, and at which level of light."""

import numpy as np
import pytest
from flawed import about, flawed_config, flawed_run, true_infidelity, with_counts
from helpers import stop_after, write_table

import labtomo
from labtomo.analysis.corrections.conditions import assess
from labtomo.analysis.dataset import from_run
from labtomo.reporting.findings import Findings
from labtomo.reporting.page import judge
from labtomo.runfile.plan import Kind
from labtomo.runfile.reader import read_run


@pytest.fixture(scope="module")
def resumed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("resumed")
    config, path = flawed_config(folder), folder / "run.h5"
    with pytest.raises(KeyboardInterrupt):
        labtomo.acquire(config, path, progress=stop_after(247))
    return labtomo.acquire(config, path, resume=True)


@pytest.mark.parametrize("dimmed", [0, 1])
def test_each_sitting_has_its_own_level_of_light(dimmed, resumed, rng):
    run = read_run(resumed)
    counts, sitting = run.readings.counts, run.readings.sitting
    run = with_counts(run, np.where(sitting == dimmed, rng.binomial(counts, 0.1), counts))
    conditions, dataset = assess(run, run.programme.calibration), from_run(run, "run")
    assert not (conditions.blocked | conditions.flashed).any()
    assert conditions.level[-1] == pytest.approx(0.1 if dimmed else 10, rel=0.1)
    assert about(dataset.warnings, "differs between the run's sittings")
    assert not about(dataset.warnings, "rounds differ")
    assert true_infidelity(dataset) < 0.02
    checks = judge(Findings.of(labtomo.reconstruct(dataset, trials=0))).checks
    assert not [check for check in checks if "collapsed" in check.text]


def test_a_sitting_with_the_beam_blocked_is_no_level(resumed, rng):
    run = read_run(resumed)
    dark = rng.poisson(2e-4 * run.readings.exposure)
    run = with_counts(run, np.where(run.readings.sitting == 1, dark, run.readings.counts))
    conditions = assess(run, run.programme.calibration)
    assert not conditions.usable[247:].any()
    assert conditions.usable[:240].sum() > 230


def test_an_adaptive_run_sees_a_block_of_a_few_points(tmp_path):
    run = flawed_run(tmp_path, adaptive=True)
    plan, counts = run.programme.plan, run.readings.counts.copy()
    assert not assess(run, run.programme.calibration).blocked.any()
    for first, _, last in np.flatnonzero(plan.tomography & (plan.stage > 0)).reshape(-1, 3)[5::15]:
        counts[first : last + 1] = 0
    blocked = assess(with_counts(run, counts), run.programme.calibration).blocked
    assert blocked[(counts != run.readings.counts) & (plan.kind != Kind.DARK)].all()
    assert blocked.sum() < 50


def test_points_can_be_excluded_or_kept(resumed, cli, tmp_path):
    (path := tmp_path / "run.h5").write_bytes(resumed.read_bytes())
    whole = labtomo.load(path)
    own = whole.run.readings.counts * whole.run.programme.plan.tomography
    fewer = labtomo.load(path, exclude=[(100, 150), (600, None)])
    assert fewer.measurements.counts.sum() == own[:100].sum() + own[150:600].sum()
    assert about(fewer.warnings, f"{50 + len(own) - 600} points are excluded")
    assert cli("export", path, "-o", "t.csv", "--exclude", "100:150", "--exclude=600:").status == 0
    assert (labtomo.load("t.csv").measurements.counts == fewer.measurements.counts).all()

    counts = whole.run.readings.counts.copy()
    counts[300:340] = 0
    run = with_counts(whole.run, counts)
    dropped, kept = from_run(run, "run"), from_run(run, "run", keep_all=True)
    assert kept.rounds == 10 > dropped.rounds
    assert about(dropped.warnings, "--keep-all")
    assert about(kept.warnings, "kept in the estimate")
    assert cli("reconstruct", path, "--keep-all", "--trials", 0).status == 0


@pytest.mark.parametrize(
    ("given", "words"),
    [("12", "range of points"), ("9:3", "A below B"), ("9999:", "0 to"), (":", "every setting")],
)
def test_a_wrong_range_is_explained(given, words, resumed, cli):
    done = cli("reconstruct", resumed, "--exclude", given)
    assert done.status == 2
    assert words in done.err


def test_a_tables_rows_are_not_points(tmp_path):
    with pytest.raises(labtomo.InputError, match="only a run's points"):
        labtomo.load(write_table(tmp_path / "t.csv", np.eye(2), [1, 2]), exclude=[(0, 1)])
