"""Whole runs of holograms through real drivers. The light meets what the X server holds."""

import json
import sys
from types import SimpleNamespace

import pytest
import time_tagger
from helpers import QUTRIT, write_config
from screens import NEEDS_SCREENS, read_screen, use_desktop, xvfb

import labtomo
from labtomo.runfile.reader import read_run

pytestmark = NEEDS_SCREENS
OPTICS = {"source": "continuous", "encoding": "grating", "modes": "oam"}
HOLOGRAMS = {
    "panel_size_px": [400, 200],
    "period_px": 5,
    "waist": "0.2 mm",
    "fibre_waist": "0.4 mm",
}
FAULT_AT, INTERRUPT_AT = 4, 9


@pytest.fixture
def server(tmp_path_factory, monkeypatch):
    with xvfb(tmp_path_factory.mktemp("screens"), ["400x200x24"] * 3) as server:
        use_desktop(server, monkeypatch)
        yield server


class Lab:
    """The simulator's world behind the screens, with one fault and one Ctrl-C in store."""

    def __init__(self, folder, server, screens, holograms, **experiment):
        self.folder, self.server, self.screens = folder, server, screens
        self.optics, self.experiment = OPTICS | {"holograms": holograms}, experiment
        config = write_config(folder, bench=self.optics | {"simulator": "ideal"}, **experiment)
        job = labtomo.dry_run(config)
        job.bench.show(job.programme.masks[0])
        job.bench.set_attenuators()
        self.world, self.readings = job.bench.world, 0

    def look(self):
        """Let the light meet the screens, and say whether this reading is to fail."""
        self.world.show([read_screen(self.server, number)[0] for number in self.screens])
        self.readings += 1
        if self.readings == INTERRUPT_AT:
            raise KeyboardInterrupt
        return self.readings == FAULT_AT

    def acquire(self, cli, counter, fault):
        """Measure in two sittings, and return the result's JSON."""
        devices = {"slm": {"driver": "video", "screens": self.screens}, "counter": counter}
        bench = self.optics | devices | {"settling_time": "0 s", "retry_wait": "0 s"}
        command = "acquire", write_config(self.folder, bench=bench, **self.experiment), "-o", "r.h5"
        assert (first := cli(*command)).status == 130, first.err
        assert read_run(self.folder / "r.h5").readings.done.sum() == INTERRUPT_AT - 2
        assert (second := cli(*command, "--resume")).status == 0, second.err
        run = read_run(self.folder / "r.h5")
        assert run.complete and len(run.sittings) == 2
        assert self.readings == len(run.programme.plan) + 2
        assert [fault in event.text for event in run.events if event.kind == "fault"] == [True]
        return json.loads(cli("reconstruct", "r.h5", "--json", "--trials", 0).out)


def test_a_qutrit_on_two_panels_with_a_python_counter(server, tmp_path, cli, monkeypatch):
    regions = {"measurement": {"panel": 2, "mirror": True, "centre_px": [180, 102]}}
    lab = Lab(
        tmp_path, server, [3, 2], HOLOGRAMS | {"regions": regions}, rounds=1, seconds_per_round=20
    )

    def count(seconds):
        if lab.look():
            raise OSError("the box has latched")
        return lab.world.timed_clicks(seconds)[0]

    monkeypatch.setitem(sys.modules, "counting_box", SimpleNamespace(count=count))
    (tmp_path / "lab.py").write_text("from counting_box import count\n")
    counter = {"driver": "python", "file": "lab.py", "function": "count"}
    result = lab.acquire(cli, counter, "latched")
    assert result["dimension"] == QUTRIT["dimension"] and result["fidelity"] > 0.98


@pytest.mark.slow
def test_a_pair_on_one_panel_with_a_time_tagger(server, tmp_path, cli, monkeypatch):
    state = [0, 0.3, "1j", 0, -1, 0, "0.7+0.7j", 0, 0]
    pair = {"dimension": 9, "subsystems": [3, 3], "state": state}
    lab = Lab(tmp_path, server, [2], HOLOGRAMS, **pair, rounds=1, seconds_per_round=10)

    class Source(time_tagger.Source):
        def rising_edges(self, duration_ps):
            tagger.overflows += lab.look()
            self.pairs_hz = lab.world.detectable_hz(duration_ps / 1e12)
            self.stray_hz = lab.world.lone_hz(self.pairs_hz, duration_ps / 1e12)
            return super().rising_edges(duration_ps)

    tagger = time_tagger.Tagger(Source(cable_ps=0))
    monkeypatch.setitem(sys.modules, "Swabian", None)
    monkeypatch.setitem(sys.modules, "Swabian.TimeTagger", time_tagger.library(tagger))
    counter = {"driver": "swabian", "serial_number": time_tagger.SERIAL, "channels": [1, 2]}
    result = lab.acquire(cli, counter | {"window": "2 ns"}, "overflow")
    assert result["fidelity"] > 0.97 and result["schmidt_number"] == 3
    assert not tagger.taken
