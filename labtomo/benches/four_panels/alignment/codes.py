"""Irregular pictures, which tell a panel's true place from one that is whole teeth away."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from labtomo.bench import Geometry
from labtomo.benches.four_panels.alignment.bars import (
    OPEN,
    SLM1,
    SLM3,
    BarPicture,
    Bars,
    comb,
    lit,
)
from labtomo.benches.four_panels.alignment.probe import PictureMeter, dimmer, sigmas
from labtomo.support.arrays import Integer

CODES = 10
"""How many a test of one place uses."""
_DRAWS = 12
_MOST_TEETH_AWAY = 18


def coded(teeth: Bars, panel: int, level: int) -> Iterator[BarPicture]:
    """Endless pictures that pass the most light when the panel is in its place.

    Some teeth are lit. SLM3 opens just those, and a phase panel puts `level` on all the others.
    Nothing else is assumed of the panels' curves or of the beam.
    """
    for code in _codes(teeth, panel):
        inner = OPEN * code[teeth.spare : teeth.spare + teeth.count]
        yield lit(teeth, inner, None if panel == SLM3 else {panel: level * (1 - code)})


def amplitude_matches(
    probe: PictureMeter, geometry: Geometry, rate: float, pulses: float
) -> bool | None:
    """Whether SLM3 has the right teeth and mirroring; None if the counts are too few to say.

    It must pass SLM1's code, and shut it out with the opposite one, in `pulses` each. `rate` is the
    counts a pulse through the whole comb.
    """
    teeth = comb(geometry)
    same = 0
    opposite = 0
    for picture in islice(coded(teeth, SLM3, OPEN), CODES):
        code = picture.rows[SLM1]
        same += probe.count(geometry, picture, pulses / CODES)
        others = BarPicture(teeth, {SLM1: code, SLM3: OPEN - code})
        opposite += probe.count(geometry, others, pulses / CODES)
    expected = rate * pulses * (code.mean() / OPEN) ** 2
    gained = same - opposite
    noise = math.sqrt(max(same + opposite, expected / 2, 1))
    if gained < min(0.4 * expected, expected - 4.5 * noise):
        return False
    return True if gained > max(0.4 * expected, 4 * noise) else None


def phase_matches(
    probe: PictureMeter, geometry: Geometry, panel: int, level: int, pulses: float
) -> bool | None:
    """The same for a phase panel, whose stripes on the dark teeth must leave the light as it is."""
    teeth = comb(geometry)
    striped = 0
    flat = 0
    for picture in islice(coded(teeth, panel, level), CODES):
        striped += probe.count(geometry, picture, pulses / CODES)
        flat += probe.count(geometry, lit(teeth, picture.rows[SLM1]), pulses / CODES)
    if dimmer(striped, flat, 0.7):
        return False
    return True if sigmas(striped, 0.5 * flat) > 2 else None


def _codes(teeth: Bars, panel: int) -> Iterator[Integer]:
    """Each is the best of a few draws at dimming the wrong place that has been dimmed least."""
    rng = np.random.default_rng(panel)
    count = teeth.count
    spare = teeth.spare
    # Two thirds lit give more light, and leave enough stripes to cancel it in a wrong place.
    chosen = (count + 1) // 2 if panel == SLM3 else max(2, round(2 * count / 3))
    away = np.arange(-_MOST_TEETH_AWAY, _MOST_TEETH_AWAY + 1)
    places = np.arange(count) + spare + _MOST_TEETH_AWAY
    wrong = np.vstack([places + away[away != 0, None], places[::-1] + away[:, None]])
    # A plain mirror image is the likeliest fault of all.
    weights = np.where((wrong == places[::-1]).all(axis=1), 1.6, 1)
    passed = np.zeros(len(wrong))
    while True:
        codes = rng.integers(0, 1 if panel == SLM3 else 2, (_DRAWS, count + 2 * spare))
        inner = rng.permuted(np.tile(np.arange(count) < chosen, (_DRAWS, 1)), axis=1)
        codes[:, spare : spare + count] = inner
        field = codes if panel == SLM3 else 2 * codes - 1
        field = np.pad(field, [(0, 0), (_MOST_TEETH_AWAY,) * 2], constant_values=panel != SLM3)
        light = passed + ((field[:, wrong] * inner[:, None]).sum(axis=2) / chosen) ** 2
        best = ((weights * light) ** 6).sum(axis=1).argmin()
        passed = light[best]
        yield codes[best]
