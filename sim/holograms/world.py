"""The hologram benches' world: their optics, with the hidden flaws drawn, and the detectors."""

from collections.abc import Sequence

import numpy as np

from labtomo.bench import Holograms, Setup
from labtomo.errors import InputError, quoted, suggest
from labtomo.support.arrays import Grey

from ..lab import LabWorld
from .optics import Centres, CrystalOptics, HologramOptics, PreparedOptics, SourceOptics
from .panel import Panel
from .settings import (
    IdealHologramSettings,
    RealisticHologramSettings,
    WaveHologramSettings,
    without_flaws,
)


class HologramWorld(LabWorld):
    """Counts from the frames and the clock. A pair's are coincidences, with both singles."""

    optics: HologramOptics

    def __init__(self, settings: IdealHologramSettings, setup: Setup) -> None:
        layout = setup.holograms
        assert layout
        flaws = (
            settings if isinstance(settings, RealisticHologramSettings) else without_flaws(settings)
        )
        curves, regions, laser, beams = np.random.default_rng([settings.seed, 4]).spawn(4)
        panels = [
            Panel(flaws, (layout.width_px, layout.height_px), rng if flaws is settings else None)
            for rng in curves.spawn(layout.panels)
        ]
        centres_px: Centres = {region.name: region.centre_px for region in layout.regions}
        if isinstance(settings, WaveHologramSettings):
            centres_px = _misaligned(settings, layout, beams)
        kind: type[HologramOptics] = CrystalOptics if settings.pump_waist_m else SourceOptics
        if layout.preparation:
            kind = PreparedOptics
        super().__init__(flaws, setup, kind(flaws, layout, panels, centres_px, regions), laser)
        self.name = f"{setup.simulator}, seed {settings.seed}"

    def checksum(self, frames: Sequence[Grey]) -> int:
        return self.optics.checksum

    def lone_hz(self, photons_hz: float, seconds: float) -> tuple[float, float]:
        if not (self.setup.subsystems and isinstance(self.optics, SourceOptics)):
            return super().lone_hz(photons_hz, seconds)
        power = self.laser_power(self.setup.clock.now_s() - self._origin_s, seconds)
        first, second = (
            max(self.settings.efficiency * power * own_hz - photons_hz, 0)
            + self.settings.stray_counts_per_second
            for own_hz in self.optics.singles()
        )
        return first, second


def _misaligned(
    settings: WaveHologramSettings, layout: Holograms, rng: np.random.Generator
) -> Centres:
    """Where the beams fall, which has nothing to do with where the holograms are drawn."""
    given = settings.true_centres_px
    centres = {}
    for region in layout.regions:
        corner, size = np.reshape(region.window_px, (2, 2))
        miss = settings.misalignment_px * rng.uniform(0.5, 1.5) * np.exp(2j * np.pi * rng.uniform())
        middle = corner + (size - 1) / 2
        column, row = given.get(region.name) or (middle + np.array([miss.real, miss.imag])).tolist()
        if np.any(abs((column, row) - middle) > size / 2):
            key = f"true_centres_px.{region.name}" if region.name in given else "misalignment_px"
            raise InputError(
                f"{key} puts the beam outside the window of {region.name}; keep it nearer to "
                f"column {middle[0]:g}, row {middle[1]:g}"
            )
        centres[region.name] = column, row
    for name in sorted(given.keys() - centres.keys()):
        raise InputError(f"true_centres_px has no region {quoted(name)}; {suggest(name, centres)}")
    return centres
