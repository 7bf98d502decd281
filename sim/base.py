"""What every simulator builds on: a source, perfect 8-bit panels and a perfect detector."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np
from pydantic import Field

from labtomo.bench import Setup, Simulator, VirtualClock, WallClock
from labtomo.bench.source import Light
from labtomo.config.fields import Number, Seconds, Section, Whole
from labtomo.errors import InputError
from labtomo.support.arrays import Complex, Grey

from .devices import SimulatedAOM, SimulatedCounter, SimulatedShutter, SimulatedSLM, World
from .optics import LightPath, Optics
from .sample import sample_of
from .sample_settings import SampleSettings

_PULSED_KEYS = (
    "photons_per_pulse",
    "dark_counts_per_pulse",
    "gate_width_s",
    "afterpulse_probability",
)
_CONTINUOUS_KEYS = (
    "photons_per_second",
    "heralds_per_second",
    "window_s",
    "stray_counts_per_second",
)


class IdealSettings(Section):
    """Every simulator takes these keys, which go under `bench`. See docs/reference/simulator.md.

    Where a later section repeats a key, the later entry applies to the simulators that it names.
    """

    seed: Whole = Field(0, ge=0, lt=2**63)
    """Fixes the noise, so that the same file gives the same counts. On a flawed simulator it also
    fixes the hidden flaws.
    """
    speed: Number | None = Field(None, ge=1e-3, le=1e12)
    """Runs the simulator's clock at this multiple of real time, even while labtomo computes.
    Without it nothing waits, and a run of over 5,000 points shows no estimate until its end.
    """
    photons_per_pulse: Number = Field(0.9, gt=0, le=100)
    """The mean number of photons in a pulse behind the preparation, μ. It is set once, before the
    run.
    """
    photons_per_second: Number = Field(30_000.0, gt=0, le=1e9)
    """With a continuous source, the photons a second behind the preparation."""
    heralds_per_second: Number = Field(0.0, ge=0, le=1e9)
    """With a continuous source, the count rate of a second detector that heralds every photon. If
    it is above 0, the counts are coincidences.
    """
    window_s: Seconds = Field(2e-9, alias="window", ge=1e-12, le=1e-3)
    """The whole coincidence window."""
    stray_counts_per_second: Number = Field(0.0, ge=0, le=1e9)
    """With a continuous source, the dark counts and stray light at the APD."""
    sample: SampleSettings | None = None
    """A channel between the preparation and the measurement, given by the sample's keys."""


class IdealWorld(World):
    """Poisson counts from the frames and the pulses."""

    def __init__(
        self, settings: IdealSettings, setup: Setup, optics: LightPath | None = None
    ) -> None:
        self.name = f"ideal, seed {settings.seed}"
        self.sample = sample_of(settings.sample, setup.geometry.dimension)
        self.optics = optics or Optics(setup.geometry, sample=self.sample)
        self.setup = setup
        self.seed = settings.seed
        self.pulses_fired = 0
        self.source = settings
        self.dead_s = 0.0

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

    def detectable_hz(self, seconds: float) -> float:
        """The photons a second of a continuous source that the APD would see with no dead time."""
        return self.optics.photons_at_pinhole()

    def lone_hz(self, photons_hz: float, seconds: float) -> tuple[float, float]:
        """The clicks a second with no partner, at the APD and at the second detector."""
        source = self.source
        return source.stray_counts_per_second, max(source.heralds_per_second - photons_hz, 0)

    def dark_hz(self) -> tuple[float, float]:
        """The same with the shutter closed. A herald has no stray counts, and a pair's arm has."""
        stray_hz = self.source.stray_counts_per_second
        return stray_hz, stray_hz if self.setup.subsystems else 0.0

    def timed_clicks(self, seconds: float) -> tuple[int, ...]:
        source = self.source
        photons_hz = self.detectable_hz(seconds)
        lone_hz = np.array(self.lone_hz(photons_hz, seconds))
        if self.shuttered:  # only the detectors' own counts are left
            photons_hz = 0.0
            lone_hz = np.array(self.dark_hz())
        key = self.pulses_fired, round(1e6 * photons_hz)
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))
        self.pulses_fired += max(round(1000 * seconds), 1)
        photons = int(rng.poisson(photons_hz * seconds))
        stray, heralds = rng.poisson(seconds * lone_hz).tolist()
        apd_awake, herald_awake = 1 / (1 + (photons_hz + lone_hz) * self.dead_s)
        seen, stray = rng.binomial([photons, stray], apd_awake).tolist()
        if not self.setup.singles:
            return (seen + stray,)
        pairs, lone = rng.binomial([seen, photons - seen + heralds], herald_awake).tolist()
        singles = seen + stray, pairs + lone
        # A click that has no partner meets any other herald by chance.
        chance = rng.poisson((singles[0] - pairs) * singles[1] * source.window_s / seconds)
        return pairs + int(chance), *singles


class SimulatedBench(Simulator):
    """Simulated devices around one world."""

    Settings: ClassVar[type[Section]] = IdealSettings
    sources = ("pulsed", "continuous")
    world_type: ClassVar[type[IdealWorld]] = IdealWorld

    def __init__(self, settings: IdealSettings, setup: Setup) -> None:
        self.settings = settings
        self.world = world = self.world_type(settings, setup)
        switch = SimulatedShutter if setup.timed else SimulatedAOM
        devices = SimulatedSLM(world, setup), switch(world, setup)
        super().__init__(*devices, SimulatedCounter(world, setup), setup)

    @classmethod
    def build(cls, settings: IdealSettings, setup: Setup) -> Self:
        clock = WallClock(settings.speed) if settings.speed else VirtualClock()
        fields = type(settings).model_fields
        for name in sorted(settings.model_fields_set):
            if name in (_PULSED_KEYS if setup.timed else _CONTINUOUS_KEYS):
                key = fields[name].alias or name
                raise InputError(f"{key} does not go with 'source: {setup.source}'; delete it")
        coincidences = setup.timed and (settings.heralds_per_second or setup.subsystems)
        if settings.stray_counts_per_second and not (coincidences or setup.flawed):
            raise InputError(
                "the ideal bench has no dark points to measure stray counts; use 'realistic'"
            )
        if 0 < settings.heralds_per_second < settings.photons_per_second:
            raise InputError(
                "every photon has a herald; raise heralds_per_second above photons_per_second"
            )
        if coincidences:
            setup = replace(setup, singles=2, window_s=settings.window_s)
        return cls(settings, replace(setup, clock=clock))

    def set_attenuators(self) -> None:
        settings = self.settings
        photons = settings.photons_per_second if self.setup.timed else settings.photons_per_pulse
        self.world.optics.set_attenuators(photons)

    def known_light(self) -> Light:
        settings = self.settings
        efficiency = getattr(settings, "efficiency", 1) ** len(self.setup.subsystems or [1])
        if self.setup.timed:
            stray_hz = 0.0 if self.setup.singles else settings.stray_counts_per_second
            return Light(settings.photons_per_second * efficiency, stray_hz, False, "second")
        dark = getattr(settings, "dark_counts_per_pulse", 0.0)
        return Light(settings.photons_per_pulse * efficiency, dark, assumed=False)

    def seek(self, pulses_fired: int, elapsed_s: float) -> None:
        self.world.seek(pulses_fired, elapsed_s)

    def true_state(self) -> Complex:
        return self.world.optics.prepared_state()

    def true_channel(self, rho: Complex) -> Complex:
        """What the sample, if there is one, makes of a matrix (D, D). It is not normalised."""
        rho = np.array(rho, dtype=complex)
        return self.world.sample.applied(rho) if self.world.sample else rho

    def arriving_state(self) -> Complex:
        if not self.world.sample:
            return self.true_state()
        rho = self.true_channel(self.true_state())
        return np.asarray(rho / (rho.trace().real or 1.0))
