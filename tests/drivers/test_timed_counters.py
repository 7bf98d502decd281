"""The SR400 and the 532x0A count a continuous source, against their emulators."""

from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from contract import OPEN
from helpers import write_config

import labtomo
from labtomo import InputError, InstrumentError
from labtomo.bench import CountRateError, Masks
from labtomo.bench.backends import build_bench
from labtomo.config.experiment import read_experiment

SR400, KEYSIGHT = "sr400", "keysight-53220a"
BOTH = [SR400, KEYSIGHT]
ALL = [*BOTH, "sr400-gpib", "keysight-53230a"]
START = {SR400: b"CS", KEYSIGHT: b"INIT"}
POLL = {SR400: b"SS", KEYSIGHT: b"DATA:POIN?"}
FETCH = {SR400: b"QA", KEYSIGHT: b"FETC?"}


def experiment(folder, bench, **keys):
    bench = {"source": "continuous"} | bench
    return write_config(folder, bench=bench, seconds_per_round=2.25, **keys)


@contextmanager
def wired(folder, model, simulator=None, timeout="5 s", faults=0.0, **keys):
    bench = {"simulator": "ideal", "seed": 1, "retry_wait": "0 s", "retries": 30}
    config, path = experiment(folder, bench | (simulator or {}), **keys), folder / "wired.yaml"
    with labtomo.emulate(config, path, counter=model, faults=faults) as emulation:
        data = yaml.safe_load(path.read_text())
        for role in emulation.sections:
            data["bench"][role]["timeout"] = timeout
        path.write_text(yaml.safe_dump(data))
        bench = build_bench(read_experiment(path))
        yield SimpleNamespace(path=path, keys=data["bench"], bench=bench, **vars(emulation))


def audited(lab, count, seconds):
    """A reading, which must be what the emulator counted and for as long as it did."""
    lab.rig.tallies.clear()
    reading = count(seconds)
    assert reading.counts == sum(tally.counts for tally in lab.rig.tallies)
    assert reading.exposure == pytest.approx(sum(t.seconds for t in lab.rig.tallies), rel=1e-12)
    assert reading.singles == ()
    return reading


@pytest.mark.parametrize("model", ALL)
def test_a_reading_is_what_was_counted_and_for_how_long(model, tmp_path):
    with wired(tmp_path, model, state=[1, 1, 1]) as lab, lab.bench as bench:
        assert "aom" not in lab.keys
        assert len(lab.rig.instruments) == 2
        assert bench.setup.window_s is None
        bench.show(OPEN)
        for seconds in (1e-3, 1.2345e-3, 0.15, 1 / 3, 0.9999, 10):
            reading = audited(lab, bench.measure, seconds)
            assert reading.exposure == pytest.approx(seconds, rel=5e-3)
        # Ten hours of this light are more than an SR400's counter holds.
        reading = audited(lab, bench.counter.count_for, 36_012.5 if model == SR400 else 3600)
        assert reading.exposure in (36_012.5, 3600)
        assert reading.counts / reading.exposure == pytest.approx(30_000, rel=1e-3)


@pytest.mark.parametrize(
    ("model", "third_s", "least_s"), [(SR400, 0.333, 1e-7), (KEYSIGHT, 0.33333, 1e-4)]
)
def test_the_exposure_is_the_rounded_time(model, third_s, least_s, tmp_path):
    with wired(tmp_path, model) as lab, lab.bench as bench:
        assert audited(lab, bench.measure, 1 / 3).exposure == third_s
        assert audited(lab, bench.measure, 1e-9).exposure == least_s


@pytest.mark.parametrize("model", BOTH)
def test_a_count_takes_its_time_on_a_wall_clock(model, tmp_path):
    with wired(tmp_path, model, {"speed": 50}, state=[1, 1, 1]) as lab, lab.bench as bench:
        bench.show(OPEN)
        began_s = lab.rig.clock.now_s()
        reading = audited(lab, bench.measure, 5)
        assert lab.rig.clock.now_s() - began_s >= reading.exposure == 5
        assert reading.counts == pytest.approx(150_000, rel=0.02)


@pytest.mark.parametrize("model", BOTH)
@pytest.mark.parametrize("speed", [{}, {"speed": 100}], ids=["virtual", "wall"])
def test_no_mishap_gives_a_count(model, speed, tmp_path):
    steps = START[model], POLL[model], FETCH[model]
    mishaps = [("power-cycle", step) for step in steps] + [("knob", step) for step in steps[:2]]
    with wired(tmp_path, model, speed) as lab:
        for kind, request in [*mishaps, ("cut-off", FETCH[model])]:
            with lab.bench as bench:
                bench.show(OPEN)
                link = bench.counter.link
                link.timeout_s, link.adapter.connection.timeout = 0.05, 100
                lab.faults.plan(kind, request, lab.rig.counter)
                with pytest.raises(InstrumentError):
                    bench.measure(0.5)
        with lab.bench as bench:
            bench.show(OPEN)
            assert audited(lab, bench.measure, 0.5).counts > 0


@pytest.mark.parametrize("model", BOTH)
def test_a_count_with_a_wrong_digit_is_refused(model, tmp_path):
    with wired(tmp_path, model) as lab, lab.bench as bench:
        lab.rig.world.timed_clicks = lambda seconds: (777,)
        answer, spoilt = lab.rig.counter.answer, [b"8"]
        lab.rig.counter.answer = lambda request: (
            answer(request).replace(b"7", spoilt.pop(), 1)
            if spoilt and request == FETCH[model]
            else answer(request)
        )
        with pytest.raises(InstrumentError, match="disagree"):
            bench.measure(1)


@pytest.mark.parametrize(
    "change", [{"filter": 1}, {"math": 1}, {"impedance": 1e6}, {"coupling": "AC"}, {"level": 0.5}]
)
def test_the_keysights_settings_are_read_back_after_a_count(change, tmp_path):
    with wired(tmp_path, KEYSIGHT) as lab, lab.bench as bench:
        lab.rig.counter.state |= change
        with pytest.raises(InstrumentError, match="reads back"):
            bench.measure(1)


def test_an_overload_is_a_fault_although_the_keysight_still_shows_50_ohm(tmp_path):
    with wired(tmp_path, KEYSIGHT) as lab, lab.bench as bench:
        lab.rig.counter.overload()
        assert bench.counter.link.impedance_ohm == 50
        with pytest.raises(InstrumentError, match="an overload"):
            bench.measure(1)


@pytest.mark.parametrize(
    ("model", "clicks", "problem"), [(SR400, 10**9, "overflowed"), (KEYSIGHT, 10**16, "a count")]
)
def test_too_much_light_is_no_count(model, clicks, problem, tmp_path):
    with wired(tmp_path, model) as lab, lab.bench as bench:
        lab.rig.world.timed_clicks = lambda seconds: (clicks,)
        with pytest.raises(InstrumentError, match=problem):
            bench.measure(1)
        lab.rig.world.timed_clicks = lambda seconds: (10**7,)
        with pytest.raises(CountRateError):
            bench.measure(1)


@pytest.mark.parametrize(
    ("model", "key", "value"),
    [
        (SR400, "gate_delay", "1 us"),
        (SR400, "gate_width", "1 us"),
        (SR400, "trigger_level", "1 V"),
        (KEYSIGHT, "gate", "rear"),
        (KEYSIGHT, "gate_threshold", "1 V"),
    ],
)
def test_the_keys_of_gates_are_refused(model, key, value, tmp_path):
    """The config is only read: nothing is opened."""
    bench = {
        "slm": {"driver": "fpga", "address": "COM98"},
        "counter": {"driver": model, "address": "COM99", key: value},
    }
    with pytest.raises(InputError, match=f"bench.counter.*{key} does not go with 'source: cont"):
        build_bench(read_experiment(experiment(tmp_path, bench)))


def test_coincidences_are_not_emulated(tmp_path):
    with (
        pytest.raises(InputError, match="delete heralds_per_second"),
        wired(tmp_path, SR400, {"heralds_per_second": 1e5}),
    ):
        pass


def acquire_audited(lab, path):
    """Acquire, and compare each stored point with the last periods that the emulator counted."""
    programme, tallies, seen = labtomo.dry_run(lab.path).programme, lab.rig.tallies, []

    def note_periods(progress):
        seen.append(list(tallies))
        tallies.clear()
        lab.rig.new_tally()  # random faults strike only once there is one

    labtomo.acquire(lab.path, path, progress=note_periods)
    readings = labtomo.load(path).run.readings
    assert len(seen) == len(readings.counts) == len(programme.plan.mask)
    for point, periods in enumerate(seen):
        elapsed_s = np.cumsum([tally.seconds for tally in reversed(periods)])
        first = np.isclose(elapsed_s, readings.exposure[point], rtol=1e-9).nonzero()[0][0]
        kept = periods[-1 - first :]
        masks = Masks(lab.bench.setup.geometry, programme.masks[programme.plan.mask[point]])
        picture = b"".join(masks.frame(panel)[0].tobytes() for panel in range(4))
        assert all(tally.pictures == {picture} for tally in kept)
        assert readings.counts[point] == sum(tally.counts for tally in kept)
    assert readings.counts.sum() > 0


@pytest.mark.parametrize("model", ALL)
def test_a_whole_run_stores_what_was_counted(model, tmp_path):
    with wired(tmp_path, model, rounds=1) as lab:
        acquire_audited(lab, tmp_path / "run.h5")


@pytest.mark.parametrize("model", BOTH)
@pytest.mark.parametrize(
    ("simulator", "rounds", "least"),
    [
        ({}, 2, 3),
        pytest.param({}, 40, 80, marks=pytest.mark.slow),
        pytest.param({"speed": 100}, 15, 30, marks=pytest.mark.slow),
    ],
)
def test_faults_change_no_stored_count(model, simulator, rounds, least, tmp_path):
    with wired(tmp_path, model, simulator, "100 ms", faults=0.015, rounds=rounds) as lab:
        lab.faults.late_s = 0.12
        acquire_audited(lab, tmp_path / "run.h5")
        assert lab.faults.injected.total() >= least
