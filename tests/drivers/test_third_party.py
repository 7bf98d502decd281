"""The manual's driver, installed as its page says and run against an instrument."""

import re
import tomllib
from contextlib import closing

import pytest
import yaml
from contract import BenchContract
from helpers import ROOT
from wiring import wired

import labtomo
from labtomo.sim.emulators.rig import GatedCounter
from labtomo.sim.emulators.wires import SocketWire

PAGE = (ROOT / "docs/how-to/drivers.md").read_text(encoding="utf-8")


class Acme(GatedCounter):
    def power_on(self):
        self.level, self.wanted, self.tally = 0, 0, self.rig.new_tally()

    def answer(self, request):
        command, _, value = request.decode().partition(" ")
        if command == "LEVEL":
            self.level = value
        if command == "ARM":
            self.wanted, self.tally = int(value), self.rig.new_tally()
        replies = {"*IDN?": "Acme", "LEVEL?": self.level}
        replies |= {"GATES?": self.tally.gates, "COUNT?": self.tally.counts}
        return f"{replies[command]}\n".encode() if command in replies else b""

    def receive(self, pulse, number):
        self.rig.count(self.tally, min(number, self.wanted - self.tally.gates), True)


@pytest.fixture
def experiment(tmp_path, monkeypatch):
    code, project = re.findall(r"```\w+\n(.*?)```", PAGE, re.DOTALL)
    (tmp_path / "acme.py").write_text(code)
    (metadata := tmp_path / "labtomo_acme-1.0.dist-info").mkdir()
    [(group, points)] = tomllib.loads(project)["project"]["entry-points"].items()
    (metadata / "METADATA").write_text("Name: labtomo-acme\n")
    (metadata / "entry_points.txt").write_text(f"[{group}]\nacme = {points['acme']}\n")
    monkeypatch.syspath_prepend(tmp_path)
    keys = {"rounds": 1, "pulses_per_setting": 20_000, "simulator": {"repetition_rate": "3 kHz"}}
    with wired(tmp_path, **keys) as lab:
        lab.rig.counter = Acme(lab.rig)
        with closing(SocketWire(lab.rig.counter, lab.faults)) as wire:
            data = yaml.safe_load(lab.path.read_text())
            data["bench"]["counter"] = {
                "driver": "acme",
                "address": wire.address,
                "threshold": "0.8 V",
            }
            lab.path.write_text(yaml.safe_dump(data))
            yield lab.path


class TestAcme(BenchContract):
    @pytest.fixture
    def bench(self, experiment):
        return labtomo.dry_run(experiment).bench

    def test_it_recovers_the_state(self, experiment, tmp_path):
        run = labtomo.acquire(experiment, tmp_path / "run.h5")
        assert labtomo.reconstruct(run, trials=0).fidelity > 0.99
