"""A lab's own simulator, written against the first release. It must never need an edit."""

import numpy as np

from labtomo import InstrumentError
from labtomo.bench import AOM, SLM, Counter, Setup, Simulator, VirtualClock
from labtomo.config.fields import Number, Section


class Panels(SLM):
    def identity(self):
        return "our panels"

    def display(self, masks):
        geometry = masks.geometry
        columns = geometry.first_column(0) + geometry.slit_pitch_px * np.arange(geometry.dimension)
        levels = np.array([masks.frame(panel)[0, columns] for panel in range(4)], dtype=float)
        assert (levels == masks.grey).all()
        self.stages = levels[::2] / 255 * np.exp(2j * np.pi * levels[1::2] / 256)


class Source(AOM):
    fired = 0

    def identity(self):
        return "our source"

    def fire(self, pulses):
        self.fired += pulses
        self.setup.clock.sleep(pulses / self.setup.repetition_rate_hz)

    def off(self):
        pass


class Clicks(Counter):
    def identity(self):
        return "our counter"

    def arm(self, gates):
        self.gates, self.before = gates, self.bench.aom.fired

    def read(self):
        if self.bench.aom.fired - self.before != self.gates:
            raise InstrumentError("a gate was missed")
        light = abs(self.bench.slm.stages.prod(axis=0).sum()) ** 2 / self.setup.geometry.dimension
        rng = np.random.default_rng(self.before)
        return int(rng.poisson(self.gates * self.bench.power * light))


class Ours(Simulator):
    class Settings(Section):
        photons: Number = 0.5

    @classmethod
    def build(cls, settings, setup):
        own = Setup(
            setup.geometry,
            setup.wavelength_m,
            setup.repetition_rate_hz,
            setup.settling_time_s,
            VirtualClock(),
        )
        bench = cls(Panels(None, own), Source(None, own), Clicks(None, own), own)
        bench.settings, bench.counter.bench = settings, bench
        return bench

    def show(self, grey):
        assert grey.shape == (4, self.setup.geometry.dimension)
        super().show(grey)

    def count(self, gates):
        assert type(gates) is int
        return super().count(gates)

    def set_attenuators(self):
        self.power = self.settings.photons / np.linalg.norm(self.slm.stages[0]) ** 2

    def seek(self, pulses_fired, elapsed_s):
        self.aom.fired = pulses_fired

    def true_state(self):
        ket = self.slm.stages[0] / np.linalg.norm(self.slm.stages[0])
        return np.outer(ket, ket.conj())
