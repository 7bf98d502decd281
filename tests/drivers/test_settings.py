"""What the drivers write, read back and refuse."""

import socket
import threading
from contextlib import suppress

import pytest
from contract import OPEN
from helpers import ROOT, write_config
from wiring import wired

import labtomo
from labtomo import InputError, InstrumentError
from labtomo.drivers.keysight33500 import Keysight33500, Keysight33500Settings
from labtomo.drivers.link import LinkSettings
from labtomo.drivers.sr400 import SR400Settings

# Never opened: these configs are only read.
BENCH = {
    "slm": {"driver": "fpga", "address": "COM98"},
    "aom": {"driver": "keysight-33500b", "address": "COM97", "high_level": "1 V"},
    "counter": {"driver": "sr400", "address": "COM99"},
}


@pytest.mark.parametrize(
    ("rate", "width", "rate_hz", "width_s"),
    [("30 Hz", "20 ms", 30, 0.02), ("200 kHz", "200 ns", 2e5, 2e-7)],
)
def test_the_generator_gets_the_configs_pulse(rate, width, rate_hz, width_s, tmp_path):
    aom = {"pulse_width": width, "high_level": "3.3 V", "low_level": "0.2 V"}
    with wired(tmp_path, edits={"aom": aom, "repetition_rate": rate}) as lab, lab.bench:
        state = lab.rig.generator.state
        assert (state["frequency"], state["width"]) == (rate_hz, width_s)
        assert (state["high"], state["low"], state["load"], state["output"]) == (3.3, 0.2, 50, 0)


def test_the_sr400_gets_the_configs_gate_at_its_own_resolution(tmp_path):
    gate = {"gate_delay": "2.5 us", "gate_width": "9.003 us", "threshold": "-50.13 mV"}
    with wired(tmp_path, edits={"counter": gate}) as lab, lab.bench:
        found = [lab.rig.counter.state[name] for name in ("GD0", "GW0", "DL0", "DS0", "SW")]
        assert found == pytest.approx([2.5e-6, 9e-6, -0.0502, 1, 0])


def test_a_preset_that_the_sr400_cuts_short_is_noticed(tmp_path):
    with wired(tmp_path) as lab, lab.bench, pytest.raises(InstrumentError, match="as 1000"):
        lab.bench.counter.arm(1111)


def test_more_gates_than_one_burst_or_one_memory_holds(tmp_path):
    with wired(tmp_path, state=[1, 1, 1]) as lab, lab.bench as bench:
        bench.show(OPEN)
        assert bench.count(200_000_001) == pytest.approx(1.8e8, rel=1e-3)
        assert sum(tally.gates for tally in lab.rig.tallies) == 200_000_001
    keysight = BENCH | {
        "counter": {"driver": "keysight-53230a", "address": "COM99", "gate": "input2"}
    }
    counter = labtomo.dry_run(write_config(tmp_path, bench=keysight)).bench.counter
    assert counter.blocks(2_000_001) == [10**6, 10**6, 1]


def test_a_low_pulse_gates_the_keysight_through_input_2(tmp_path):
    edits = {"aom": {"high_level": "1 V"}, "counter": {"gate": "input2"}}
    with wired(tmp_path, "keysight-53230a", edits=edits) as lab, lab.bench as bench:
        bench.show(OPEN)
        assert bench.count(100) > 50


def test_an_instruments_error_raises(tmp_path):
    with wired(tmp_path) as lab, lab.bench as bench:
        with pytest.raises(InstrumentError, match="Data out of range"):
            bench.aom.link.apply(frequency_hz=1e9)
        bench.counter.link.write("ZZ")
        with pytest.raises(InstrumentError, match="refused a command"):
            bench.counter.read()


@pytest.mark.parametrize(
    ("model", "role", "key", "stuck"),
    [("sr400", "generator", "high", 0.7), ("keysight-53220a", "counter", "polarity", "NEG")],
)
def test_a_setting_that_does_not_take_is_noticed(model, role, key, stuck, tmp_path):
    with wired(tmp_path, model) as lab:
        instrument = getattr(lab.rig, role)
        instrument.changed = lambda _: instrument.state.update({key: stuck})
        with pytest.raises(InstrumentError, match=f"reads back as '{stuck}'"), lab.bench:
            pass


def test_a_generator_used_by_itself_is_left_off(tmp_path):
    with wired(tmp_path, simulator={"speed": 1}) as lab:
        with lab.bench.aom as aom:
            aom.start(60_000)
            assert lab.rig.world.light_on
        assert not lab.rig.world.light_on


@pytest.mark.parametrize(("model", "query"), [("sr400", b"QA"), ("keysight-53220a", b"FETC?")])
def test_a_count_with_one_wrong_digit_is_not_believed(model, query, tmp_path):
    with wired(tmp_path, model) as lab, lab.bench as bench:
        answer, digits = lab.rig.counter.answer, [b"7"]

        def with_wrong_digit(request):
            reply = answer(request)
            return reply.replace(b"0", digits.pop(), 1) if request == query and digits else reply

        lab.rig.counter.answer = with_wrong_digit
        bench.show(0 * OPEN)
        with pytest.raises(InstrumentError, match="two readings of one count disagree"):
            bench.count(10)


def test_an_echoing_sr400_is_explained(tmp_path):
    with wired(tmp_path) as lab:
        lab.rig.counter.echo = True
        with pytest.raises(InstrumentError, match="echo off"), lab.bench:
            pass


def test_a_real_generator_is_never_run_on_an_emulators_clock(tmp_path):
    with wired(tmp_path) as lab:
        lab.rig.generator.name = "Agilent Technologies,33511B,MY123,1.0"
        with pytest.raises(InstrumentError, match="delete emulator_speed"), lab.bench:
            pass


def test_a_reply_without_end_does_not_hang():
    def babble():
        with suppress(OSError), server.accept()[0] as client:
            while True:
                client.sendall(b"7" * 100)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=babble, daemon=True).start()
        address = f"TCPIP::127.0.0.1::{server.getsockname()[1]}::SOCKET"
        link = Keysight33500(Keysight33500Settings(address=address, high_level=1))
        with pytest.raises(InstrumentError, match="has no end"):
            link.identify()
        link.disconnect()


def test_addresses():
    assert LinkSettings(address="com12").address == "ASRL12::INSTR"
    assert LinkSettings(address="/dev/ttyUSB0").address == "ASRL/dev/ttyUSB0::INSTR"
    assert SR400Settings(address="GPIB0::23::INSTR").on_gpib
    assert not SR400Settings(address="/dev/gpib-cupboard").on_gpib


@pytest.mark.parametrize(
    ("role", "change", "cure"),
    [
        ("aom", {"address": "generator"}, "not an address"),
        ("aom", {"address": "TCPIP::127.0.0.1::99999::SOCKET"}, "not an address"),
        ("aom", {"address": "/dev/tty\n*RST"}, "not an address"),
        ("aom", {"high_level": "1"}, "no unit"),
        ("aom", {"high_level": "6 V"}, "within 5 V"),
        ("aom", {"low_level": "2 V"}, "above low_level"),
        ("aom", {"pulse_width": "40 ms"}, "would overlap"),
        ("aom", {"load": "50;OUTP ON"}, "not a choice"),
        ("counter", {"gate_width": "40 ms"}, "before the next pulse"),
        ("counter", {"threshold": "1 V"}, "past the limit"),
        ("slm", {"baudrate": 9600}, "did you mean 'baud_rate'"),
    ],
)
def test_impossible_settings_are_refused_before_any_contact(role, change, cure, tmp_path):
    config = write_config(tmp_path, bench=BENCH | {role: BENCH[role] | change})
    with pytest.raises(InputError, match=f"line .*bench.{role}.*{cure}"):
        labtomo.dry_run(config)


def test_the_example_of_a_real_bench_is_valid():
    job = labtomo.dry_run(ROOT / "configs" / "real-bench.yaml")
    assert not job.simulated
    assert job.bench.setup.max_count_rate_hz == 100
