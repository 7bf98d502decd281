"""The wave bench: its optics in a room whose temperature drifts, with a real laser and APD."""

import numpy as np

from labtomo.bench import Setup, Simulator
from labtomo.support.arrays import Complex

from ..base import SimulatedBench
from ..holograms import WaveHolograms
from ..realistic import RealisticWorld
from .optics import WaveOptics
from .settings import WaveSettings

_ROOM_PERIODS_S = np.array([11, 4]) * 3600.0
_ROOM_SHARES = np.array([0.7, 0.3])
# The temperature moves in this many steps each way, so that successive points can share work.
_ROOM_STEPS = 200


class WaveWorld(RealisticWorld):
    """Counts from the frames, the pulses, the clock and the room."""

    optics: WaveOptics

    def __init__(self, settings: WaveSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self.name = f"wave, seed {settings.seed}"
        self.optics = WaveOptics(settings, setup)
        self._start_s = settings.start_time_s
        room = np.random.default_rng([settings.seed, 3])
        self._room_hz = room.uniform(0.8, 1.25, 2) / _ROOM_PERIODS_S
        self._room_rad = room.uniform(0, 2 * np.pi, 2) + 2 * np.pi * self._room_hz * self._start_s
        self._drift_rad = self._drift_rad + 2 * np.pi * self._drift_hz * self._start_s
        # Runs that start at different times share the bench, and not the shot noise.
        self.seed += round(1000 * self._start_s) << 64
        self.follow_temperature(0.0)

    def temperature(self, start_s: float, duration_s: float) -> float:
        """The room's mean temperature during a burst, from −1 to 1."""
        middle_rad = 2 * np.pi * self._room_hz * (start_s + duration_s / 2) + self._room_rad
        mean = _ROOM_SHARES @ (np.sin(middle_rad) * np.sinc(self._room_hz * duration_s))
        return round(float(mean) * _ROOM_STEPS) / _ROOM_STEPS

    def follow_temperature(self, duration_s: float) -> None:
        """Bring the optics to the temperature of the time that starts now."""
        self.optics.temperature = self.temperature(
            self.setup.clock.now_s() - self._origin_s, duration_s
        )

    def clicks(self, pulses: int) -> int:
        self.follow_temperature(pulses / self.setup.repetition_rate_hz)
        return super().clicks(pulses)

    def detectable_hz(self, seconds: float) -> float:
        self.follow_temperature(seconds)
        return super().detectable_hz(seconds)


class WaveBench(SimulatedBench):
    """`simulator: wave`."""

    Settings = WaveSettings
    world_type = WaveWorld
    world: WaveWorld

    @classmethod
    def with_holograms(cls) -> type[Simulator] | None:
        return WaveHolograms

    def true_state(self) -> Complex:
        self.world.follow_temperature(0.0)
        return super().true_state()
