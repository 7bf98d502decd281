"""A phase-only panel as it really is."""

import math
from dataclasses import dataclass

import numpy as np

from labtomo.support.arrays import Complex, Grey, Real

from ..panels import tilt_curve
from .settings import RealisticHologramSettings

_WAVES = 8
_MOST_SPREAD = 0.5  # the variance, in pixels², that one exchange between neighbours can give


@dataclass(frozen=True, eq=False)
class Wavefront:
    """A smooth random phase: plane waves with those amplitudes, and radians a pixel (waves, 2)."""

    amplitudes: Complex
    slopes: Real

    @classmethod
    def drawn(cls, rng: np.random.Generator, size_rad: float, half_px: Real) -> "Wavefront":
        """One with that standard deviation within `half_px` of the origin, sideways and up."""
        slopes = rng.uniform(-np.pi, np.pi, (_WAVES, 2)) / half_px
        amplitudes = np.exp(2j * np.pi * rng.uniform(size=_WAVES))
        spread = cls(amplitudes, slopes).at(*np.outer(half_px, np.linspace(-1, 1, 33))).std()
        return cls(amplitudes * size_rad / spread, slopes)

    def at(self, x: Real, y: Real) -> Real:
        """The phase (y, x)."""
        across, up = (
            np.exp(1j * np.outer(*own)) for own in zip((x, y), self.slopes.T, strict=True)
        )
        return np.asarray(((up * self.amplitudes) @ across.T).real)


class Panel:
    """`phase_rad` (256,) is its true curve. An ideal one is a plain ramp, whatever `rng` draws."""

    def __init__(
        self,
        settings: RealisticHologramSettings,
        size_px: tuple[int, int],
        rng: np.random.Generator | None,
    ) -> None:
        tilt: Real = np.linspace(0, 1, 256)
        level = settings.two_pi_level
        self._half_px = (np.array(size_px) - 1) / 2
        self._wavefront = Wavefront(np.zeros(0, dtype=complex), np.zeros((0, 2)))
        if rng:
            tilt = tilt_curve(rng, settings.panel_nonlinearity)
            level *= rng.uniform(0.97, 1.03)
            self._wavefront = Wavefront.drawn(rng, settings.wavefront_error_rad, self._half_px + 1)
        at_two_pi = np.interp(level, np.arange(256), tilt) * max(level / 255, 1)
        self.phase_rad = 2 * np.pi * tilt / at_two_pi
        self._blur = settings.crosstalk_px**2
        self._flicker = settings.flicker_rad**2
        self._phases = self.phase_rad.astype(np.float32)
        self.response = self._field(self._phases)
        """The field factor (256,) of a wide patch at each grey level."""
        self.spread_px = math.ceil(self._blur / _MOST_SPREAD)
        """How far a pixel's setting is felt."""

    def wavefront_rad(self, columns: Real, rows: Real) -> Real:
        """The static phase (rows, columns) that the panel adds to its pictures."""
        return self._wavefront.at(columns - self._half_px[0], rows - self._half_px[1])

    def transmission(self, grey: Grey) -> Complex:
        """The field factor of each pixel of a picture, in single precision."""
        if not self._blur:
            return np.asarray(self.response.take(grey))
        phase = self._phases.take(grey)
        for lines in (phase, phase.T) * self.spread_px:
            flow = lines[1:] - lines[:-1]
            flow *= self._blur / self.spread_px / 2
            lines[:-1] += flow
            lines[1:] -= flow
        return self._field(phase)

    def _field(self, phase: Real) -> Complex:
        field = np.empty(phase.shape, dtype=np.complex64)
        cosine = np.cos(phase)
        # Pixels flicker out of step, so only their mean field stays in the first order.
        kept = np.exp((cosine - 1) * (self._flicker / 4))
        np.multiply(cosine, kept, out=field.real)
        np.multiply(np.sin(phase), kept, out=field.imag)
        return field
