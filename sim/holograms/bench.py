"""The three simulators with `encoding: grating`."""

import math
from typing import Any, ClassVar, Self

import numpy as np

from labtomo.bench import Holograms, Setup
from labtomo.config.fields import Section
from labtomo.errors import InputError, quoted, suggest
from labtomo.support.arrays import Complex, Real

from ..base import SimulatedBench
from .optics import Centres, SourceOptics
from .settings import IdealHologramSettings, RealisticHologramSettings, WaveHologramSettings
from .strength import usual_strength
from .world import HologramWorld


class IdealHolograms(SimulatedBench):
    """`simulator: ideal`: perfect 8-bit panels, with the beams where the holograms are drawn."""

    Settings: ClassVar[type[Section]] = IdealHologramSettings
    encodings = ("grating",)
    flawless = True
    world_type = HologramWorld
    settings: IdealHologramSettings
    world: HologramWorld

    @classmethod
    def build(cls, settings: Any, setup: Setup) -> Self:
        assert setup.holograms
        _check_source(settings, setup.holograms)
        _check_crystal(settings, setup.holograms)
        _check_images(settings, setup.holograms)
        if setup.timed and "photons_per_second" not in settings.model_fields_set:
            settings = settings.model_copy(update=usual_strength(settings, setup.holograms))
        return super().build(settings, setup)

    def emit(self, state: Complex) -> None:
        if isinstance(optics := self.world.optics, SourceOptics):
            optics.emit(np.array(self.settings.source_state or state))

    @property
    def true_centres_px(self) -> Centres:
        """The column and row at which the beam meets each region, by the region's name."""
        return self.world.optics.centres_px

    def true_phase_rad(self, panel: int) -> Real:
        """A panel's phase at each grey level (256,). Panels count from 0."""
        return self.world.optics.panels[panel].phase_rad

    def true_wavefront_rad(self, panel: int) -> Real:
        """A panel's static phase (height, width). The `correction` that undoes it is minus this."""
        optics = self.world.optics
        pixels = (
            np.arange(float(side)) for side in (optics.layout.width_px, optics.layout.height_px)
        )
        return optics.panels[panel].wavefront_rad(*pixels)


class RealisticHolograms(IdealHolograms):
    """`simulator: realistic`: flawed panels, fibres, source and detectors."""

    Settings = RealisticHologramSettings
    flawless = False


class WaveHolograms(IdealHolograms):
    """`simulator: wave`: those flaws, and beams that miss the middles of their windows."""

    Settings = WaveHologramSettings
    flawless = False


def _check_source(settings: IdealHologramSettings, layout: Holograms) -> None:
    given = settings.model_fields_set
    for key in sorted(given & {"source_state", "source_mixing", "outside_modes"}):
        if layout.preparation:
            raise InputError(
                f"{key} is for a source that prepares the state itself; delete it, or write "
                "'holograms: {prepare: false}'"
            )
    if settings.sample and not layout.preparation:
        cure = "" if len(layout.arms) > 1 else ", or write 'holograms: {prepare: true}'"
        raise InputError(
            "sample lies behind a preparing hologram, and here the source makes the state; "
            f"delete it and give the changed state as source_state{cure}"
        )
    if "outside_modes" in given and not layout.arms[0].charges:
        raise InputError("outside_modes goes only with 'modes: oam'; delete it")
    if (state := settings.source_state) is not None and (
        len(state) != layout.dimension or not any(state)
    ):
        raise InputError(f"source_state must list {layout.dimension} amplitudes, not all of them 0")
    if settings.heralds_per_second and len(layout.arms) > 1:
        raise InputError("each photon of a pair heralds the other; delete heralds_per_second")


def _check_crystal(settings: IdealHologramSettings, layout: Holograms) -> None:
    if not settings.pump_waist_m:
        if settings.correlation_width_m:
            raise InputError("correlation_width describes a crystal; give its pump_waist too")
        return
    if len(layout.arms) < 2 or not layout.arms[0].charges:
        raise InputError("pump_waist is for a pair with 'modes: oam'; delete it")
    for key in sorted(settings.model_fields_set & {"source_state", "outside_modes"}):
        raise InputError(f"with pump_waist the crystal decides the state; delete {key}")
    period_px = max(1 / math.hypot(*arm.carrier) for arm in layout.arms)
    finest_m = period_px * layout.pixel_pitch_m
    for key in ("pump_waist", "correlation_width"):
        if (getattr(settings, f"{key}_m") or math.inf) < finest_m:
            raise InputError(
                f"{key} is finer than the gratings resolve; give {1e6 * finest_m:.0f} um or more"
            )


def _check_images(settings: IdealHologramSettings, layout: Holograms) -> None:
    names = [region.name for region in layout.regions]
    for key in ("true_mirrors", "true_rotations_deg"):
        for name in sorted(getattr(settings, key).keys() - set(names)):
            raise InputError(f"{key} has no region {quoted(name)}; {suggest(name, names)}")
    if settings.true_rotations_deg and not layout.arms[0].charges:
        raise InputError("true_rotations_deg goes only with 'modes: oam'; delete it")
