import json

import numpy as np
import pytest
from flawed import about, flawed_config
from helpers import points, stop_after, write_config

import labtomo
from labtomo.bench import Reading
from labtomo.bench.meter import Meter
from labtomo.bench.timed import NoShutter

IDEAL = {"simulator": "ideal", "source": "continuous", "seed": 1}
REAL = IDEAL | {"simulator": "realistic"}
HERALDED = {"heralds_per_second": 1e6, "stray_counts_per_second": 1e5, "window": "5 ns"}


def acquired(folder, bench, **keys):
    return labtomo.acquire(write_config(folder, bench=bench, **keys), folder / "run.h5")


def covers(result):
    low, high = result.fidelity_interval
    spare = (high - low) / 3
    return (
        low - spare
        <= labtomo.fidelity(result.target, result.dataset.run.true_state)
        <= high + spare
    )


def test_the_default_bench_counts_thousands_a_second_for_a_second_each(tmp_path, cli):
    assert "continuous" in cli("acquire", write_config(tmp_path, bench=IDEAL), "--dry-run").out
    stored = points(path := acquired(tmp_path, IDEAL))
    assert (stored["seconds"] == 1).all()
    assert 2000 < stored["counts"].mean() < 10_000
    assert covers(result := labtomo.reconstruct(path, trials=0))
    assert result.reach < 0.005
    assert "seconds" in labtomo.report(path, trials=0).path.read_text("utf-8")


@pytest.mark.parametrize(("given", "seconds"), [(2.5, 2.5), ("90 ms", 0.09), ("1 min", 60)])
def test_a_round_has_the_seconds_asked_for(given, seconds, tmp_path):
    plan = labtomo.dry_run(
        write_config(tmp_path, bench=IDEAL, seconds_per_round=given)
    ).programme.plan
    assert np.bincount(plan.round, plan.exposure) == pytest.approx([seconds] * 3)


@pytest.mark.parametrize(
    "keys", [{}, {"adaptive": True}, {"goal": "fidelity", "stop_at": 0.002}], ids=str
)
def test_an_interrupted_run_ends_with_the_same_counts(keys, tmp_path):
    config = write_config(tmp_path, bench=IDEAL | HERALDED, **keys)
    whole = points(labtomo.acquire(config, tmp_path / "whole.h5"))
    with pytest.raises(KeyboardInterrupt):
        labtomo.acquire(config, path := tmp_path / "run.h5", progress=stop_after(7))
    resumed = points(labtomo.acquire(config, path, resume=True))
    for column in ("counts", "singles", "done"):
        assert (resumed[column] == whole[column]).all()
    assert covers(labtomo.reconstruct(path, trials=0))


def test_accidentals_are_background_and_the_result_is_given_both_ways(tmp_path, cli):
    path = acquired(tmp_path, IDEAL | HERALDED)
    result, stored = labtomo.reconstruct(path, trials=0), points(path)
    assert result.dataset.measurements.counts.sum() == stored["counts"].sum()
    assert covers(result)
    # 500 accidentals a second, beside 30,000 photons at a throughput of about 0.75.
    assert result.fidelity_uncorrected == pytest.approx(1 - 2 * 500 / (22_500 + 1500), abs=0.01)
    assert "uncorrected" in repr(result)
    printed = json.loads(cli("reconstruct", path, "--json", "--trials", 0).out)
    assert printed["fidelity_uncorrected_interval"][1] < printed["fidelity_interval"][0]


def test_dead_time_is_corrected_or_warned_of(tmp_path):
    bench = {"source": "continuous", "photons_per_second": 3e6, "dead_time": "200 ns"}
    results = []
    for known in ({}, {"detector_dead_time": "200 ns"}):
        config = flawed_config(tmp_path, bench=bench | known | {"dephasing": 0.1}, rounds=3)
        results.append(
            labtomo.reconstruct(labtomo.acquire(config, tmp_path / f"{len(known)}.h5"), trials=0)
        )
    assert about(results[0].warnings, "dead time is not known")
    assert not covers(results[0])
    assert covers(results[1])


def test_a_detector_that_is_mostly_blind_stops_the_run_with_the_light_off(tmp_path):
    bench = REAL | {"photons_per_second": 1e8, "detector_dead_time": "50 ns", "dead_time": "50 ns"}
    job = labtomo.dry_run(write_config(tmp_path, bench=bench))
    with pytest.raises(labtomo.InstrumentError, match="blind for over half"):
        job.run(tmp_path / "run.h5")
    assert not job.bench.world.light_on


@pytest.mark.parametrize(
    "reading",
    [Reading(-1, 1), Reading(2.5, 1), Reading(5, 0), Reading(5, np.nan), Reading(5, 1, (7, 9))],
    ids=str,
)
def test_a_senseless_reading_is_never_stored(reading, tmp_path):
    job = labtomo.dry_run(write_config(tmp_path, bench=IDEAL | {"retries": 1}))
    job.bench.counter.count_for = lambda _: reading
    with pytest.raises(labtomo.InstrumentError, match="whole counts"):
        job.run(tmp_path / "run.h5")
    assert not points(tmp_path / "run.h5")["done"].any()


def test_without_a_shutter_it_says_that_the_light_stays_on(tmp_path):
    job = labtomo.dry_run(write_config(tmp_path, bench=IDEAL | {"max_count_rate": "100 /s"}))
    assert not job.warnings
    job.bench.aom = NoShutter(None, job.bench.setup)
    assert about(job.warnings, "cannot turn the light off")
    with pytest.raises(labtomo.InstrumentError, match="max_count_rate") as failure:
        job.run(tmp_path / "run.h5")
    assert about(failure.value.__notes__, "LIGHT IS STILL ON")


def test_show_and_check_count_for_a_time(tmp_path):
    config = write_config(tmp_path, bench=IDEAL)
    rate = labtomo.show(config, seconds=0.2)
    assert rate.rate_hz == pytest.approx(30_000, rel=0.05)
    assert "photons a second" in rate.meaning
    assert all(finding.ok for finding in labtomo.check(config, hold_s=0))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"bench": IDEAL, "pulses_per_round": 1000}, "give seconds_per_round"),
        ({"seconds_per_round": 10}, "give pulses_per_round"),
        ({"bench": IDEAL, "seconds_per_round": "2 ms"}, "give at least 0.009 s"),
        ({"bench": IDEAL | {"repetition_rate": "30 Hz"}}, "repetition_rate does not go"),
        ({"bench": IDEAL | {"photons_per_pulse": 1}}, "photons_per_pulse does not go"),
        ({"bench": {"simulator": "ideal", "window": "1 ns"}}, "window does not go"),
        ({"bench": {"source": "continuous"}}, "needs slm and counter"),
    ],
)
def test_keys_for_the_other_kind_of_source_are_refused(keys, words, tmp_path):
    with pytest.raises(labtomo.InputError, match=words):
        labtomo.dry_run(write_config(tmp_path, **keys))


def test_four_panels_are_checked_and_aligned(tmp_path):
    truth = {"true_offsets_px": [0, 2, -3, 4], "true_mirrors": [False, False, True, False]}
    config = write_config(tmp_path, bench=IDEAL | {"simulator": "wave"} | truth)
    assert not all(finding.ok for finding in labtomo.check(config, hold_s=0))
    found = labtomo.align(config, tmp_path / "aligned.yaml")
    assert [list(found.offsets_px), list(found.mirrors)] == list(truth.values())
    checked = labtomo.check(found.path, hold_s=0)
    assert [each.ok for each in checked if each.subject == "placement"] == [True] * 3
    assert not any("pulse" in each.text for each in (*found.findings, *checked))


def test_ticks_are_live_milliseconds(tmp_path, monkeypatch):
    config = write_config(tmp_path, bench=IDEAL | {"detector_dead_time": "1 us"})
    bench = labtomo.dry_run(config).bench
    monkeypatch.setattr(bench, "measure", lambda s: Reading(100, 2 * s, (40_000, 100_000)))
    meter = Meter(bench)
    reading = meter.read_after(lambda: None, 0.1)
    assert meter.live_counts(reading, 100) == round(100 / 2 / 0.8 / 0.5)


def test_four_panels_are_calibrated_without_their_detector(tmp_path, cli):
    bench = REAL | HERALDED | {"stray_counts_per_second": 1e4, "detector_dead_time": "50 ns"}
    config = write_config(tmp_path, bench=bench)
    done = cli("calibrate", config, "-o", tmp_path / "cal", "--seconds", "2 min")
    assert done.status == 0
    said = done.out + done.err + (tmp_path / "cal" / "calibration.yaml").read_text("utf-8")
    assert "pulse" not in said
    found = labtomo.read_calibration(tmp_path / "cal")
    assert (found.detector, found.dark_per_pulse, found.caveats) == (None, 0, "")
    result = labtomo.reconstruct(acquired(tmp_path, bench, calibration="cal"), trials=0)
    assert covers(result)
    assert not result.fit_test_failed


def test_a_calibration_in_the_dark_is_refused_in_seconds(tmp_path):
    config = write_config(tmp_path, bench=REAL | {"photons_per_second": 1})
    with pytest.raises(labtomo.InputError, match=r"too little light: .* counts in [\d.]+ s,"):
        labtomo.calibrate(config, tmp_path / "cal")
