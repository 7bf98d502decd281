import re
import threading

import numpy as np
import pytest
from helpers import ROOT, write_config

import labtomo
from labtomo.acquisition.live import round_estimates
from labtomo.analysis.corrections.lost_beam import CollapseWatch
from labtomo.events import RoundEstimate
from labtomo.operations.job import calling
from labtomo.runfile.reader import read_run


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    path = tmp_path_factory.mktemp("live") / "run.h5"
    return read_run(labtomo.acquire(ROOT / "configs" / "d6-psi3.yaml", path))


def messages(run, counts, start=0):
    watch = CollapseWatch(run, start)
    seen = {index: watch.see(index, counts[index]) for index in range(start, len(counts))}
    return {index: message for index, message in seen.items() if message}


@pytest.mark.parametrize("blocked", [20, 300])
def test_a_blocked_beam_is_noticed_within_a_few_points_and_so_is_its_return(blocked, run):
    counts = run.readings.counts.copy()
    counts[blocked : blocked + 60] = 1
    (lost, warning), (found, relief) = messages(run, counts).items()
    assert "collapsed" in warning
    assert "back" in relief
    assert blocked < lost < blocked + 15
    assert blocked + 60 <= found < blocked + 75


def test_no_light_from_the_start_or_since_a_resume(run):
    dark = np.zeros_like(run.readings.counts)
    assert "No counts so far" in next(iter(messages(run, dark).values()))
    assert "collapsed" in next(iter(messages(run, dark, start=200).values()))


@pytest.mark.parametrize(
    "keys",
    [{"state": "psi2", "order": "plain"}, {"adaptive": True}, {"pulses_per_setting": 20}],
    ids=str,
)
def test_settings_that_are_dark_by_right_raise_no_alarm(keys, tmp_path):
    config = write_config(tmp_path, **{"dimension": 6, "state": "psi1", "rounds": 10} | keys)
    run = read_run(labtomo.acquire(config, tmp_path / "run.h5"))
    assert messages(run, run.readings.counts) == {}


def test_each_round_but_the_last_gets_its_estimate(tmp_path):
    path, lines, shown = tmp_path / "run.h5", [], threading.Semaphore(0)

    def show(estimate):
        lines.append(estimate.text)
        shown.release()

    with round_estimates(calling(RoundEstimate, show)) as comment:
        labtomo.acquire(write_config(tmp_path), path, progress=comment)
        assert all(shown.acquire(timeout=60) for _ in range(2))
    found = [re.match(r"After round (\d): fidelity (\S+),", line).groups() for line in lines]
    assert [number for number, _ in found] == ["1", "2"]
    assert all(float(fidelity) > 0.97 for _, fidelity in found)


def test_a_slow_estimate_does_not_hold_up_the_bench(tmp_path, monkeypatch):
    finished, path = threading.Event(), tmp_path / "run.h5"
    monkeypatch.setattr(
        "labtomo.acquisition.live.estimate_after", lambda *_: str(finished.wait(60))
    )
    lines = []
    with round_estimates(calling(RoundEstimate, lambda found: lines.append(found.text))) as comment:
        labtomo.acquire(write_config(tmp_path), path, progress=comment)
        finished.set()
    assert set(lines) == {"True"}


def test_dim_holograms_are_no_collapse_but_a_blocked_pair_is(tmp_path):
    (config := tmp_path / "pair.yaml").write_text(
        "{dimension: 9, subsystems: [3, 3], state: maximally-entangled, goal: fidelity, rounds: 2,"
        " bench: {simulator: ideal, encoding: grating, modes: oam, source: continuous,"
        " holograms: {panel_size_px: [512, 256]}}}"
    )
    run = read_run(labtomo.acquire(config, tmp_path / "pair.h5"))
    assert messages(run, run.readings.counts) == {}
    # Whichever bright setting comes first, it sets a fair expectation for all the others.
    plan, watch = run.programme.plan, CollapseWatch(run, 0)
    bright = plan.tomography & (watch._brightness[plan.setting] > 0)
    levels = (run.readings.counts / plan.exposure)[bright] / watch._brightness[plan.setting[bright]]
    assert levels.max() < 1.5 * levels.min()
    blocked = np.where(np.arange(len(plan)) < 20, run.readings.counts, 0)
    assert "collapsed" in next(iter(messages(run, blocked).values()))
