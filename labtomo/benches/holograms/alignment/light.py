"""Is there light, and do the holograms steer it?"""

from collections.abc import Sequence

from labtomo.bench.panels.holograms import Region
from labtomo.benches.holograms.alignment.pictures import FLAT, PLAIN, RegionPicture, Scene, vortex
from labtomo.benches.holograms.alignment.probe import CountRates, NotFoundError, SceneMeter, Scenes
from labtomo.benches.holograms.alignment.profiles import View, bars_across
from labtomo.benches.holograms.alignment.source import EmittedState, projecting
from labtomo.benches.holograms.cures import NO_COINCIDENCES, why_dark

_SEEN_SIGMAS = 5
_LEAST_CONTRAST = 1.2


def view_of(probe: SceneMeter, regions: Sequence[Region], number: int) -> View:
    """How to see the light on one region that a source lights, wherever the other's centre is."""
    if len(regions) == 1:
        return View(lambda picture: [(picture,)])
    other = regions[1 - number]
    singles = bool(probe.bench.setup.singles)
    heralds: list[RegionPicture] = [FLAT if singles else PLAIN]
    if other.charges and 0 not in other.charges and not singles:
        heralds += [vortex(other, charge) for charge in sorted(other.charges, key=abs)[:2]]

    def trial(picture: RegionPicture) -> Scenes:
        return [(herald, picture) if number else (picture, herald) for herald in heralds]

    return View(trial, number if singles else None)


def first_light(probe: SceneMeter, regions: Sequence[Region]) -> float:
    """The greatest rate that was seen; for a pair, that of the dimmer arm."""
    rates = []
    for number, region in enumerate(regions[: 2 if probe.bench.setup.subsystems else 1]):
        pictures: list[RegionPicture] = [FLAT, PLAIN]
        if region.prepares:
            view = View(lambda picture: [(picture, picture)])
        else:  # plain gratings may cancel a source's state
            view = view_of(probe, regions, number)
            width_px = 2 * region.waist_px or region.slit_px[1]
            pictures += bars_across(region, 0, width_px)
        trials = [view.trial(picture) for picture in pictures]
        tally = probe.gather(trials, _over_the_first, _SEEN_SIGMAS + 1, arm=view.arm)
        dark_hz = tally.rate[0] / len(trials[0])
        bright_hz = tally.rate.max() / len(trials[0])
        if _over_the_first(tally) < _SEEN_SIGMAS or bright_hz < _LEAST_CONTRAST * dark_hz:
            setup = probe.bench.setup
            arm = "" if view.arm is None else f"in arm {region.name}, "
            raise NotFoundError(arm + why_dark(setup, dark_hz))
        rates.append(float(bright_hz - dark_hz))
    return min(rates)


def find_coincidences(
    probe: SceneMeter, source: EmittedState, regions: Sequence[Region], mirrored: Sequence[Region]
) -> float:
    """The greatest rate of true coincidences behind a few settings that should have some."""
    mode = int(source.populations(0).argmax())
    ket = 0 * source.state[:, 0]
    ket[mode] = 1
    scenes: list[Scene] = [(FLAT, FLAT), (PLAIN, PLAIN)]
    for second in (regions[1], *mirrored[1:]):
        for first in (regions[0], *mirrored[:1]):
            scenes.append((projecting(first, ket), projecting(second, source.state[mode])))
    tally = probe.gather([[scene] for scene in scenes], _over_the_first, _SEEN_SIGMAS + 1)
    if _over_the_first(tally) < _SEEN_SIGMAS:
        raise NotFoundError(NO_COINCIDENCES)
    return float(tally.rate.max())


def _over_the_first(tally: CountRates) -> float:
    return max(tally.sigmas(index, 0) for index in range(1, len(tally.rate)))
