"""What every flawed bench has: a laser that drifts, panels that settle, and a real detector."""

import zlib
from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import Field

from labtomo.bench import Setup
from labtomo.config.fields import Number, Seconds
from labtomo.support.arrays import Grey

from .base import IdealSettings, IdealWorld
from .detector import Detector
from .optics import LightPath

_DRIFT_WAVES = 6
_SETTLING_STEPS = 8


class LabSettings(IdealSettings):
    """These keys describe the laser, the detector and the panels' speed."""

    panel_settling_time_s: Seconds = Field(0.08, alias="panel_settling_time", ge=0, le=3600)
    """How long the liquid crystal takes to reach a new picture. Light that comes sooner sees part
    of the previous picture.
    """
    drift: Number = Field(0.02, ge=0, le=1)
    """The standard deviation of the logarithm of the laser's power."""
    drift_time_s: Seconds = Field(6 * 3600.0, alias="drift_time", ge=1e-3)
    """The shortest period in the laser's drift. The longest is ten times as long."""
    efficiency: Number = Field(0.65, ge=0, le=1)
    """The chance that a photon at the pinhole is detected."""
    dark_counts_per_pulse: Number = Field(2e-4, ge=0, le=10)
    """The dark counts and stray light in one gate."""
    stray_counts_per_second: Number = Field(50.0, ge=0, le=1e9)
    """With a continuous source, the dark counts and stray light at the APD."""
    gate_width_s: Seconds = Field(200e-9, alias="gate_width", ge=1e-12, le=1)
    """The length of a pulse and of its gate."""
    dead_time_s: Seconds = Field(50e-9, alias="dead_time", ge=0, le=1)
    """How long the APD is blind after a click. The APD is non-paralysable. If this is `gate_width`
    or more, a gate holds one click at most.
    """
    afterpulse_probability: Number = Field(0.01, ge=0, le=1)
    """The chance that a false click follows a true one. It is counted only if the gate is still
    open.
    """


class LabWorld(IdealWorld):
    """Counts from the frames, the pulses and the clock. `laser` draws the drift."""

    def __init__(
        self, settings: LabSettings, setup: Setup, optics: LightPath, laser: np.random.Generator
    ) -> None:
        super().__init__(settings, setup, optics)
        self.settings = settings
        self.dead_s = settings.dead_time_s
        self.detector = Detector(
            efficiency=settings.efficiency,
            dark=settings.dark_counts_per_pulse,
            dead=settings.dead_time_s / settings.gate_width_s,
            afterpulse=settings.afterpulse_probability,
        )
        self._drift_hz = 10 ** -laser.uniform(size=_DRIFT_WAVES) / settings.drift_time_s
        self._drift_rad = laser.uniform(0, 2 * np.pi, _DRIFT_WAVES)
        self._origin_s = setup.clock.now_s()
        self._shown_s = -np.inf
        self._picture = 0

    def show(self, frames: Sequence[Grey]) -> None:
        super().show(frames)
        self._shown_s = self.setup.clock.now_s()
        self._picture = self.checksum(frames)

    def checksum(self, frames: Sequence[Grey]) -> int:
        """A number that tells the pictures now showing from others."""
        return zlib.crc32(b"".join(frame[0].tobytes() for frame in frames))

    def seek(self, pulses_fired: int, elapsed_s: float) -> None:
        super().seek(pulses_fired, elapsed_s)
        self._origin_s = self.setup.clock.now_s() - elapsed_s

    def clicks(self, pulses: int) -> int:
        # With the picture in the key, a calibration and a run on one bench share no noise.
        key = self.pulses_fired, self._picture
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))
        self.pulses_fired += pulses
        now_s = self.setup.clock.now_s()
        power = self.laser_power(now_s - self._origin_s, pulses / self.setup.repetition_rate_hz)
        return sum(
            self.detector.clicks(rng, power * self.optics.photons_at_pinhole(lag), gates)
            for gates, lag in self._lags(pulses, now_s - self._shown_s)
        )

    def detectable_hz(self, seconds: float) -> float:
        now_s = self.setup.clock.now_s()
        settling_s = self.settings.panel_settling_time_s
        photons_hz = self.optics.photons_at_pinhole()
        if (early_s := min(self._shown_s + settling_s - now_s, seconds)) > 0:
            times_s = (
                now_s
                - self._shown_s
                + early_s * (np.arange(_SETTLING_STEPS) + 0.5) / _SETTLING_STEPS
            )
            lagging = np.mean(
                [self.optics.photons_at_pinhole((1 - t / settling_s) ** 2) for t in times_s]
            )
            photons_hz += float(lagging - photons_hz) * early_s / seconds
        return (
            self.settings.efficiency
            * self.laser_power(now_s - self._origin_s, seconds)
            * photons_hz
        )

    def laser_power(self, start_s: float, duration_s: float) -> float:
        """The power during a burst, relative to that at time 0."""
        middle_rad = 2 * np.pi * self._drift_hz * (start_s + duration_s / 2) + self._drift_rad
        waves = np.sin(middle_rad) * np.sinc(self._drift_hz * duration_s) - np.sin(self._drift_rad)
        return float(np.exp(self.settings.drift * np.sqrt(2 / _DRIFT_WAVES) * waves.sum()))

    def _lags(self, pulses: int, waited_s: float) -> Iterator[tuple[int, float]]:
        """A burst in pieces: the pulses of each, and how far the panels then lag."""
        settling_s = self.settings.panel_settling_time_s
        rate_hz = self.setup.repetition_rate_hz
        early = int(np.clip(np.ceil((settling_s - waited_s) * rate_hz), 0, pulses))
        steps = min(early, _SETTLING_STEPS)
        for step in range(steps):
            first = early * step // steps
            end = early * (step + 1) // steps
            time_s = waited_s + (first + end - 1) / 2 / rate_hz
            yield end - first, (1 - time_s / settling_s) ** 2
        yield pulses - early, 0.0
