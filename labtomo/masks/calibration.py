"""What labtomo believes about the panels' response."""

from dataclasses import dataclass

import numpy as np

from labtomo.arrays import Complex, Real

GREY_LEVELS = 256


@dataclass(frozen=True, eq=False)
class Calibration:
    """Field amplitude and phase (4, 256) of each panel at each grey level."""

    source: str
    amplitude: Real
    phase_rad: Real

    @property
    def response(self) -> Complex:
        """The complex field transmission (4, 256)."""
        return np.asarray(self.amplitude * np.exp(1j * self.phase_rad))


def nominal_calibration() -> Calibration:
    """Perfect panels: field amplitude g/255 on SLM1 and SLM3, phase 2πg/256 on SLM2 and SLM4."""
    grey = np.arange(GREY_LEVELS)
    flat = np.ones(GREY_LEVELS)
    return Calibration(
        source="nominal",
        amplitude=np.array([grey / 255, flat] * 2),
        phase_rad=np.array([0 * flat, 2 * np.pi * grey / GREY_LEVELS] * 2),
    )
