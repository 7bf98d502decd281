"""A lab's own kind of bench: two Bloch-sphere dials, one to prepare a qubit and one to analyse it.

It uses only public names, and must never need an edit.
"""

from dataclasses import replace

import numpy as np

from labtomo.bench import AOM, Actuator, BenchKind, Counter, Encoding, Simulator, VirtualClock
from labtomo.config.fields import Number, Section


def angles(kets):
    """The polar angle and the azimuth (..., 2)."""
    polar = 2 * np.arctan2(abs(kets[..., 1]), abs(kets[..., 0]))
    return np.stack([polar, np.angle(kets[..., 1]) - np.angle(kets[..., 0])], axis=-1)


def ket(angles):
    polar, azimuth = angles[..., 0], angles[..., 1]
    return np.stack([np.cos(polar / 2), np.sin(polar / 2) * np.exp(1j * azimuth)], axis=-1)


class Angles(Encoding):
    """A mask is the angles (2, 2) of both dials. The analyser loses some vertical light."""

    loss = 0.0

    def preparing(self, wanted):
        return np.array([angles(wanted), [0, 0]])

    def projecting(self, prepared, kets, *, exact=True, turn=None):
        return np.array([[prepared[0], own] for own in angles(kets)])

    def behind(self, prepared, projections):
        return np.array([[prepared[0], mask[1]] for mask in projections])

    def prepared(self, masks):
        return ket(masks[..., 0, :])

    def measured(self, masks):
        fields = ket(masks[:, 1]) * [1, np.sqrt(1 - self.loss)]
        sizes = np.linalg.norm(fields, axis=1)
        return fields / sizes[:, None], sizes**2

    def command(self, mask):
        return np.degrees(mask)


class DialBench(BenchKind):
    role = "dial"
    device_name = "dials"

    class Settings(Section):
        vertical_loss: Number = 0.0

    def encoding(self, setup, calibration):
        class Lossy(Angles):
            loss = setup.kind_keys["vertical_loss"]

        return Lossy(setup.dimension, calibration)


class Dials(Actuator):
    def identity(self):
        return "our dials"

    def display(self, degrees):
        self.state, self.analyser = ket(np.radians(degrees))


class Laser(AOM):
    fired = 0

    def identity(self):
        return "our laser"

    def fire(self, pulses):
        self.fired += pulses
        self.setup.clock.sleep(pulses / self.setup.repetition_rate_hz)

    def off(self):
        pass


class Clicks(Counter):
    def identity(self):
        return "our counter"

    def arm(self, gates):
        self.gates = gates

    def read(self):
        dials, laser = self.bench.actuator, self.bench.aom
        arriving = dials.state * [1, np.sqrt(1 - self.bench.settings.true_loss)]
        photons = 0.1 * abs(np.vdot(dials.analyser, arriving)) ** 2
        return int(np.random.default_rng(laser.fired).poisson(self.gates * photons))


class DialSimulator(Simulator):
    encodings = ("dials",)

    class Settings(Section):
        true_loss: Number = 0.0

    @classmethod
    def build(cls, settings, setup):
        own = replace(setup, clock=VirtualClock())
        bench = cls(Dials(None, own), Laser(None, own), Clicks(None, own), own)
        bench.settings = settings
        bench.counter.bench = bench
        return bench

    def set_attenuators(self):
        pass

    def seek(self, pulses_fired, elapsed_s):
        self.aom.fired = pulses_fired

    def true_state(self):
        return np.outer(self.actuator.state, self.actuator.state.conj())
