"""The ideal bench: perfect 8-bit panels and detector, so shot noise is all that is left."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np
from pydantic import Field

from labtomo.bench import Setup, Simulator, VirtualClock, WallClock
from labtomo.config.fields import Number, Section, Whole
from labtomo.support.arrays import Complex, Grey

from .devices import SimulatedAOM, SimulatedCounter, SimulatedSLM, World
from .optics import Light, Optics


class IdealSettings(Section):
    """The keys of `simulator: ideal`."""

    seed: Whole = Field(0, ge=0, lt=2**63)
    """Fixes the noise."""
    speed: Number | None = Field(None, ge=1e-3, le=1e12)
    """A multiple of real time. Without it the clock is virtual and nothing sleeps."""
    photons_per_pulse: Number = Field(0.9, gt=0, le=100)
    """The mean number that leaves the preparation, μ."""


class IdealWorld(World):
    """Poisson counts from the frames and the pulses."""

    def __init__(self, settings: IdealSettings, setup: Setup) -> None:
        self.name = f"ideal, seed {settings.seed}"
        self.optics: Light = Optics(setup.geometry)
        self.seed = settings.seed
        self.pulses_fired = 0

    def show(self, frames: Sequence[Grey]) -> None:
        self.optics.show(frames)

    def seek(self, pulses_fired: int, elapsed_s: float) -> None:
        """Stand where the world would after that many pulses and seconds."""
        self.pulses_fired = pulses_fired

    def clicks(self, pulses: int) -> int:
        # The noise hangs on the pulses fired so far, so a resumed run draws what it would have.
        rng = np.random.default_rng(
            np.random.SeedSequence(self.seed, spawn_key=[self.pulses_fired])
        )
        self.pulses_fired += pulses
        return int(rng.poisson(pulses * self.optics.photons_at_pinhole()))


class IdealBench(Simulator):
    """`simulator: ideal`."""

    Settings: ClassVar[type[Section]] = IdealSettings
    world_type: ClassVar[type[IdealWorld]] = IdealWorld

    def __init__(self, settings: IdealSettings, setup: Setup) -> None:
        self.settings = settings
        self.world = world = self.world_type(settings, setup)
        devices = SimulatedSLM(world, setup), SimulatedAOM(world, setup)
        super().__init__(*devices, SimulatedCounter(world, setup), setup)

    @classmethod
    def build(cls, settings: IdealSettings, setup: Setup) -> Self:
        clock = WallClock(settings.speed) if settings.speed else VirtualClock()
        return cls(settings, replace(setup, clock=clock))

    def set_attenuators(self) -> None:
        self.world.optics.set_attenuators(self.settings.photons_per_pulse)

    def seek(self, pulses_fired: int, elapsed_s: float) -> None:
        self.world.seek(pulses_fired, elapsed_s)

    def true_state(self) -> Complex:
        return self.world.optics.prepared_state()
