"""The Time Tagger's driver, against a stand-in. The vendor's library is never imported."""

import sys
import threading

import pytest
import time_tagger
from continuous_lab import continuous_bench, continuous_config, install_panels
from helpers import wait_until
from time_tagger import SERIAL, Source, Tagger

import labtomo
from labtomo import InputError, InstrumentError

ONE = {"driver": "swabian", "serial_number": SERIAL, "channels": [1]}
TWO = ONE | {"channels": [1, 2], "delays": ["12 ns", "0 ns"], "window": "2 ns"}


@pytest.fixture(autouse=True)
def tagger(tmp_path, monkeypatch):
    tagger = Tagger(Source())

    def dim(share):
        tagger.source.pairs_hz = 20_000 * share
        tagger.source.stray_hz = tagger.source.stray_hz[0], 60_000 - 20_000 * share

    install_panels(tmp_path, monkeypatch, dim)
    monkeypatch.setitem(sys.modules, "Swabian", None)
    monkeypatch.setitem(sys.modules, "Swabian.TimeTagger", time_tagger.library(tagger))
    return tagger


@pytest.fixture
def measure(tmp_path):
    def measure(counter, seconds=0.5):
        with continuous_bench(tmp_path, counter=counter) as bench:
            return bench.measure(seconds)

    return measure


def poisson(mean):
    return pytest.approx(mean, abs=4 * mean**0.5)


def test_one_channel_gives_its_clicks(measure, tagger):
    tagger.source.stray_hz = 5000, 90_000
    reading = measure(ONE)
    assert (reading.counts, reading.exposure, reading.singles) == (poisson(12_500), 0.5, ())


def test_two_channels_give_coincidences_and_singles_in_the_configs_order(measure, tagger):
    tagger.source.stray_hz = 5000, 40_000
    reading = measure(TWO | {"channels": [2, 1], "delays": ["0 ns", "12 ns"]})
    assert reading.counts == poisson(10_000)
    assert reading.singles == (poisson(30_000), poisson(12_500))


@pytest.mark.parametrize(
    ("change", "share"),
    [
        ({"delays": ["0 ns", "-12 ns"]}, 1),
        ({"delays": []}, 0),
        ({"delays": ["0 ns", "12 ns"]}, 0),
        ({"delays": ["13 ns", "0 ns"]}, 0.5),  # the peak is on the window's edge
        ({"window": "282 ps"}, 0.683),  # one standard deviation of the jitter on either side
        ({"channels": [-1, 2], "delays": ["0 ns", "8 ns"]}, 1),
        ({"trigger_levels": ["0.5 V", "1.2 V"]}, 0),
    ],
)
def test_the_window_the_delays_and_the_levels_decide_which_pairs_count(change, share, measure):
    reading = measure(TWO | change)
    assert reading.counts / reading.singles[0] == pytest.approx(share, abs=0.02)


def test_accidentals_are_those_of_the_whole_window(tagger, tmp_path):
    tagger.source = Source(pairs_hz=0, stray_hz=(200_000, 300_000))
    with continuous_bench(tmp_path, counter=TWO | {"window": "20 ns"}) as bench:
        reading = bench.measure(1.0)
    first, second = reading.singles
    assert bench.setup.window_s == 20e-9
    assert reading.counts == poisson(20e-9 * first * second / reading.exposure)


def test_tags_and_overflows_from_before_a_reading_are_left_out(measure, tagger):
    tagger.backlog, tagger.overflows = Source(pairs_hz=500_000), 3
    assert measure(ONE).counts == poisson(10_000)


def test_an_unfinished_last_bin_is_left_out_of_the_exposure(measure, tagger):
    tagger.finishes_last_bin, tagger.source.pairs_hz = False, 900_000
    reading = measure(ONE)
    assert (reading.exposure, reading.counts) == (0.495, poisson(0.495 * 900_000))


def unplug(tagger, counter):
    raise RuntimeError("USB\nerror")


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda tagger, counter: setattr(tagger, "overflows", 1), "overflowed"),
        (lambda tagger, counter: setattr(counter, "spoilt", True), "overflowed"),
        (lambda tagger, counter: counter.captured_ps and counter.stop(), "captured 0.1 s of 0.15"),
        (lambda tagger, counter: setattr(tagger, "streams", False), "did not end in time"),
        (unplug, "USB.*error.*cable"),
    ],
)
def test_a_doubtful_count_raises_and_the_tagger_is_freed(fault, message, measure, tagger):
    tagger.while_counting = lambda counter: fault(tagger, counter)
    with pytest.raises(InstrumentError, match=f"{SERIAL}: .*{message}"):
        measure(TWO | {"timeout": "10 ms"}, 0.15)
    assert not tagger.taken


def test_a_silent_tagger_is_waited_for_in_milliseconds(measure, tagger):
    tagger.answers = False
    with pytest.raises(InstrumentError, match="no reply in 2 s"):
        measure(ONE | {"timeout": "2 s"})
    assert tagger.waits_ms == [2000]


def test_a_fence_that_never_comes_is_a_fault_and_the_tagger_is_freed_after_it(measure, tagger):
    released = threading.Event()
    tagger.while_fencing = lambda: released.wait(30)
    with pytest.raises(InstrumentError, match=r"no reply in 0\.01 s"):
        measure(ONE | {"timeout": "10 ms"})
    assert tagger.taken
    released.set()
    wait_until(lambda: not tagger.taken)


def test_ctrl_c_is_heard_during_a_long_count(measure, tagger):
    counters = []

    def interrupt(counter):
        counters.append(counter)
        if counter.captured_ps:
            raise KeyboardInterrupt

    tagger.while_counting = interrupt
    with pytest.raises(KeyboardInterrupt):
        measure(ONE, 300)
    assert counters[-1].captured_ps <= 0.2e12
    assert not counters[-1].running and not tagger.taken


def test_what_the_tagger_refuses_is_explained(measure, tagger):
    with pytest.raises(InstrumentError, match=r"no such device.*serial_number"):
        measure(ONE | {"serial_number": "0000OTHER"})
    tagger.setTriggerLevel = lambda channel, voltage: None
    with pytest.raises(InstrumentError, match=r"reads back as 0\.5 V"):
        measure(ONE | {"trigger_levels": ["0.3 V"]})
    assert not tagger.taken


@pytest.mark.parametrize(
    ("change", "model", "message"),
    [
        ({"channels": [9]}, {}, "no channel 9; choose channels from 1, 2, 3"),
        ({}, {"channels": range(16)}, "numbers the inputs from 0"),
        ({"trigger_levels": ["-0.3 V"]}, {}, "from 0 V to 2.5 V"),
        ({"trigger_levels": ["1.2 V"]}, {"level_range_v": (-1, 1)}, "from -1 V to 1 V"),
    ],
)
def test_what_the_model_lacks_is_refused_at_once(change, model, message, tagger, tmp_path, caplog):
    vars(tagger).update(model)
    config = continuous_config(tmp_path, {"counter": ONE | change}, seconds_per_round=1)
    with pytest.raises(InputError, match=message):
        labtomo.acquire(config, tmp_path / "run.h5")
    assert "Retry" not in caplog.text
    assert not tagger.taken


def test_a_negative_level_suits_a_model_that_has_it(measure, tagger):
    tagger.level_range_v = -2.5, 2.5
    measure(ONE | {"trigger_levels": ["-0.3 V"]})
    assert tagger.levels[1] == pytest.approx(-0.3)


def test_it_opens_again_and_closing_is_always_safe(tagger, tmp_path):
    counter = continuous_bench(tmp_path, counter=TWO).counter
    counter.close()
    for _ in range(2):
        counter.open()
        assert counter.count_for(0.1).counts == poisson(2000)
    assert counter.identity() == f"Swabian Instruments Time Tagger 20, serial number {SERIAL}"
    tagger.taken = False
    counter.close()
    with pytest.raises(InstrumentError, match="not open"):
        counter.count_for(0.1)


def test_a_second_labtomo_is_kept_from_the_tagger(tmp_path):
    counter = ONE | {"serial_number": f"T{abs(hash(tmp_path))}"}
    first, second = (continuous_bench(tmp_path, counter=counter) for _ in range(2))
    with first.reserved(), pytest.raises(InstrumentError, match="another"), second.reserved():
        pass


@pytest.mark.parametrize(
    ("counter", "cure"),
    [
        ({"driver": "swabian", "channels": [1]}, "serial_number.*is missing"),
        (ONE | {"serial_number": " "}, "not a serial number"),
        (ONE | {"channels": [0]}, "counted from 1"),
        (TWO | {"channels": [1, -1]}, "two different"),
        (TWO | {"channels": [1, 2, 3]}, "two different"),
        (ONE | {"channels": [1, 2]}, "need a coincidence window"),
        (ONE | {"window": "1 ns"}, "needs two channels"),
        (TWO | {"window": "1000"}, "no unit"),
        (TWO | {"window": "125 ps"}, "make it even"),
        (TWO | {"delays": ["12 ns"]}, "one entry for each"),
    ],
)
def test_impossible_settings_are_refused(counter, cure, tmp_path):
    with pytest.raises(InputError, match=f"line .*bench.counter.*{cure}"):
        continuous_bench(tmp_path, counter=counter)


def test_only_opening_needs_the_library(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "Swabian.TimeTagger", None)
    job = labtomo.dry_run(continuous_config(tmp_path, {"counter": TWO}, seconds_per_round=1))
    with pytest.raises(InputError, match=r"pip install -e \"\.\[swabian\]"), job.bench:
        pass


def test_a_whole_run_recovers_the_state_despite_accidentals_and_an_overflow(tagger, tmp_path):
    tagger.source.stray_hz, faults = (100_000, 0), [0, 0, 0, 1]

    def overflow_once(counter):
        tagger.overflows += faults.pop(0) if faults else 0

    tagger.while_counting = overflow_once
    devices = {"counter": TWO | {"window": "200 ns"}}
    config = continuous_config(tmp_path, devices, rounds=1, seconds_per_round=4)
    run = labtomo.acquire(config, tmp_path / "run.h5")
    assert labtomo.reconstruct(run, trials=0).fidelity > 0.98
    assert not faults and not tagger.taken
