"""The hidden bench: its parts and their places, drawn from the seed."""

from dataclasses import dataclass

import numpy as np

from labtomo.bench import Geometry, Setup
from labtomo.support.arrays import Complex, Real

from ..panels import measured_panel, overturned_panel, phase_panel
from .modulators import AmplitudeModulator, Modulator, PhaseModulator, flicker_shape
from .pinhole import Pinhole
from .plane import Placement, Plane, phasor
from .settings import WaveSettings

# The field is followed to this many beam radii, where its intensity is 4e-6 of the peak.
_RADII = 2.5


@dataclass(frozen=True, eq=False)
class Layout:
    """`beam` (samples,) is the field on SLM1, and `aberration` the static factor after SLM2.

    The two drifts have a sign, and are those of the warmest room.
    """

    plane: Plane
    beam: Complex
    slm1: AmplitudeModulator
    slm2: PhaseModulator
    aberration: Complex
    slm3: AmplitudeModulator
    slm4: PhaseModulator
    pinhole: Pinhole
    pointing_drift_rad: float
    depth_drift: float

    @property
    def panels(self) -> list[Modulator]:
        return [slm.panel for slm in (self.slm1, self.slm2, self.slm3, self.slm4)]


def lay_out(settings: WaveSettings, setup: Setup) -> Layout:
    """Build the bench. The config's offsets and mirrors play no part in it."""
    geometry = setup.geometry
    dimension = setup.geometry.dimension
    # A stream for each flaw, so that changing one leaves the others as they were.
    curves, places, light, depths, room = np.random.default_rng([settings.seed, 2]).spawn(5)
    placements = _placements(settings, geometry, places)

    half_px = geometry.span_px / 2
    centre_px = half_px * light.uniform(-0.15, 0.15)
    waist_px = half_px * np.sqrt(2 / max(-np.log(settings.beam_edge_intensity), 1e-12))
    reach_px = min(max(_RADII * waist_px, half_px) + abs(centre_px), geometry.width_px)
    plane = Plane(geometry, reach_px, settings.blur_px)
    profile = np.exp(-(((plane.x_px - centre_px) / waist_px) ** 2)).astype(np.float32)
    before, after = (plane.screen(light.normal(size=dimension)) for _ in range(2))

    panels = [Modulator(plane, placement, settings.crosstalk_px) for placement in placements]
    response = _response(settings, curves)

    def phase_modulator(index: int) -> PhaseModulator:
        # A cell's thickness wanders, so neighbouring slits have similar depths.
        thickness = plane.screen(depths.normal(size=dimension).cumsum())
        depth = 1 + settings.depth_variation * thickness
        flicker_rad = settings.flicker_rad * flicker_shape(settings.flicker_shape, response[index])
        return PhaseModulator(panels[index], response[index], depth, flicker_rad)

    pixel_m = geometry.pixel_pitch_m
    height_m = min(waist_px, geometry.height_px / 2) * pixel_m
    pointing_sign, depth_sign = _signs(room, 2).tolist()
    return Layout(
        plane=plane,
        beam=profile * phasor(settings.slit_phase_error_rad * before),
        slm1=AmplitudeModulator(panels[0], response[0]),
        slm2=phase_modulator(1),
        aberration=phasor(settings.aberration_rad * after),
        slm3=AmplitudeModulator(panels[2], response[2]),
        slm4=phase_modulator(3),
        pinhole=Pinhole(
            plane.x_px * pixel_m, setup.wavelength_m, settings.pinhole_diameter_m, height_m
        ),
        pointing_drift_rad=pointing_sign * settings.pointing_drift_urad * 1e-6,
        depth_drift=depth_sign * settings.depth_drift,
    )


def _placements(
    settings: WaveSettings, geometry: Geometry, rng: np.random.Generator
) -> list[Placement]:
    """Where the panels are. SLM1 is the reference, and the relays' errors multiply."""
    middle_px = (geometry.width_px - geometry.span_px) // 2 + geometry.span_px / 2
    shifts_px = np.append(0, settings.shift_px * _signs(rng, 3))
    scales = np.append(1, 1 + settings.magnification_error * _signs(rng, 3)).cumprod()
    centres_px = middle_px + shifts_px + settings.true_offsets_px
    scales = np.where(settings.true_mirrors, -scales, scales)
    return list(map(Placement, centres_px.tolist(), scales.tolist()))


def _response(settings: WaveSettings, rng: np.random.Generator) -> Complex:
    """The four panels' field transmission (4, 256)."""
    bend = settings.panel_nonlinearity
    range_rad = np.pi * settings.phase_range_pi
    dark = settings.extinction, settings.darkest_level
    response = np.empty((4, 256), dtype=complex)
    for stage in (0, 2):
        response[stage] = overturned_panel(rng, bend, *dark, settings.coupled_phase_rad)
        response[stage + 1] = phase_panel(rng, bend, range_rad, settings.coupled_loss)
    if settings.phase_panel_response:
        response[1::2] = measured_panel(settings.phase_panel_response)
    return response.conj() if settings.phase_falls else response


def _signs(rng: np.random.Generator, count: int) -> Real:
    return rng.choice([-1.0, 1.0], count)
