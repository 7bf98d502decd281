"""A claim that rests on subtracted counts stands beside the raw one, and has their error."""

import numpy as np
import pytest
from flawed import about
from helpers import write_config
from samples import depolarised

import labtomo
from labtomo.analysis.corrections import accidentals
from labtomo.reporting.findings import Findings
from labtomo.reporting.page import judge

KETS = labtomo.pair_kets((3, 3))
TARGET = np.eye(3).ravel() / 3**0.5


def signal(noise, total=1e6):
    mean = np.einsum("mi,ij,mj->m", KETS.conj(), depolarised(TARGET, noise), KETS).real
    return total * mean / mean.sum()


def analysed(counts, background):
    data = labtomo.Measurements(KETS, counts, background=background)
    return labtomo.reconstruct(data, target=TARGET, subsystems=(3, 3), trials=0)


def test_a_schmidt_number_from_subtraction_alone_is_shown_as_that(rng):
    background = 5 * signal(0).mean()
    result = analysed(rng.poisson(signal(0) + background), background)
    assert result.fidelity_uncorrected == pytest.approx(1 / 6 + 5 / 54, abs=0.01)
    assert result.schmidt_number > 1 == result.schmidt_number_uncorrected
    assert result.to_dict()["schmidt_number_uncorrected"] == 1
    assert "uncorrected 1: the counts do not prove" in " ".join(str(result).split())
    assert about(result.warnings, "The raw counts prove only 1")
    checks = judge(Findings.of(result)).checks
    assert any("The raw counts do not prove entanglement" in check.text for check in checks)


@pytest.mark.parametrize("factor", [0.93, 1.07])
def test_the_interval_holds_with_a_window_that_is_a_little_wrong(factor, rng):
    background = 0.3 * signal(0.2).mean()
    result = analysed(rng.poisson(signal(0.2) + background), factor * background)
    low, high = result.fidelity_interval
    assert low < 0.8 + 0.2 / 9 < high
    assert result.error_budget.background > 3 * result.error_budget.counts
    assert not about(result.warnings, "cannot be right")


def test_their_error_widens_the_interval_and_leaves_the_value(rng, monkeypatch):
    background = rng.uniform(0.2, 0.4, len(KETS)) * signal(0.2).mean()
    counts = rng.poisson(signal(0.2) + 1.02 * background)
    doubted = analysed(counts, background)
    monkeypatch.setattr(accidentals, "RATE_ERROR", 0)
    trusted = analysed(counts, background)
    assert doubted.fidelity_unbiased == pytest.approx(trusted.fidelity_unbiased)
    for key in ("fidelity_interval", "purity_interval", "negativity_interval"):
        assert np.ptp(doubted.named(key)) > 2 * np.ptp(trusted.named(key))


def test_a_counted_background_brings_its_own_shot_noise(rng):
    counts = rng.poisson(signal(0.2, 3000) + 10)
    counted = analysed(counts, rng.poisson(10, len(counts)))
    computed = analysed(counts, 10)
    assert counted.error_budget.background > 1.3 * computed.error_budget.background


@pytest.mark.parametrize("share", [0.5, 50])
def test_more_accidentals_than_counts_are_named_as_the_cause(share, rng):
    counts = rng.poisson(signal(0.1))
    try:
        text = " ".join(analysed(counts, share * counts.mean()).warnings)
    except labtomo.InputError as error:
        text = str(error)
    assert "cannot be right" in text
    assert f"such as {counts.min()} against {share * counts.mean():.0f}" in text


@pytest.mark.parametrize("goal", ["state", "fidelity"])
def test_a_run_with_far_too_wide_a_window(goal, tmp_path):
    bench = {"simulator": "ideal", "source": "continuous", "encoding": "grating", "modes": "oam"}
    bench |= {"window": "2 us", "holograms": {"panel_size_px": [512, 256], "waist": "0.24 mm"}}
    keys = {"dimension": 9, "subsystems": [3, 3], "state": "maximally-entangled", "goal": goal}
    run = labtomo.acquire(write_config(tmp_path, bench=bench, **keys), tmp_path / "run.h5")
    result = labtomo.reconstruct(run, trials=0)
    assert result.fidelity_uncorrected < 1 / 3
    assert result.schmidt_number_uncorrected == 1
    assert result.error_budget.background > 0
