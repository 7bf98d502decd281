"""Put a measuring hologram's slits on those in a source's light."""

import math
from dataclasses import dataclass

import numpy as np

from labtomo.bench.panels.holograms import Region
from labtomo.benches.holograms.alignment.nulls import Null, find_null
from labtomo.benches.holograms.alignment.pictures import GratingBars, along, even, moved, on_grid
from labtomo.benches.holograms.alignment.places import RegionPlace
from labtomo.benches.holograms.alignment.probe import SceneMeter, Scenes
from labtomo.benches.holograms.alignment.profiles import BeamProfile, View, bars_across, scan
from labtomo.benches.holograms.alignment.source import ways_round
from labtomo.support.arrays import Real

_LIT_SIGMAS = 4
_LIT_SHARE = 0.03


@dataclass(frozen=True)
class Comb:
    """The rough columns of slits in the light, continued at their pitch across the window."""

    columns_px: Real


def comb_in(profile: BeamProfile, region: Region) -> Comb | None:
    """None if the light is smooth."""
    width, pitch, _ = region.slit_px
    wave = np.exp(2j * np.pi * profile.places_px / pitch)
    taper = np.minimum(
        1, np.minimum(*(abs(profile.places_px - end) for end in _ends(region))) / pitch
    )
    beat = profile.light * taper @ wave
    noise = np.linalg.norm(profile.error * taper)
    if abs(beat) < max(2.5 * noise, 0.25 * (1 - width / pitch) * profile.light @ taper):
        return None
    left, right = _ends(region)
    first = left + (np.angle(beat) / math.tau * pitch - left) % pitch
    return Comb(np.arange(float(first), right, pitch))


def centre_on(
    probe: SceneMeter, view: View, place: RegionPlace, comb: Comb, populations: Real
) -> Region:
    """Move the place to the slits' middle, and give the region as it would lie if mirrored."""
    region = place.region
    columns = comb.columns_px
    width, pitch, length = region.slit_px
    light, lit = _each_slit(probe, view, region, columns)
    brightest = columns[light.argmax()]
    rows = scan(probe, view, 1, bars_across(region, 1, length / 2, (brightest, pitch)))
    row = rows.centroid_px if rows.seen else place.centre[1]
    down = _step(probe, view, place, 1, np.array([brightest, row]), (pitch, 0.8 * length), length)
    # One slit from each half, so that an error of the pitch moves neither end more than the other.
    halves = np.array_split(np.flatnonzero(lit), min(2, lit.sum()))
    chosen = [half[light[half].argmax()] for half in halves]
    size = ((width + pitch) / 2 - width / 3, 1.2 * length)
    nulls = [
        _step(probe, view, place, 0, np.array([columns[k], down.place_px]), size, width)
        for k in chosen
    ]
    ways = []
    for way in ways_round(region):
        first, sure = _first_slit(light, lit, populations[:: -1 if way.mirror else 1])
        x = (np.array(chosen) - first - (region.dimension - 1) / 2) * pitch
        # The fibre's mode draws each null towards its own middle.
        pulled = -x * (width / (region.beam_px or np.inf)) ** 2 / 4
        column = float(np.mean([null.place_px for null in nulls] - x - pulled))
        ways.append(moved(way, np.array([column, down.place_px])))
    error_px = math.hypot(*(null.error_px for null in nulls)) / len(nulls)
    place.take(0, Null(ways[0].centre_px[0], error_px, max(null.depth for null in nulls)))
    place.take(1, down)
    span = np.ptp(np.flatnonzero(lit)) + 1
    if span > region.dimension or not sure:
        place.doubts.append(
            f"the light spans {span} slits and not {region.dimension}, so the centre may be out by "
            "whole slits: check slit_pitch, and align with a source that lights the outer slits"
        )
    elif span < region.dimension:
        place.remarks.append("an outer slit is dark, so the experiment's state says which is which")
    return ways[1]


def centre_on_a_beam(place: RegionPlace, seen: tuple[BeamProfile, BeamProfile]) -> None:
    """For light with no slits of its own. It can only be kept near the light's middle."""
    place.move(np.array([profile.centroid_px for profile in seen]))
    place.doubts.append(
        "the light shows no slits of this pitch, so the centre is only the middle of the beam: "
        "that is right if the hologram alone defines the slits; if not, check slit_pitch and focus"
    )


def _ends(region: Region) -> tuple[float, float]:
    return region.window_px[0] - 0.5, region.window_px[0] + region.window_px[2] - 0.5


def _each_slit(probe: SceneMeter, view: View, region: Region, columns: Real) -> tuple[Real, Real]:
    """The light at each column, and whether there clearly is any."""
    size = np.array([region.slit_px[1], 2.0 * region.window_px[3]])
    middle = region.window_px[1] + region.window_px[3] / 2
    bars = [GratingBars(np.array([column, middle]), even(size)) for column in columns]
    profile = scan(probe, view, 0, bars, wanted=40)
    light = profile.light
    lit = (light > _LIT_SHARE * light.max()) & (light > _LIT_SIGMAS * profile.error)
    return light, lit | (light == light.max())


def _first_slit(light: Real, lit: Real, populations: Real) -> tuple[int, bool]:
    """Which column is the leftmost slit, and whether no other choice is nearly as good."""
    size = len(populations)
    low, high = np.flatnonzero(lit)[[0, -1]]
    firsts = np.arange(min(low, high - size + 1), max(low, high - size + 1) + 1)
    fields = np.pad(np.sqrt(light.clip(0) / light.clip(0).sum()), size)
    match = np.array([fields[first + size :][:size] @ np.sqrt(populations) for first in firsts])
    return int(firsts[match.argmax()]), bool((match > 0.97 * match.max()).sum() == 1)


def _step(
    probe: SceneMeter,
    view: View,
    place: RegionPlace,
    axis: int,
    start: Real,
    size: tuple[float, float],
    extent_px: float,
) -> Null:
    """A step of π across one slit, which is `extent_px` long that way, cancels it at its middle."""

    def trial(at: float) -> Scenes:
        centre = along(axis, at, on_grid(start)[1 - axis])
        return view.trial(GratingBars(centre, even(np.array(size)), axis, 2))

    needed_px = place.needed_px[axis]
    return find_null(probe, trial, start[axis], extent_px / 6, needed_px, arm=view.arm)
