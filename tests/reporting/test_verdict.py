import os
import time
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest
from helpers import QUBIT, qubit
from pages import acquired, rewrite

import labtomo
from labtomo import Measurements
from labtomo.reporting.findings import Findings, examine
from labtomo.reporting.page import judge
from labtomo.reporting.verdict import Level
from labtomo.runfile.run import LogEntry
from labtomo.support.words import with_interval


def verdict_of(source, **options):
    if isinstance(source, Measurements):
        return judge(Findings.of(labtomo.reconstruct(source, trials=0, **options)))
    return judge(examine(source, trials=0, **options))


def check(verdict, topic):
    return next(check for check in verdict.checks if check.topic == topic)


def running(path, share, **changes):
    def first(done):
        return np.arange(len(done)) < share * len(done)

    return rewrite(path, done=first, status="running", **changes)


@pytest.fixture
def run(tmp_path):
    return acquired(tmp_path, rounds=10)


def test_a_sound_run_passes_and_is_judged_against_the_target_given(run):
    assert verdict_of(run).headline == "No problem found"
    wrong = verdict_of(run, target=[1, 0, 0])
    assert wrong.level == Level.CAUTION
    assert "far from the intended" in wrong.checks[0].text


def test_a_misfit_takes_the_tick_from_a_high_fidelity():
    verdict = verdict_of(qubit(5000, 5000, 8000, 8000, 10000, 0), target=QUBIT["R"])
    assert verdict.level == check(verdict, "Model").level == Level.CAUTION
    assert check(verdict, "Fidelity").level == Level.NOTE
    assert verdict.warnings == (check(verdict, "Model").text,)
    assert "may still be too narrow" in verdict.warnings[0]


def test_a_fit_that_cannot_be_tested_does_not_pass():
    verdict = verdict_of(Measurements([QUBIT[name] for name in "HVDR"], [600, 400, 550, 450]))
    assert verdict.level == check(verdict, "Model").level == Level.NOTE


def test_a_fit_that_has_not_converged_must_not_be_quoted():
    result = labtomo.reconstruct(qubit(50, 50, 50, 50, 100, 0), trials=0)
    unfinished = replace(result, fit=replace(result.fit, optimality_gap=3.0))
    assert judge(Findings.of(unfinished)).headline == "Do not quote this result"


def test_few_counts_cannot_vouch_for_a_high_fidelity():
    verdict = verdict_of(qubit(36, 4, 20, 20, 24, 16), target=[1, 0])
    assert (verdict.level, verdict.warnings) == (Level.NOTE, ())
    assert "may be below 0.9" in verdict.headline


def test_a_figure_near_1_is_not_rounded_up_to_it():
    assert with_interval(0.999972, (0.99995, 1)).startswith("0.999972 ")


def test_a_run_that_is_going_shows_the_time_left(run):
    whole_s = labtomo.load(run).run.readings.end_s.max()
    verdict = verdict_of(running(run, 0.4))
    assert verdict.headline == "Running: no problem found so far"
    assert verdict.pace.left_s == pytest.approx(0.6 * whole_s, rel=0.03)


@pytest.mark.parametrize("share", [0, 0.04])
def test_a_run_too_young_for_a_state_is_neither_praised_nor_blamed(run, share):
    verdict = verdict_of(running(run, share))
    assert (verdict.level, verdict.warnings) == (Level.NOTE, ())
    assert "measure more" not in check(verdict, "State").text


def test_a_silent_run_is_an_alarm(run):
    running(run, 0.5, created=(datetime.now().astimezone() - timedelta(hours=9)).isoformat())
    assert verdict_of(run).level == Level.GOOD
    os.utime(run, (time.time() - 7200,) * 2)
    verdict = verdict_of(run)
    assert verdict.level == Level.ALARM
    assert "Nothing has been written for 2.0 h" in verdict.checks[0].text


@pytest.mark.parametrize(("until", "level"), [(1, Level.ALARM), (0.6, Level.CAUTION)])
def test_a_collapse_is_an_alarm_until_the_light_is_back(run, until, level):
    def darken(counts):
        share = np.arange(len(counts)) / len(counts)
        return counts * ((share < 0.4) | (share > until))

    assert check(verdict_of(running(run, 0.9, counts=darken)), "Light").level == level


def test_a_run_without_light_gives_no_state(run):
    verdict = verdict_of(rewrite(run, counts=np.zeros_like))
    assert (verdict.level, verdict.headline) == (Level.ALARM, "The run gives no state")


def test_faults_and_failures_are_named(run):
    findings = examine(running(run, 0.5), trials=0)
    fault = LogEntry(4000.0, 7, "fault", "the counter timed out")
    failed = replace(findings.run, status="failed", reason="no reply", events=(fault,))
    verdict = judge(replace(findings, run=failed))
    assert (verdict.level, verdict.headline) == (Level.ALARM, "The run stopped before its end")
    assert "no reply" in check(verdict, "Run").text
    assert check(verdict, "Faults").text.endswith("1.1 h into the run: the counter timed out")
