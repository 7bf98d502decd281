"""Centre a measuring hologram on a source's OAM modes.

The light of one charge leaks into the next only if the hologram is off its centre. So the first
charge beyond each end of the source's own has a null there, whatever the state.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from labtomo.bench.panels.holograms import Region
from labtomo.benches.holograms.alignment.nulls import find_null
from labtomo.benches.holograms.alignment.pictures import Scene, along, moved, vortex
from labtomo.benches.holograms.alignment.places import RegionPlace
from labtomo.benches.holograms.alignment.probe import CountRates, SceneMeter, Scenes
from labtomo.benches.holograms.alignment.source import EmittedState, projecting

_OCCUPIED = 1e-4
_STEP = 0.15  # of the waist
_FURTHEST = 3  # charges beyond the state's
_DARK = 0.15  # of the light of the charge before

_Ring = Callable[[Region], Scene]


def centre_on(
    probe: SceneMeter, places: Sequence[RegionPlace], number: int, source: EmittedState, fine: bool
) -> None:
    """Move one of the places, which must be within about half a waist already."""
    place = places[number]

    def trial(rings: list[_Ring], axis: int, at: float) -> Scenes:
        region = moved(place.region, along(axis, at, place.centre[1 - axis]))
        return [ring(region) for ring in rings]

    charges, rings = zip(
        *(_dark(probe, places, number, source, way) for way in (1, -1)), strict=True
    )
    for axis in (0, 1):
        null = find_null(
            probe,
            partial(trial, list(rings), axis),
            place.centre[axis],
            _STEP * place.region.waist_px,
            place.needed_px[axis] if fine else None,
            whole=False,
        )
        place.take(axis, null if fine else replace(null, depth=0.0))
    if fine and (inside := [str(charge) for charge in charges if charge in place.region.charges]):
        place.remarks.append(f"the source is taken to emit no l = {' or '.join(inside)}")


def _dark(
    probe: SceneMeter, places: Sequence[RegionPlace], number: int, source: EmittedState, way: int
) -> tuple[int, _Ring]:
    """The first dark charge beyond one end of the state's, and its scene for any centre.

    The other arm of a pair heralds the state's last charge.
    """
    own = places[number].region
    occupied = np.flatnonzero(source.populations(number) > _OCCUPIED)
    end = max(occupied, key=lambda mode: way * own.charges[mode])
    partner = source.rows(number)[end]
    heralds = [projecting(at.region, partner) for at in places if at is not places[number]]

    def scene(charge: int, region: Region) -> Scene:
        return (*heralds[:number], vortex(region, charge), *heralds[number:])

    def merit(tally: CountRates) -> float:
        return float((tally.rate / tally.error).max())

    charges = [own.charges[end] + way * by for by in range(_FURTHEST + 2)]
    tally = probe.gather([[scene(charge, own)] for charge in charges], merit, 8, 20)
    light = tally.rate - tally.rate[-1]
    noise = np.hypot(tally.error, tally.error[-1])
    first = 1
    while first < _FURTHEST and light[first] > max(_DARK * light[first - 1], 2 * noise[first]):
        first += 1
    return charges[first], partial(scene, charges[first])
