import math
import time
from dataclasses import replace

import numpy as np
import pytest
from helpers import write_config
from wiring import wired

import labtomo
from labtomo.bench import CountRateError, Reading
from labtomo.bench.calibration import nominal_calibration
from labtomo.operations import show as showing
from labtomo.operations.photon_meter import PhotonMeter

FAST = {"simulator": "ideal", "seed": 1, "repetition_rate": "1 MHz"}


@pytest.fixture(autouse=True)
def _quick_readings(monkeypatch):
    monkeypatch.setattr(showing, "READING_S", 0.05)


def readings(config, count, between=lambda: None, **options):
    """That many readings, and then Ctrl-C."""
    seen = []

    def watch(rate):
        seen.append(rate)
        if len(seen) == count:
            raise KeyboardInterrupt
        between()

    with pytest.raises(KeyboardInterrupt):
        labtomo.show(config, progress=watch, **options)
    return seen


def test_prepared_masks_give_the_photons_behind_the_preparation(tmp_path):
    config = write_config(tmp_path, state=[1, "0.3j", 0], bench=FAST | {"photons_per_pulse": 0.4})
    [rate] = readings(config, 1, masks="prepared")
    assert rate.rate_hz == pytest.approx(0.4e6 * 1.3**2 / 1.09 / 3, rel=0.04)
    assert rate.photons_per_pulse == pytest.approx(0.4, abs=4 * rate.photons_error)
    assert "photons times efficiency" in rate.meaning
    assert readings(config, 1, masks="dark")[0].counts == 0
    assert readings(config, 1)[0].rate_hz == pytest.approx(0.4e6, rel=0.04)


def test_a_calibration_and_the_efficiency_give_the_true_photons(tmp_path):
    bench = FAST | {"simulator": "realistic", "repetition_rate": "30 kHz"}
    keys = {"dimension": 6, "state": "psi3"}
    # A thousand nights' pulses, because one night leaves the scale of the light a few % open.
    labtomo.calibrate(
        write_config(tmp_path, bench=bench, **keys), tmp_path / "cal", pulses=4 * 10**9
    )
    bench["repetition_rate"] = "20 MHz"
    config = write_config(tmp_path, bench=bench, calibration="cal", **keys)
    [rate] = readings(config, 1, masks="prepared", efficiency=0.65)
    assert rate.photons_per_pulse == pytest.approx(0.9, rel=0.02)
    assert rate.counts / rate.pulses / 0.65 < 0.82
    assert "if the efficiency is 0.65" in rate.meaning


def test_a_virtual_clock_is_paced_and_a_calibration_need_not_exist(tmp_path, caplog):
    config, seen = write_config(tmp_path, calibration="later", bench=FAST), []
    began = time.monotonic()
    last = labtomo.show(config, seconds=0.3, progress=seen.append)
    assert time.monotonic() - began >= 0.3
    assert 1 <= len(seen) <= 6
    assert last is seen[-1]
    assert "no finished calibration" in caplog.text


def test_it_reserves_the_bench_survives_a_restart_and_leaves_the_light_off(tmp_path, caplog):
    with wired(tmp_path, simulator={"repetition_rate": "20 kHz"}) as lab:

        def meddle():
            with pytest.raises(labtomo.InstrumentError, match="another labtomo"):
                labtomo.check(lab.path)
            lab.rig.panels.power_cycle()

        lab.rig.panels.old_gateware = True
        first, second = readings(lab.path, 2, meddle)
        assert not lab.rig.world.light_on
    assert first.counts > 500
    assert second.counts == pytest.approx(first.counts, rel=0.2)
    assert caplog.text.count("Reconnecting") == 1


def test_too_much_light_stops_it_without_a_retry(tmp_path, cli):
    with wired(tmp_path, simulator={"repetition_rate": "20 kHz", "max_count_rate": "99 /s"}) as lab:
        done = cli("show", lab.path)
        assert not lab.rig.world.light_on
        assert sum(tally.gates for tally in lab.rig.tallies) == 1000
    assert done.status == 3
    assert "Too much light" in done.err


@pytest.mark.parametrize(
    "options", [{"masks": "shut"}, {"seconds": 0}, {"seconds": math.nan}, {"efficiency": 65}]
)
def test_bad_options_are_refused(options, tmp_path):
    with pytest.raises(labtomo.InputError):
        labtomo.show(write_config(tmp_path), **options)


def test_the_mean_follows_a_step_and_catches_a_slight_excess(tmp_path, rng):
    setup = replace(labtomo.dry_run(write_config(tmp_path)).bench.setup, max_count_rate_hz=100)
    calibration = replace(nominal_calibration(), dark_per_pulse=0.1)
    meter = PhotonMeter(setup, calibration, None, None)

    def last_of(counts):
        return [meter.add(Reading(int(count), 30), 0) for count in counts][-1]

    steady = last_of(rng.poisson(18, 50))
    assert (steady.averaged_s, steady.cautions) == (30, ())
    assert steady.photons_per_pulse == pytest.approx(0.5, abs=3 * steady.photons_error)
    stepped = last_of([90, 90])
    assert (stepped.averaged_s, stepped.photons_per_pulse) == (2, pytest.approx(2.9))
    assert "Close to the max_count_rate" in stepped.cautions[0]
    with pytest.raises(CountRateError):
        last_of(np.full(20, 125))
