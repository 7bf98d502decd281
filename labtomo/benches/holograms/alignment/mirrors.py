"""Choose the way round in which a source's light agrees best with the experiment's state."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from labtomo.bench.panels.holograms import Region
from labtomo.benches.holograms.alignment.places import RegionPlace
from labtomo.benches.holograms.alignment.probe import CountRates, SceneMeter, Scenes
from labtomo.benches.holograms.alignment.source import (
    MIRRORED,
    EmittedState,
    projecting,
    throughput,
    turning,
)
from labtomo.support.arrays import Complex

_ALIKE = 0.8  # a mirroring that keeps so much of the light cannot be told from the right one
_CLEAR_SIGMAS = 4
_MOST_KETS = 3  # of each basis
_UNTESTED = "mirror is not tested, as the state looks much the same with it"
_UNTOLD = (
    "the light agrees no better with the experiment's state one way round than the other, so "
    "mirror or rotation_deg may be wrong: check the state and the source, or work them out from "
    "the optics and write them in"
)

_Way = tuple[int, ...]  # for each region, its number among the `ways_round`


def choose_mirrors(
    probe: SceneMeter,
    source: EmittedState,
    places: Sequence[RegionPlace],
    choices: Sequence[Sequence[Region]],
) -> None:
    """Give each place one of its `choices`, which are in the order of `ways_round`.

    The settings that show a wrong mirror best hide a wrong inversion. So the ways that one trial
    leaves alike are tried again, with the settings that tell them apart.
    """
    regions = [place.region for place in places]
    every = list(product(*(range(len(own)) for own in choices)))  # the first changes nothing
    left = every
    while True:
        settings = _telling_settings(source, regions, left)
        groups = _grouped(source, regions, settings, left)
        if len(groups) == 1:
            break
        trials = []
        for group in groups:
            turned = [own[each] for own, each in zip(choices, group[0], strict=True)]
            trials.append([tuple(map(projecting, turned, kets)) for kets in settings])
        if (best := _brightest(probe, trials)) is None:
            places[-1].doubts.append(_UNTOLD)
            break
        left = groups[best]
    if left == every:
        if len(groups) == 1:
            places[-1].remarks.append(_UNTESTED)
        return
    for place, own, way in zip(places, choices, left[0], strict=True):
        place.region = own[way]
    text = "mirror is chosen on the assumption that the source emits about the experiment's state"
    if len(places) > 1 and any(_between(way, left[0])[0] & MIRRORED for way in left):
        text += f", and that the mirror of {regions[0].name} is right"
    places[-1].remarks.append(text)


def _between(one: _Way, other: _Way) -> _Way:
    """What changes the one way into the other."""
    return tuple(first ^ second for first, second in zip(one, other, strict=True))


def _telling_settings(
    source: EmittedState, regions: Sequence[Region], ways: Sequence[_Way]
) -> list[tuple[Complex, ...]]:
    """A setting that is bright whichever way round would only hide the others' contrast."""
    changes = [_between(way, ways[0]) for way in ways]
    telling = [
        kets
        for kets in _settings(source)
        if min(_kept(source, regions, [kets], change) for change in changes) < _ALIKE
    ]
    return telling or _settings(source)


def _grouped(
    source: EmittedState,
    regions: Sequence[Region],
    settings: Sequence[tuple[Complex, ...]],
    ways: Sequence[_Way],
) -> list[list[_Way]]:
    """The ways in groups that those settings cannot tell apart."""
    groups: list[list[_Way]] = []
    for way in ways:
        for group in groups:
            if _kept(source, regions, settings, _between(way, group[0])) > _ALIKE:
                group.append(way)
                break
        else:
            groups.append([way])
    return groups


def _brightest(probe: SceneMeter, trials: Sequence[Scenes]) -> int | None:
    """None unless one is clearly so."""

    def merit(tally: CountRates) -> float:
        *_, second, best = tally.rate.argsort()
        return tally.sigmas(best, second)

    tally = probe.gather(trials, merit, _CLEAR_SIGMAS + 1)
    *_, second, best = tally.rate.argsort()
    if merit(tally) < _CLEAR_SIGMAS or tally.rate[second] > (1 + _ALIKE) / 2 * tally.rate[best]:
        return None
    return int(best)


def _settings(source: EmittedState) -> list[tuple[Complex, ...]]:
    """Each region's ket in a few settings that are bright if the state is as intended."""
    state = source.state
    if state.ndim == 1:
        return [(state,)]
    size = len(state)
    fourier = np.exp(2j * np.pi * np.outer(np.arange(size), np.arange(size)) / size) / size**0.5
    settings: list[tuple[Complex, ...]] = []
    for basis in (np.eye(size, dtype=complex), fourier):
        partners = basis.conj() @ state
        norms = np.linalg.norm(partners, axis=1)
        brightest = np.argsort(-norms.round(6), kind="stable")[:_MOST_KETS]
        settings += [(basis[k], partners[k] / norms[k]) for k in brightest if norms[k] > 0.05]
    return settings


def _kept(
    source: EmittedState,
    regions: Sequence[Region],
    settings: Sequence[tuple[Complex, ...]],
    wrong: Sequence[int],
) -> float:
    """The share of those settings' light that is left if some regions are the wrong way round."""

    def light(flips: Sequence[int]) -> float:
        total = 0.0
        for kets in settings:
            field = source.state
            share = 1.0
            for region, ket, flip in zip(regions, kets, flips, strict=True):
                field = (turning(region, flip) @ ket).conj() @ field
                share *= throughput(region, ket)
            total += share * float(abs(field)) ** 2
        return total

    return light(wrong) / light([0] * len(regions))
