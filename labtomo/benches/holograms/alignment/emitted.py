"""Regions whose light comes straight from the source: one measuring hologram, or a pair's two.

The experiment's state only says where to start. Each centre then comes from a null that every state
of these modes has, so that aligning does not pull the measured state towards the intended one.
"""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from labtomo.bench.panels.holograms import Region
from labtomo.benches.holograms.alignment import rings, slits
from labtomo.benches.holograms.alignment.light import find_coincidences, view_of
from labtomo.benches.holograms.alignment.mirrors import choose_mirrors
from labtomo.benches.holograms.alignment.pictures import moved
from labtomo.benches.holograms.alignment.places import RegionPlace
from labtomo.benches.holograms.alignment.probe import NotFoundError, SceneMeter
from labtomo.benches.holograms.alignment.profiles import BeamProfile, bars_across, scan
from labtomo.benches.holograms.alignment.relayed import Relay
from labtomo.benches.holograms.alignment.source import MIRRORED, EmittedState, ways_round


class Emission:
    """Moves the places that it is given. `say` is told the title of each step.

    `on_coincidences` is given a pair's rate, as soon as that can be known.
    """

    def __init__(
        self,
        probe: SceneMeter,
        places: Sequence[RegionPlace],
        source: EmittedState,
        say: Callable[[str], None],
        on_coincidences: Callable[[float], object],
    ) -> None:
        self._probe = probe
        self._places = places
        self._source = source
        self._say = say
        self._on_coincidences = on_coincidences

    def run(self) -> None:
        places = self._places
        oam = bool(self._places[0].region.charges)
        starts = [place.region for place in places]
        placed = self._rings if oam else self._slits
        choices = [placed(number) for number in range(len(places))]
        if len(places) > 1 and not all(choices):  # no slits but the holograms' own
            for place, start in zip(places, starts, strict=True):
                place.region = start
            self._coincide(others=[])
            Relay(self._probe, places[0], places[1], self._say).run()
            choices = [[], []]
        elif len(places) > 1:
            self._coincide([own[MIRRORED] for own in choices])
        self._say("Trying the mirroring")
        choices = [own or ways_round(at.region) for own, at in zip(choices, places, strict=True)]
        choose_mirrors(self._probe, self._source, places, choices)
        if oam:
            self._centre_rings()

    def _coincide(self, others: Sequence[Region]) -> None:
        self._say("Looking for coincidences")
        regions = [place.region for place in self._places]
        self._on_coincidences(find_coincidences(self._probe, self._source, regions, others))

    def _scan(self, number: int, axis: int, width_px: float, wanted: float = 25.0) -> BeamProfile:
        region = self._places[number].region
        self._say(f"Finding the light on {region.name}")
        view = view_of(self._probe, [place.region for place in self._places], number)
        profile = scan(self._probe, view, axis, bars_across(region, axis, width_px), wanted)
        if not profile.seen:
            raise NotFoundError(
                f"no part of the window of {region.name} passes enough light to find it; put the "
                "beam on the window's middle by eye, couple the first order with 'labtomo show', "
                "or allow more time with --hours"
            )
        return profile

    def _slits(self, number: int) -> list[Region]:
        """Centre a region of slits. Gives its `ways_round`, or none if the light has no slits."""
        place = self._places[number]
        view = view_of(self._probe, [place.region for place in self._places], number)
        profile = self._scan(number, 0, place.region.slit_px[1] / 2)
        self._say(f"Centring {place.region.name}")
        populations = self._source.populations(number)
        if comb := slits.comb_in(profile, place.region):
            mirrored = slits.centre_on(self._probe, view, place, comb, populations)
            return [place.region, mirrored]
        if len(self._places) == 1:
            rows = self._scan(number, 1, place.region.slit_px[2] / 4)
            slits.centre_on_a_beam(place, (profile, rows))
        return []

    def _rings(self, number: int) -> list[Region]:
        """Put a region of OAM modes roughly in place, and give its `ways_round`."""
        place = self._places[number]
        width_px = 2 * round(place.region.waist_px / 2)
        seen = np.array([self._scan(number, axis, width_px, 60).centroid_px for axis in (0, 1)])
        choices = [
            moved(way, seen - [self._source.centroid_px(number, way, a, width_px) for a in (0, 1)])
            for way in ways_round(place.region)
        ]
        place.region = choices[0]
        return choices

    def _centre_rings(self) -> None:
        # Each arm of a pair is found with the other's help, so they take turns.
        for fine, (number, place) in product((False, True), enumerate(self._places)):
            self._say(f"Centring {place.region.name}")
            rings.centre_on(self._probe, self._places, number, self._source, fine)
