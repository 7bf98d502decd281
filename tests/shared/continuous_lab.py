"""Panels that exist only as simulated optics, for testing the counters of a continuous source."""

from typing import ClassVar

from helpers import write_config

from labtomo.bench import SLM
from labtomo.bench.backends import build_bench
from labtomo.config.experiment import read_experiment
from labtomo.sim.optics import Optics


class Panels(SLM):
    """Each of `watchers` is told what share of the prepared photons now reaches the detector."""

    watchers: ClassVar[list] = []

    def open(self):
        self.optics = getattr(self, "optics", None) or Optics(self.setup.geometry)

    def identity(self):
        return "simulated panels"

    def draws_margins(self):
        return True

    def display(self, masks):
        self.optics.show([masks.frame(panel) for panel in range(4)])
        self.optics.set_attenuators(1.0)
        for watcher in self.watchers:
            watcher(self.optics.photons_at_pinhole())


def install_panels(folder, monkeypatch, *watchers):
    """Make `slm: {driver: panels}` known."""
    (metadata := folder / "site" / "panels-1.0.dist-info").mkdir(parents=True)
    (metadata / "METADATA").write_text("Name: panels\n")
    (metadata / "entry_points.txt").write_text("[labtomo.slms]\npanels = continuous_lab:Panels\n")
    monkeypatch.syspath_prepend(metadata.parent)
    monkeypatch.setattr(Panels, "watchers", list(watchers))


def continuous_config(folder, devices, **keys):
    quick = {"settling_time": "0 s", "retry_wait": "0 s"}
    bench = {"source": "continuous", "slm": {"driver": "panels"}} | quick | devices
    return write_config(folder, bench=bench, **keys)


def continuous_bench(folder, **devices):
    return build_bench(read_experiment(continuous_config(folder, devices)))
