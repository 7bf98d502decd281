"""Choose the mirroring with which a source's light agrees best with the experiment's state."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from labtomo.bench.panels.holograms import Region
from labtomo.benches.holograms.alignment.places import RegionPlace
from labtomo.benches.holograms.alignment.probe import CountRates, SceneMeter
from labtomo.benches.holograms.alignment.source import (
    EmittedState,
    projecting,
    reflection,
    throughput,
)
from labtomo.support.arrays import Complex

_ALIKE = 0.8  # a mirroring that keeps so much of the light cannot be told from the right one
_CLEAR_SIGMAS = 4
_MOST_KETS = 3  # of each basis


def choose_mirrors(
    probe: SceneMeter, source: EmittedState, places: Sequence[RegionPlace], others: Sequence[Region]
) -> None:
    """Give each place its own region or its mirrored one, which is among `others`."""
    regions = [place.region for place in places]
    ways = list(product((0, 1), repeat=len(places)))  # the first changes nothing
    # A setting that is bright whichever way round would only hide the others' contrast.
    settings = [
        kets
        for kets in _settings(source)
        if min(_kept(source, regions, [kets], way) for way in ways) < _ALIKE
    ] or _settings(source)
    kept = {way: _kept(source, regions, settings, way) for way in ways}

    def alike(one: tuple[int, ...], other: tuple[int, ...]) -> bool:
        return kept[tuple(a ^ b for a, b in zip(one, other, strict=True))] > _ALIKE

    tried: list[tuple[int, ...]] = []
    for way in ways:
        if not any(alike(way, each) for each in tried):
            tried.append(way)
    if len(tried) == 1:
        places[-1].remarks.append("mirror is not tested, as the state looks much the same with it")
        return

    def merit(tally: CountRates) -> float:
        *_, second, best = tally.rate.argsort()
        return tally.sigmas(best, second)

    choices = list(zip(regions, others, strict=True))
    trials = [
        [tuple(map(projecting, map(tuple.__getitem__, choices, way), kets)) for kets in settings]
        for way in tried
    ]
    tally = probe.gather(trials, merit, _CLEAR_SIGMAS + 1)
    *_, second, best = tally.rate.argsort()
    if merit(tally) < _CLEAR_SIGMAS or tally.rate[second] > (1 + _ALIKE) / 2 * tally.rate[best]:
        places[-1].doubts.append(
            "the light agrees no better with the experiment's state one way round than the other, "
            "so mirror is unchanged and may be wrong: check the state and the source"
        )
        return
    for place, choice, flip in zip(places, choices, tried[best], strict=True):
        place.region = choice[flip]
    text = "mirror is chosen on the assumption that the source emits about the experiment's state"
    if len(places) > 1 and kept[1, 1] > _ALIKE:
        text += f", and that the mirror of {regions[0].name} is right"
    places[-1].remarks.append(text)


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
                field = (reflection(region) @ ket if flip else ket).conj() @ field
                share *= throughput(region, ket)
            total += share * float(abs(field)) ** 2
        return total

    return light(wrong) / light([0] * len(regions))
