"""The emulators have the manuals' quirks. No driver takes part here."""

import time

import pytest
from contract import OPEN
from helpers import write_config

import labtomo
from labtomo.sim.emulators import emulate

BURST = "FUNC PULS;:FREQ 30;:VOLT:HIGH 2.5;LOW 0;:TRIG:SOUR BUS;:BURS:STAT ON;:OUTP ON"


@pytest.fixture
def rig(request, tmp_path):
    model, keys = request.param
    bench = labtomo.dry_run(write_config(tmp_path, bench={"simulator": "ideal"} | keys)).bench
    with emulate(bench, model, 0) as emulation:
        bench.show(OPEN)
        bench.set_attenuators()
        ask(emulation.rig.generator, BURST)
        yield emulation.rig


def having(model, **keys):
    return pytest.mark.parametrize("rig", [(model, keys)], indirect=True, ids=[model])


def ask(instrument, text):
    with instrument.rig.lock:
        instrument.rig.generator.catch_up()
        return instrument.answer(text.encode()).decode()


def fire(rig, pulses):
    assert ask(rig.generator, f"BURS:NCYC {pulses};*TRG;:SYST:ERR?") == '+0,"No error"\n'


@having("sr400")
def test_the_sr400_cuts_its_preset_and_needs_one_more_trigger(rig):
    assert ask(rig.counter, "CP2,12;CP2;cp 2, 0.19E2;CP2;CP2,150000;CP2") == "10\r10\r1E5\r"
    ask(rig.counter, "CI2,3;GM0,1;GD0,2E-6;DL0,0.1;TL 1;CP2,100;CS")
    fire(rig, 100)
    assert ask(rig.counter, "SS;QA") == "0\r-1\r"
    assert int(ask(rig.counter, "XA")) > 50
    fire(rig, 1)
    assert ask(rig.counter, "SS;SS;XA") == "6\r0\r0\r"
    assert rig.tallies[-1].gates == 100


@having("sr400-gpib")
def test_the_sr400_rounds_gates_and_drops_a_line_after_an_error(rig):
    assert ask(rig.counter, "GW0,9.99E-6;GW0;GW0,10.012E-6;GW0") == "9.992E-6\r\n1.001E-5\r\n"
    for wrong in ("*IDN?", "SW0", "DL0,0.4", "NP 0", "GD0,INF"):
        assert ask(rig.counter, f"{wrong};CM") == ""
        assert ask(rig.counter, "SS") == "128\r\n"


@having("keysight-53230a")
def test_the_keysight_counts_between_pulses_and_times_out_unless_told(rig):
    counter = rig.counter
    ask(counter, "CONF:TOT:TIM;:INP:LEV 1;:SENSe:TOTalize:GATE:SOURce EXTernal;:SAMP:COUN 2;:INIT")
    fire(rig, 2)
    assert ask(counter, "FETC?") == "+0.00000000000000E+000,+0.00000000000000E+000\n"
    ask(counter, "INIT")
    rig.clock.sleep(1.5)
    fire(rig, 1)
    assert ask(counter, "FETC?").startswith("+9.91000000000000E+037,")
    assert float(ask(counter, "SYST:TIM 7;*RST;:SYST:TIM?")) == 7


@having("sr400")
def test_the_generator_adjusts_a_value_and_only_queues_an_error(rig):
    generator = rig.generator
    assert ask(generator, "*ESR?;*ESR?") == "+128;+0\n"
    assert float(ask(generator, "SOURce1:FUNCtion:PULSe:WIDTh 1;WIDT?")) < 1 / 30
    ask(generator, "OUTPU ON")
    errors = [ask(generator, "SYST:ERR?")[:4] for _ in range(3)]
    assert errors == ["-221", "-113", '+0,"']


@having("sr400", speed=100)
def test_the_generator_runs_free_outside_a_burst_and_wai_waits(rig):
    ask(rig.counter, "CI2,3;TL 1;CP2,1E9;CS")
    ask(rig.generator, "BURS:NCYC 301;*TRG;*WAI")
    assert rig.tallies[-1].gates == 300
    ask(rig.generator, "TRIG:SOUR IMM")
    time.sleep(0.01)
    ask(rig.generator, "OUTP OFF")
    assert rig.tallies[-1].gates >= 330
