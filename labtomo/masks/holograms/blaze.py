"""The sawtooth that gives a wanted first order, in grey levels.

The sawtooth is centred on the middle of the panel's range, so its depth sets the first order's
amplitude and leaves its phase alone. The phase comes from shifting the sawtooth, which an error of
the phase table cannot spoil. With a period of whole pixels, the sawtooth's high harmonics would
fold onto the first order. So each pixel moves the sawtooth's edge by its own part of a pixel, which
scatters them instead.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from labtomo.masks.holograms.layout import Region
from labtomo.support.arrays import Complex, Grey, Real

STEPS = 256  # of the amplitude from 0 to 1, and of the phase in a turn
_DEPTHS = np.linspace(0, 1, 1025)
_FINE = 4096


@dataclass(frozen=True)
class Blaze:
    """For a panel's curve and `blaze`, with an edge that moves up to `dither` steps each way."""

    phase_rad: tuple[float, ...]
    blaze: tuple[float, ...]
    dither: int

    @cached_property
    def greys(self) -> Grey:
        """(STEPS, STEPS + 2 dither): by amplitude, and by place from just before the edge."""
        return self._sawteeth(self.depths)

    @cached_property
    def depths(self) -> Real:
        """The sawtooth's depth (STEPS,) for each amplitude, where 1 is a full turn."""
        reached = abs(
            self._first_order(self._sawteeth(_DEPTHS), _DEPTHS, self.phase_rad, self.blaze)
        )
        rising = reached[: reached.argmax() + 1]
        wanted = np.linspace(0, rising[-1], STEPS)
        return np.asarray(_DEPTHS[abs(rising - wanted[:, None]).argmin(axis=1)])

    def response(self, phase_rad: tuple[float, ...], blaze: tuple[float, ...]) -> Complex:
        """The first order (STEPS,) at each amplitude, if the panel is really like that."""
        used = self._used
        swings = [np.ptp(np.array(curve)[used]) for curve in (phase_rad, self.phase_rad)]
        found = self._first_order(self.greys, self.depths * swings[0] / swings[1], phase_rad, blaze)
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
        wanted = middle + 2 * np.pi * np.arange(_FINE) / _FINE
        nearest = np.cos(wanted[:, None] - curve).argmax(axis=1).astype(np.uint8)
        turns = np.outer(depths, self._places_rad) / (2 * np.pi)
        return np.asarray(nearest[np.rint(_FINE * turns).astype(int) % _FINE])

    def _first_order(
        self, greys: Grey, depths: Real, phase_rad: tuple[float, ...], blaze: tuple[float, ...]
    ) -> Complex:
        weights = np.convolve(np.ones(STEPS), np.ones(2 * self.dither + 1))
        carrier = np.exp(-1j * self._places_rad) * weights / weights.sum()
        found = np.exp(1j * np.array(phase_rad))[greys] @ carrier
        factors = blaze or (1.0, 1.0)
        return np.asarray(found * np.interp(depths, np.linspace(0, 1, len(factors)), factors))


def blaze_of(region: Region) -> Blaze:
    return _blaze(region.phase_rad, region.blaze, round(STEPS / 2 * math.hypot(*region.carrier)))


_blaze = lru_cache(maxsize=8)(Blaze)
