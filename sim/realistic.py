"""The realistic bench: the flaws of a real one, with hidden values drawn from the seed."""

import numpy as np
from pydantic import Field

from labtomo.bench import Setup, Simulator
from labtomo.config.fields import Number, RelativePath
from labtomo.support.arrays import Complex

from .base import SimulatedBench
from .holograms import RealisticHolograms
from .lab import LabSettings, LabWorld
from .optics import Optics
from .panels import amplitude_panel, measured_panel, phase_panel
from .sample import sample_of


class RealisticSettings(LabSettings):
    """These keys describe the four panels' curves and the beam."""

    panel_nonlinearity: Number = Field(0.22, ge=0, le=1)
    """How far a panel's response is from linear in the grey level. 0 is linear, and 1 is a steep,
    rippled S-curve.
    """
    extinction: Number = Field(0.002, ge=0, le=0.5)
    """The share of the light that SLM1 and SLM3 pass at grey level 0."""
    coupled_phase_rad: Number = Field(0.4, ge=-10, le=10)
    """The phase that SLM1 and SLM3 add between dark and bright. Each panel differs from it by up to
    10 %.
    """
    phase_range_pi: Number = Field(1.9, gt=0, le=8)
    """The phase range of SLM2 and SLM4, in units of π."""
    coupled_loss: Number = Field(0.12, ge=0, le=0.9)
    """The share of the field that SLM2 and SLM4 lose in the middle of their range. Each panel
    differs from it by up to 10 %.
    """
    phase_panel_response: RelativePath | None = None
    """A CSV file with the true response of SLM2 and SLM4. It has 256 rows of
    `grey,amplitude,phase_rad`.
    """
    beam_edge_intensity: Number = Field(0.7, ge=1e-3, le=1)
    """The Gaussian beam's intensity at the outer edges of the slits, relative to its peak. The beam
    is off centre.
    """
    slit_phase_error_rad: Number = Field(0.12, ge=0, le=10)
    """The standard deviation of the slits' static phases."""
    dephasing: Number = Field(0.0, ge=0, le=1)
    """The share of the coherence between slits that is lost, which makes the state mixed."""


class RealisticWorld(LabWorld):
    """Four flawed panels, perfectly imaged."""

    def __init__(self, settings: RealisticSettings, setup: Setup) -> None:
        # A stream for each flaw, so that changing one leaves the others as they were.
        panels, beam, laser = np.random.default_rng([settings.seed, 1]).spawn(3)
        self.response = _response(settings, panels)
        sample = sample_of(settings.sample, setup.geometry.dimension)
        optics = Optics(setup.geometry, self.response, settings.dephasing, sample)
        centre = beam.uniform(-0.15, 0.15)
        phases = beam.normal(size=setup.geometry.dimension)
        optics.illuminate(
            lambda across: settings.beam_edge_intensity ** ((across - centre) ** 2 / 2),
            settings.slit_phase_error_rad * (phases - phases.mean()) / phases.std(),
        )
        super().__init__(settings, setup, optics, laser)
        self.name = f"realistic, seed {settings.seed}"


class RealisticBench(SimulatedBench):
    """`simulator: realistic`."""

    Settings = RealisticSettings
    world_type = RealisticWorld

    @classmethod
    def with_holograms(cls) -> type[Simulator] | None:
        return RealisticHolograms


def _response(settings: RealisticSettings, rng: np.random.Generator) -> Complex:
    """The four panels' field transmission (4, 256)."""
    bend = settings.panel_nonlinearity
    panels = []
    for _ in ("preparation", "projection"):
        panels += [
            amplitude_panel(rng, bend, settings.extinction, settings.coupled_phase_rad),
            phase_panel(rng, bend, np.pi * settings.phase_range_pi, settings.coupled_loss),
        ]
    if settings.phase_panel_response:
        panels[1] = panels[3] = measured_panel(settings.phase_panel_response)
    return np.array(panels)
