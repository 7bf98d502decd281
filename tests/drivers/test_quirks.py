"""Relays, ringing cables, slow sound, and configs that cannot work."""

import warnings

import pytest
from contract import OPEN
from helpers import ROOT, write_config
from pymeasure.instruments import Instrument
from wiring import wired

import labtomo
from labtomo import InputError, InstrumentError
from labtomo.drivers.link import number
from labtomo.drivers.video import VideoSettings, VideoSLM
from labtomo.runfile.changes import counting_settings

MODELS = ["sr400", "keysight-53230a"]
SHORT = {"pulse_width": "200 ns"}


def read(folder, model, aom, counter, rate="30 Hz"):
    """The config is only read: nothing is opened."""
    bench = {
        "repetition_rate": rate,
        "slm": {"driver": "fpga", "address": "COM98"},
        "aom": {"driver": "keysight-33500b", "address": "COM97", "high_level": "2.5 V"} | aom,
        "counter": {"driver": model, "address": "COM99"} | counter,
    }
    return labtomo.dry_run(write_config(folder, bench=bench, rounds=1))


@pytest.mark.parametrize(
    ("model", "aom", "counter", "rate", "cure"),
    [
        ("sr400", {}, {"gate_delay": "20 us"}, "30 Hz", "lower gate_delay"),
        ("sr400", {"light_delay": "1 us"}, {"gate_delay": "12 us"}, "30 Hz", "lower gate_delay"),
        ("sr400", {"light_delay": "3 us"}, {}, "30 Hz", "raise gate_delay"),
        ("sr400", {"high_level": "1 V"}, {"trigger_level": "1.5 V"}, "30 Hz", "set it to 0.5 V"),
        ("sr400", {}, {"trigger_level": "-1 V"}, "30 Hz", "never crosses the trigger_level"),
        ("keysight-53230a", {"high_level": "1 V"}, {}, "30 Hz", "gate: input2"),
        ("keysight-53230a", {"low_level": "1 V"}, {"gate": "input2"}, "30 Hz", "gate_threshold"),
        ("keysight-53220a", {}, {}, "50 kHz", "lower repetition_rate"),
    ],
)
def test_what_cannot_work_is_refused_on_reading(model, aom, counter, rate, cure, tmp_path):
    with pytest.raises(InputError, match=f"line .*bench.counter.*{cure}"):
        read(tmp_path, model, aom, counter, rate)


@pytest.mark.parametrize(
    ("model", "aom", "counter", "rate", "warning"),
    [
        ("sr400", SHORT, {}, "30 Hz", "may see no light"),
        ("sr400", SHORT | {"light_delay": "20 us"}, {"gate_delay": "20 us"}, "30 Hz", None),
        ("sr400", {"load": "high-impedance"}, {}, "30 Hz", "may float high"),
        ("sr400", {"load": "high-impedance", "pull_down": True}, {}, "30 Hz", None),
        ("keysight-53220a", {"high_level": "1.8 V"}, {}, "30 Hz", "marginal"),
        ("keysight-53230a", {}, {}, "50 kHz", None),
    ],
)
def test_what_may_work_is_accepted(model, aom, counter, rate, warning, tmp_path, caplog):
    read(tmp_path, model, aom, counter, rate)
    assert warning in caplog.text if warning else not caplog.text


def test_describing_the_wiring_does_not_stand_in_the_way_of_a_resume(tmp_path):
    described = {"pull_down": True, "light_delay": "0.5 us"}
    before, after = (read(tmp_path, "sr400", aom, {}).bench.setup for aom in ({}, described))
    assert counting_settings(before) == counting_settings(after)


@pytest.mark.parametrize("model", MODELS)
def test_the_relays_spike_is_no_gate_and_no_pulse_is_lost_to_it(model, tmp_path):
    with wired(tmp_path, model, simulator={"speed": 1}) as lab, lab.bench as bench:
        bench.counter.arm(5)
        for _ in range(1 + bench.counter.extra_pulses):  # the wrong order: armed, then on
            bench.aom.get_ready(1)
            bench.aom.off()
        assert lab.rig.tallies[-1].gates == 1
        bench.aom.get_ready(2)
        assert lab.rig.clock.now_s() > lab.rig.generator._steady_s
        bench.aom.off()
        bench.count(2)
        assert (lab.rig.tallies[-1].gates, lab.rig.world.light_on) == (2, False)


@pytest.mark.parametrize("model", MODELS)
def test_one_double_trigger_is_a_fault_and_not_a_count(model, tmp_path):
    slow = {"speed": 1, "repetition_rate": "4 Hz"}  # which leaves a busy computer time to look
    with wired(tmp_path, model, simulator=slow) as lab, lab.bench as bench:
        lab.rig.double_triggers = 1
        with pytest.raises(InstrumentError, match="triggers twice"):
            bench.count(3)


def test_an_overload_during_a_burst_is_a_fault_that_reconnecting_mends(tmp_path):
    with wired(tmp_path, "keysight-53230a") as lab:
        with lab.bench as bench:
            lab.rig.counter.overload()
            with pytest.raises(InstrumentError, match="an overload"):
                bench.count(100)
        with lab.bench as bench:
            bench.show(OPEN)
            assert bench.count(100) > 0


@pytest.mark.filterwarnings("error::FutureWarning")
@pytest.mark.parametrize("release", ["installed", "warning", "without"])
def test_pymeasure_may_drop_its_scpi_argument(release, tmp_path, monkeypatch):
    installed = Instrument.__init__

    def without(self, adapter, name, **options):
        assert "includeSCPI" not in options  # it would be passed on to VISA
        with warnings.catch_warnings(action="ignore"):
            installed(self, adapter, name, **options)

    def warning(self, adapter, name, includeSCPI=None, **options):
        if includeSCPI is not None:
            warnings.warn("`includeSCPI` is deprecated", FutureWarning, stacklevel=2)
        without(self, adapter, name, **options)

    releases = {"installed": installed, "warning": warning, "without": without}
    monkeypatch.setattr(Instrument, "__init__", releases[release])
    with wired(tmp_path) as lab, lab.bench as bench:
        assert "SR400" in bench.counter.identity()


def test_an_unterminated_input_lights_up_while_the_output_is_off(tmp_path, caplog):
    with wired(tmp_path, edits={"aom": {"load": "high-impedance"}}) as lab:
        lab.rig.terminated = False
        with lab.bench as bench:
            bench.show(OPEN)
            assert bench.count(100) > 50
        assert lab.rig.world.light_on
    assert "terminator" in caplog.text


def test_the_examples_gate_suits_a_slower_aom_than_the_default_does(tmp_path):
    example = labtomo.dry_run(ROOT / "configs" / "real-bench.yaml").bench.counter.settings
    with wired(tmp_path, state=[1, 1, 1]) as lab:
        lab.rig.light_delay_s, counter, found = 1.75e-6, lab.bench.counter, []
        for delay_s in (counter.settings.gate_delay_s, example.gate_delay_s):
            counter.settings = counter.settings.model_copy(update={"gate_delay_s": delay_s})
            with lab.bench as bench:
                bench.show(OPEN)
                found.append(bench.count(100_000))
    assert found == pytest.approx([22_500, 90_000], rel=0.03)


def test_replies_in_awkward_formats_are_understood(tmp_path):
    assert [number(reply) for reply in (".1000", "-.5", "5.", "1e-6")] == [0.1, -0.5, 5, 1e-6]
    for garbled in (".", "-", ".E1", "1..0", "nan"):
        with pytest.raises(ValueError, match=garbled):
            number(garbled)
    with wired(tmp_path) as lab, lab.bench as bench:
        assert bench.counter.link.ask("DL0") == ".1000"
        assert 0 < bench.aom.link.low_level_v < 1e-3
        lab.rig.generator.state["low"] = 0.01
        with pytest.raises(InstrumentError, match="low_level_v"):
            bench.aom.link.confirm(1e-3, low_level_v=0.0)


def test_missing_system_libraries_are_named(tmp_path, monkeypatch):
    program = tmp_path / "qt.py"
    program.write_text("raise ImportError('libEGL.so.1: cannot open shared object file')")
    monkeypatch.setattr("labtomo.drivers.video._WINDOWS", program)
    monkeypatch.setattr("labtomo.drivers.video.find_spec", lambda _: True)
    setup = labtomo.dry_run(write_config(tmp_path)).bench.setup
    slm = VideoSLM(VideoSettings(screens=("2", "3", "4", "5")), setup)
    with pytest.raises(InstrumentError, match=r"install .*libegl1 .*libxcb-cursor0"):
        slm.open()


def test_only_opening_the_video_driver_needs_qt(monkeypatch):
    monkeypatch.setattr("labtomo.drivers.video.find_spec", lambda _: None)
    job = labtomo.dry_run(ROOT / "configs" / "real-pair.yaml")
    with pytest.raises(labtomo.InputError, match="needs Qt"):
        job.bench.slm.open()
