"""The simulators of `encoding: grating`: first orders of phase-only panels, by Fourier optics."""

from .bench import IdealHolograms, RealisticHolograms, WaveHolograms

__all__ = ["IdealHolograms", "RealisticHolograms", "WaveHolograms"]
