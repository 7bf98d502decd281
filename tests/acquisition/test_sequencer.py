"""Faults, the count-rate limit and Ctrl-C, with the real drivers against the emulators."""

import signal
import time
from types import SimpleNamespace

import pytest
from contract import OPEN
from helpers import points, posix_only, start, wait_until, write_config
from wiring import run_audited, wired

import labtomo
from labtomo import InstrumentError
from labtomo.acquisition.sequencer import Point, run_points
from labtomo.bench import CountRateError
from labtomo.runfile.reader import read_run
from labtomo.sim.emulators.faults import FAULTS

SHORT = {"rounds": 1, "pulses_per_setting": 667}
HALF_AN_HOUR = {"rounds": 1, "pulses_per_setting": 60_000, "simulator": {"speed": 1}}
KEYSIGHT = "keysight-53220a"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.h5"


def faults_in(run):
    return [event.text for event in run.events if event.kind == "fault"]


@pytest.mark.slow
@pytest.mark.parametrize(("model", "rounds"), [("sr400", 9), (KEYSIGHT, 14)])
def test_over_500_faults_no_stored_count_is_wrong(model, rounds, tmp_path, path):
    """More than 250 for each counter. The time-out is short, so a busy computer adds its own."""
    keys = {"rounds": rounds, "pulses_per_setting": 102, "edits": {"retries": 100}}
    with wired(tmp_path, model, timeout="30 ms", **keys) as lab:
        lab.faults.rate, lab.faults.late_s = 0.022, 0.04
        run = run_audited(lab, path)
    assert lab.faults.injected.total() >= 250
    assert min(lab.faults.injected[kind] for kind in FAULTS) >= 10
    assert len(faults_in(run)) > 100


@pytest.mark.parametrize(
    ("model", "kind", "request_", "victim", "explanation"),
    [
        ("sr400", "garbled", b"QA", None, "SR400"),
        ("sr400", "late", b"QA", None, "no complete reply"),
        ("sr400", "power-cycle", b"CS", "counter", "t_input"),
        ("sr400", "power-cycle", b"*TRG", "panels", "no longer shows the masks"),
        ("sr400", "dropped", b"*ESR?", None, "33500B"),
        (KEYSIGHT, "garbled", b"FETC?", None, "53220A"),
        (KEYSIGHT, "missed-gates", b"*TRG", None, "it got a trigger for"),
    ],
)
def test_a_doubtful_point_is_measured_again(
    model, kind, request_, victim, explanation, tmp_path, path
):
    with wired(tmp_path, model, timeout="1 s", **SHORT) as lab:
        lab.faults.late_s = 1.3
        lab.faults.plan(kind, request_, victim and getattr(lab.rig, victim))
        run = run_audited(lab, path)
    assert explanation in faults_in(run)[0]
    assert run.events[0].point == 0


def test_a_lasting_fault_stops_the_run_dark_and_resumable(tmp_path, path, cli):
    with wired(tmp_path, edits={"retries": 2}, **SHORT) as lab:
        counter, receive = lab.rig.counter, lab.rig.counter.receive

        def ring(pulse, number):
            counter.status |= 0x10 * (len(lab.rig.tallies) > 12)
            receive(pulse, number)

        counter.receive = ring
        stopped = cli("acquire", lab.path, "-o", path)
        assert (stopped.status, lab.rig.world.light_on) == (3, False)
        assert "missed a gate" in stopped.err
        assert f"{points(path)['done'].sum()} of " in stopped.err
        assert points(path)["done"].sum() >= 4
        assert (read_run(path).status, len(faults_in(read_run(path)))) == ("failed", 3)
        counter.receive = receive
        assert cli("acquire", lab.path, "-o", path, "--resume").status == 0
    assert points(path)["done"].all()


def test_the_light_is_switched_off_over_a_new_connection(tmp_path, path):
    with wired(tmp_path, timeout="1 s", edits={"retries": 0}, **HALF_AN_HOUR) as lab:
        lab.faults.plan("dropped", b"*ESR?")
        with pytest.raises(InstrumentError):
            lab.job.run(path)
        assert not lab.rig.world.light_on


def test_a_light_that_cannot_be_switched_off_is_announced(tmp_path, path, cli):
    with wired(tmp_path, timeout="1 s", edits={"retries": 0}, **HALF_AN_HOUR) as lab:
        answer = lab.rig.generator.answer
        lab.rig.generator.answer = lambda text: b"?\n" if lab.rig.world.light_on else answer(text)
        stopped = cli("acquire", lab.path, "-o", path)
    assert stopped.status == 3
    assert "THE LIGHT MAY STILL BE ON" in stopped.err


@pytest.mark.parametrize("model", ["sr400", KEYSIGHT])
def test_the_rate_limit_acts_in_the_middle_of_a_burst(model, tmp_path):
    with wired(tmp_path, model, **HALF_AN_HOUR) as lab:
        world, clicks = lab.rig.world, lab.rig.world.clicks
        world.clicks = lambda n: clicks(n) + 50 * n * (lab.rig.tallies[-1].gates > 35)
        notes = []
        recorder = SimpleNamespace(note=lambda *event: notes.append(event))
        with lab.bench, pytest.raises(CountRateError, match="max_count_rate of 300"):
            run_points(lab.bench, [Point(0, OPEN, 60_000)], recorder)
        assert not world.light_on
        assert 35 < lab.rig.tallies[-1].gates < 300
    assert len(notes) == 1  # it was not tried again


def test_a_fast_emulator_and_a_garbled_live_count_do_not_trip_the_limit(tmp_path):
    keys = {"simulator": {"speed": 2000, "max_count_rate": "30 /s"}, "state": [1, 1, 1]}
    with wired(tmp_path, **keys) as lab, lab.bench as bench:
        peek, wrong = bench.counter.peek, [99_999]
        bench.counter.peek = lambda: wrong.pop() if wrong else peek()
        bench.show(OPEN)
        assert bench.count(60_000) == pytest.approx(54_000, rel=0.02)
        assert not wrong


@pytest.mark.parametrize("model", ["sr400", KEYSIGHT])
def test_a_burst_ends_with_its_last_pulse_and_not_a_period_later(model, tmp_path):
    with wired(tmp_path, model, simulator={"speed": 1}) as lab, lab.bench as bench:
        finished = bench.aom.finished
        bench.aom.finished = lambda: finished() and False
        bench.count(12)
        bench.aom.finished = finished
        bench.count(11)
        assert sum(tally.gates for tally in lab.rig.tallies) == 23
        assert not lab.rig.world.light_on


def test_a_burst_that_never_ends_does_not_hang(tmp_path):
    with wired(tmp_path, timeout="1 s") as lab, lab.bench as bench:
        lab.rig.generator.busy = lambda: bool(lab.rig.tallies)
        lab.rig.generator._trigger = lambda: None
        with pytest.raises(InstrumentError, match="did not end in time"):
            bench.count(10)


def test_a_counter_that_cannot_be_watched_is_read_every_few_seconds(tmp_path, path):
    bench = {"simulator": "ideal", "photons_per_pulse": 100, "max_count_rate": "10 /s"}
    job = labtomo.dry_run(write_config(tmp_path, bench=bench, pulses_per_setting=60_000))
    with pytest.raises(CountRateError):
        job.run(path)
    assert job.bench.world.pulses_fired == 90


def test_no_pulse_comes_before_the_panels_have_settled(tmp_path):
    with wired(tmp_path, simulator={"speed": 1, "settling_time": "300 ms"}) as lab:
        world, times_s = lab.rig.world, {}
        world.show = lambda _: times_s.update(shown=time.monotonic())
        world.clicks = lambda _: times_s.setdefault("lit", time.monotonic()) and 0
        with lab.bench as bench:
            bench.show(OPEN)
            bench.count(2)
    assert times_s["lit"] - times_s["shown"] > 0.3


@posix_only
def test_ctrl_c_in_the_middle_of_a_long_burst(tmp_path, path):
    with (
        wired(tmp_path, KEYSIGHT, **HALF_AN_HOUR) as lab,
        start("acquire", lab.path, "-o", path) as process,
    ):
        try:
            wait_until(lambda: lab.rig.generator.state["cycles"] > 1000)
            wait_until(lambda: lab.rig.tallies)  # the counter is armed after the output is on
            wait_until(lambda: lab.rig.tallies[-1].gates > 5 and lab.rig.world.light_on)
        finally:
            process.send_signal(signal.SIGINT)
        err = process.communicate(timeout=30)[1]
        assert (process.returncode, lab.rig.world.light_on) == (130, False)
    assert "--resume" in err
    assert read_run(path).status == "interrupted"
