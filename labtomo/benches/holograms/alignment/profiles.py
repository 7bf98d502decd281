"""Slide a bar across a region's whole window, to see roughly where its light lies."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from labtomo.bench.panels.holograms import Region
from labtomo.benches.holograms.alignment.pictures import (
    ALL_PX,
    FLAT,
    GratingBars,
    RegionPicture,
    along,
)
from labtomo.benches.holograms.alignment.probe import CountRates, SceneMeter, Scenes
from labtomo.support.arrays import Real

_SEEN_SIGMAS = 6
_EVEN = 0.8
_FOOT = 0.1  # of the peak: less than this is left out of a centroid


@dataclass(frozen=True)
class View:
    """How one region's pictures are tried: with what the others show, and in which `arm`'s singles.

    Without an arm, the counts or coincidences are used.
    """

    trial: Callable[[RegionPicture], Scenes]
    arm: int | None = None


@dataclass(frozen=True)
class BeamProfile:
    """The light behind a bar at each place, less that with no bar."""

    places_px: Real
    light: Real
    error: Real

    @property
    def seen(self) -> bool:
        return bool((self.light / self.error).max() > _SEEN_SIGMAS - 1)

    @property
    def centroid_px(self) -> float:
        return centroid(self.places_px, self.light)

    @property
    def centroid_error_px(self) -> float:
        weights = _weights(self.light)
        arms_px = (self.places_px - self.centroid_px) * (weights > 0)
        return float(np.linalg.norm(arms_px * self.error) / weights.sum())

    def even_within(self, middle_px: float, reach_px: float) -> bool:
        """Whether no bar that lies so near a place is clearly dimmer than the brightest."""
        half_px = self.places_px[1] - self.places_px[0]
        inside = abs(self.places_px - middle_px) <= max(reach_px - half_px, half_px)
        top = (self.light - self.error).max()
        return bool((self.light + 3 * self.error > _EVEN * top)[inside].all())


def centroid(places_px: Real, light: Real) -> float:
    return float(np.average(places_px, weights=_weights(light)))


def _weights(light: Real) -> Real:
    return np.asarray((light - _FOOT * light.max()).clip(0))


def bars_across(
    region: Region, axis: int, width_px: float, beside: tuple[float, float] = (0.0, ALL_PX)
) -> list[GratingBars]:
    """Bars that overlap by half. `beside` is their middle and their length on the other axis."""
    step_px = max(1, round(width_px / 2))
    first, size = region.window_px[axis::2]
    places_px = np.arange(first + size % step_px // 2, first + size + 1, step_px) - 0.5
    return [
        GratingBars(along(axis, at, beside[0]), along(axis, 2 * step_px, beside[1]))
        for at in places_px
    ]


def scan(
    probe: SceneMeter, view: View, axis: int, bars: list[GratingBars], wanted: float = 25.0
) -> BeamProfile:
    """`wanted` is how many standard deviations the peak should stand out, given the time."""

    def profile(tally: CountRates) -> BeamProfile:
        places_px = np.array([bar.centre[axis] for bar in bars])
        error = np.hypot(tally.error[1:], tally.error[0])
        return BeamProfile(places_px, tally.rate[1:] - tally.rate[0], error)

    def merit(tally: CountRates) -> float:
        found = profile(tally)
        return float((found.light / found.error).max())

    trials = [view.trial(picture) for picture in (FLAT, *bars)]
    return profile(probe.gather(trials, merit, _SEEN_SIGMAS, wanted, view.arm))
