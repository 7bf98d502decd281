"""The sawtooth that gives a wanted first order, in grey levels.

The sawtooth is centred on the middle of the panel's range, so its depth sets the first order's
amplitude and leaves its phase alone. The phase comes from shifting the sawtooth, which an error of
the phase table cannot spoil. With a period of whole pixels, the sawtooth's high harmonics would
fold onto the first order. So each pixel moves the sawtooth's edge by up to a pixel of its own,
which scatters them instead.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from labtomo.bench.panels.holograms import Region
from labtomo.support.arrays import Complex, Grey, Real

STEPS = 256  # of the amplitude from 0 to 1, and of the phase in a turn
_DEPTHS = np.linspace(0, 1, 1025)
_FINE = 4096


@dataclass(frozen=True)
class Blaze:
    """For a `Region`'s three curves, with an edge that moves up to `dither` steps each way.

    Unless it `wraps`, the sawtooth stays within `unwrapped_depth`.
    """

    phase_rad: tuple[float, ...]
    blaze: tuple[float, ...]
    blaze_phase_rad: tuple[float, ...]
    dither: int
    wraps: bool

    @property
    def dither_weights(self) -> Real:
        """How often the edge is moved by each number of steps. A triangle scatters best."""
        weights = self.dither - abs(np.arange(-self.dither, self.dither + 1.0))
        return np.asarray(weights / weights.sum())

    @cached_property
    def greys(self) -> Grey:
        """(STEPS, STEPS + 2 dither): by amplitude, and by place from just before the edge."""
        return self._sawteeth(self.depths)

    @cached_property
    def depths(self) -> Real:
        """The sawtooth's depth (STEPS,) for each amplitude, where 1 is a full turn."""
        allowed = _DEPTHS[(1 if self.wraps else self.unwrapped_depth) >= _DEPTHS]
        reached = abs(self._first_order(self._sawteeth(allowed), allowed))
        rising = reached[: reached.argmax() + 1]
        wanted = np.linspace(0, rising[-1], STEPS)
        return np.asarray(_DEPTHS[abs(rising - wanted[:, None]).argmin(axis=1)])

    @property
    def unwrapped_depth(self) -> float:
        """Deeper than this, a moved edge leaves the panel's range and wraps round to its other end.

        Where pixels blur, the first order then depends on the edge's place within a pixel.
        """
        turns = min(1, np.ptp(self.phase_rad) / (2 * np.pi))
        return float(turns / (1 + 2 * self.dither / STEPS))

    def response(self, real: "Blaze") -> Complex:
        """The first order (STEPS,) at each amplitude, if the panel is really like that."""
        found = real._first_order(self.greys, self.depths)
        return np.asarray(found * np.exp(-1j * np.angle(found[-1])))

    @cached_property
    def _used(self) -> slice:
        """The levels from 0 to the first whole turn."""
        beyond = abs(np.array(self.phase_rad) - self.phase_rad[0]) > 2 * np.pi
        return slice(0, int(beyond.argmax()) + 1 if beyond.any() else len(beyond))

    @cached_property
    def _places_rad(self) -> Real:
        return (np.arange(-self.dither, STEPS + self.dither) + 0.5) * 2 * np.pi / STEPS - np.pi

    def _sawteeth(self, depths: Real) -> Grey:
        curve = np.array(self.phase_rad)[self._used]
        middle = curve[abs(curve - (curve.min() + curve.max()) / 2).argmin()]
        wanted = middle + 2 * np.pi * (np.arange(_FINE) + 0.5) / _FINE
        nearest = np.cos(wanted[:, None] - curve).argmax(axis=1).astype(np.uint8)
        offsets_rad = _at(depths, self.blaze_phase_rad or (0.0,))[:, None]
        turns = (np.outer(depths, self._places_rad) - offsets_rad) / (2 * np.pi)
        # A tie goes towards the middle, since a lopsided sawtooth would turn the phase.
        return np.asarray(nearest[np.floor((_FINE - 1e-6) * turns).astype(int) % _FINE])

    def _first_order(self, greys: Grey, depths: Real) -> Complex:
        weights = np.convolve(np.ones(STEPS), self.dither_weights)
        carrier = np.exp(-1j * self._places_rad) * weights / weights.sum()
        found = np.exp(1j * np.array(self.phase_rad))[greys] @ carrier
        found *= np.exp(1j * _at(depths, self.blaze_phase_rad or (0.0,)))
        return np.asarray(found * _at(depths, self.blaze or (1.0,)))


def _at(depths: Real, table: tuple[float, ...]) -> Real:
    return np.interp(depths, np.linspace(0, 1, len(table)), table)


def blaze_of(region: Region) -> Blaze:
    """Calibrated slits give up light for accuracy, unless they average over the edge's places."""
    wraps = bool(region.charges) or not region.blaze or not region.locked
    dither = round(STEPS * math.hypot(*region.carrier))
    return _blaze(region.phase_rad, region.blaze, region.blaze_phase_rad, dither, wraps)


_blaze = lru_cache(maxsize=8)(Blaze)
