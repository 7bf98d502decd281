"""Two holograms with the same light on them, so that the first is imaged on the second.

Counts see only the product of the beam and the fibre's mode, and the first region goes to the
middle of that. The second goes to the first's image. A pair that is born at one point of a crystal
behaves in coincidences as if one arm were imaged on the other.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from labtomo.bench.panels.holograms import Region
from labtomo.benches.holograms.alignment.nulls import Null, find_null
from labtomo.benches.holograms.alignment.pictures import (
    PLAIN,
    GratingBars,
    along,
    even,
    moved,
    on_grid,
    vortex,
)
from labtomo.benches.holograms.alignment.places import RegionPlace
from labtomo.benches.holograms.alignment.probe import NotFoundError, SceneMeter, Scenes
from labtomo.benches.holograms.alignment.profiles import BeamProfile, View, bars_across, scan
from labtomo.benches.holograms.alignment.source import inverted
from labtomo.benches.holograms.regions import in_its_window, reach_px
from labtomo.support.arrays import Real

_CLEAR_SIGMAS = 5
_MOST_BARS = 7
_LEAST_PERIODS = 3
_UNTOLD = (
    "counts could not tell which way round the image of {} falls on it, so mirror may be wrong: "
    "see that the relay does not turn the image by a quarter, and align again"
)


class Relay:
    """Moves the two places that it is given. `say` is told the title of each step."""

    def __init__(
        self, probe: SceneMeter, first: RegionPlace, second: RegionPlace, say: Callable[[str], None]
    ) -> None:
        self._probe = probe
        self._first = first
        self._second = second
        self._say = say
        self._sizes = _patch_px(first.region), _patch_px(second.region)
        self._scale = self._sizes[1] / self._sizes[0]
        if not first.region.charges:  # the slits may differ in length on purpose
            self._scale[:] = second.region.slit_px[1] / first.region.slit_px[1]
        self._signs = np.ones(2)
        # The waist of the beam times the fibre's mode, on the first region.
        waists = (first.region.beam_px, (second.region.beam_px or 0) / self._scale[0])
        narrowness = sum(waist**-2 for waist in waists if waist)
        self._waist_px = narrowness**-0.5 if narrowness else math.inf

    def run(self) -> None:
        first = self._first
        second = self._second
        before = first.centre
        # Light that is much wider than the window has no middle to be seen.
        uneven = self._waist_px < max(first.region.window_px[2:])
        self._say(f"Finding the light on {first.region.name}")
        view = View(lambda picture: [(picture, PLAIN)])
        widths_px = self._sizes[0] / 3
        if uneven:
            first.move(
                _centroids(
                    self._scan(
                        first,
                        view,
                        np.maximum(widths_px, min(self._waist_px, self._sizes[0].max()) / 2),
                    )
                )
            )
        else:
            self._into_the_light(self._scan(first, view, widths_px))
        self._say(f"Finding {second.region.name}")
        patch = GratingBars(on_grid(first.centre), even(self._sizes[0]))
        view = View(lambda picture: [(patch, picture)])
        second.move(_centroids(self._scan(second, view, self._sizes[1] / 2)))
        self._say("Trying the mirroring")
        self._orient()
        if uneven:
            self._say(f"Centring {first.region.name}")
            self._centre_on_the_light()
        self._say(f"Centring {second.region.name}")
        for axis in (0, 1):
            self._centre_on_the_image(axis)
            if not uneven and self._share_the_room(axis):
                self._centre_on_the_image(axis)
        second.carried_px = self._signs * self._scale * (first.centre - before)

    def _scan(self, place: RegionPlace, view: View, widths_px: Real) -> list[BeamProfile]:
        """Along each axis."""
        profiles = []
        for axis in (0, 1):
            bars = bars_across(place.region, axis, widths_px[axis])
            profiles.append(scan(self._probe, view, axis, bars))
            if not profiles[-1].seen:
                raise NotFoundError(
                    f"no part of the window of {place.region.name} passes the light that is meant "
                    "for it; put the beam on the middle of each window by eye, check that the "
                    "first hologram is imaged on the second, and let more light through or allow "
                    "more time with --hours"
                )
        return profiles

    def _into_the_light(self, profiles: list[BeamProfile]) -> None:
        """With no waist given, the first region's slits stay where they are if evenly lit."""
        first = self._first
        reach = reach_px(self._first.region)
        for axis, profile in enumerate(profiles):
            first.tolerance_px[axis] = 0.1 * reach[axis]
            if not profile.even_within(first.centre[axis], reach[axis]):
                first.take(axis, Null(profile.centroid_px, profile.centroid_error_px, 0.0))
        first.remarks.append(
            "the light fell unevenly on its slits, so they went to the middle of it"
            if first.error_px.any()
            else "its slits are evenly lit, so it is the reference"
        )

    def _share_the_room(self, axis: int) -> bool:
        """In even light both regions may move together, if that keeps the second in its window."""
        first = self._first
        second = self._second
        spare = [at.region.room_px[axis] - reach_px(at.region)[axis] for at in (first, second)]
        if spare[1] >= 0 or first.error_px[axis]:
            return False
        start, size = second.region.window_px[axis::2]
        inwards = np.sign(start + size / 2 - second.centre[axis]) * self._signs[axis]
        for more_px in (4, 2, 1):
            by = along(axis, inwards * math.ceil((more_px - spare[1]) / self._scale[axis]))
            if in_its_window(moved(first.region, first.centre + by)):
                first.move(first.centre + by)
                second.move(second.centre + self._signs * self._scale * by)
                first.remarks.append(f"it moved to keep {second.region.name} in its window")
                return True
        return False

    def _brighter(self, trials: list[Scenes]) -> int | None:
        """Which of two trials has far more light, if one has."""
        tally = self._probe.gather(trials, lambda t: abs(t.sigmas(0, 1)), _CLEAR_SIGMAS + 1)
        best = int(tally.rate.argmax())
        clear = tally.sigmas(best, 1 - best) > _CLEAR_SIGMAS
        return best if clear and tally.rate[1 - best] < 0.7 * tally.rate[best] else None

    def _orient(self) -> None:
        """See on which side the image of half a patch falls, and which way a vortex turns."""
        first = self._first
        second = self._second
        flips = []
        for axis in (0, 1):
            half = along(axis, 0.5, 1)
            side = along(axis, 0.25)
            shown, *tried = (
                GratingBars(place.centre + sign * side * size, even(half * size))
                for place, size, sign in zip(
                    (first, second, second), (*self._sizes, self._sizes[1]), (1, 1, -1), strict=True
                )
            )
            flips.append(self._brighter([[(shown, each)] for each in tried]))
        self._signs = np.array([-1.0 if flip else 1.0 for flip in flips])
        reverse = flips[0]
        if first.region.charges:
            same = replace(second.region, mirror=first.region.mirror)
            reverse = self._brighter(
                [[(vortex(first.region, 1), vortex(same, charge))] for charge in (1, -1)]
            )
        if reverse is None or None in flips:
            second.doubts.append(_UNTOLD.format(first.region.name))
        elif first.region.charges:
            wanted_deg = first.region.rotation_deg + 180 * (reverse != flips[0])
            if math.cos(math.radians(wanted_deg - second.region.rotation_deg)) < 0:
                second.region = inverted(second.region)
        if reverse is not None:
            second.region = replace(second.region, mirror=first.region.mirror != bool(reverse))

    def _centre_on_the_light(self) -> None:
        """A step of π in the middle of the light cancels it."""
        first = self._first
        second = self._second
        if not first.region.charges:  # slits hardly mind where the light's middle is
            first.tolerance_px = np.maximum(first.tolerance_px, 0.05 * self._waist_px)
        for axis in (0, 1):
            for _ in range(2):
                start = first.centre
                # The picture is symmetric only if neither window cuts it.
                room = np.minimum(first.region.room_px, second.region.room_px / self._scale)
                half = np.minimum(room, 3 * self._waist_px)
                step_px = min(half[axis] / 10, self._waist_px / 5)
                size = even(half * along(axis, 1, 2) - along(axis, 2.5 * step_px))

                def trial(at: float, axis: int = axis, size: Real = size) -> Scenes:
                    centre = along(axis, at, on_grid(first.centre)[1 - axis])
                    return [(GratingBars(centre, size, axis, 2), PLAIN)]

                null = find_null(self._probe, trial, start[axis], step_px, first.needed_px[axis])
                first.take(axis, null)
                second.move(second.centre + self._signs * self._scale * (first.centre - start))
                if abs(first.centre - start).max() < step_px:
                    break

    def _centre_on_the_image(self, axis: int) -> None:
        """Bars of alternate phase cancel if the second region's edges halve the first's bars.

        One bar has one null only. Several then give a sharper one, among others a bar apart.
        """
        first = self._first
        second = self._second
        anchor = on_grid(first.centre)
        patch = self._sizes[0]
        periods = patch[axis] * math.hypot(*first.region.carrier)
        most = min(_MOST_BARS, int(periods / _LEAST_PERIODS))
        counts = sorted({1, max(1, most - 1 + most % 2)})
        off_grid = self._signs[axis] * self._scale[axis] * (first.centre - anchor)[axis]
        for count in counts:
            size = even(patch / along(axis, count, 1))
            shown = GratingBars(anchor, size, axis, count)
            image = np.round(size * self._scale * along(axis, 1, 1.5))

            def trial(at: float, shown: GratingBars = shown, image: Real = image) -> Scenes:
                centre = along(axis, at, on_grid(second.centre)[1 - axis])
                return [(shown, GratingBars(centre, image, axis, shown.count + 1))]

            needed_px = second.needed_px[axis] if count == counts[-1] else None
            start_px = second.centre[axis] - off_grid
            null = find_null(self._probe, trial, start_px, image[axis] / 6, needed_px)
            second.take(axis, replace(null, place_px=null.place_px + off_grid))
            if math.isinf(null.error_px):
                return


def _patch_px(region: Region) -> Real:
    """The size (2,) of a rectangle that holds most of the modes' light."""
    return np.asarray(np.multiply(reach_px(region), 1.4 if region.charges else 2))


def _centroids(profiles: list[BeamProfile]) -> Real:
    return np.array([profile.centroid_px for profile in profiles])
