"""From any start within reach to the right pixel: first the light, then each panel's place."""

from collections.abc import Iterator

from labtomo.bench import Geometry
from labtomo.benches.four_panels.alignment import light
from labtomo.benches.four_panels.alignment.bars import (
    SLM3,
    comb,
    flipped,
    lit,
    reach_px,
    shifted,
    window,
)
from labtomo.benches.four_panels.alignment.codes import amplitude_matches, coded, phase_matches
from labtomo.benches.four_panels.alignment.probe import PictureMeter
from labtomo.benches.four_panels.alignment.shifts import fit, slide, sliding
from labtomo.errors import InstrumentError

_LONG_CODE = 18
_NO_LIGHT = (
    "too little light to align by, wherever the slits are drawn: open the attenuators; check the "
    "laser, the pinhole, and the polarisers and video cables of SLM1 and SLM3; and see by eye that "
    "the beam falls on the middle of each panel. 'labtomo check' tests the counter and the {}"
)
_STRAY_LIGHT = (
    "closing the slits does not dim the light: shut out stray light, and check the counter's "
    "threshold, and the polarisers and video cables of SLM1 and SLM3"
)


def first_light(probe: PictureMeter, geometry: Geometry, patience: float) -> light.Glimpse:
    """An overlap of SLM1 and SLM3 that passes light. Raises with the cure if there is none.

    `patience` multiplies the pulses of the second, longer look.
    """
    looks = []
    for start, pair, shifts, pulses in _looks(probe, geometry, patience):
        looks.append(seen := light.glimpse(probe, start, pair, shifts, pulses))
        if seen.sound and pair != light.RIGHT_PAIR:
            raise InstrumentError(light.swapped_cables(pair))
        if seen.sound:
            return seen
    working = {output for seen in looks for output in seen.dimming}
    if len(dead := set(light.RIGHT_PAIR) - working) == 1:
        raise InstrumentError(
            f"SLM{dead.pop() + 1} does not open and shut the light as an amplitude panel must: "
            "check its power, its video cable, and that its polarisers make grey level 0 dark"
        )
    source = probe.bench.setup.light_source
    usual = source.stray_counts / source.ticks_per_unit
    stray = min(looks[0].closed) > usual * looks[0].pulses
    raise InstrumentError(_STRAY_LIGHT if stray else _NO_LIGHT.format(probe.bench.switch))


def _looks(
    probe: PictureMeter, geometry: Geometry, patience: float
) -> Iterator[tuple[Geometry, tuple[int, int], list[int], int]]:
    """Where to look, likeliest first."""
    pulses = max(30, round(probe.bench.setup.light_source.tick_rate_hz))
    close = light.window_shifts(geometry)
    rough = light.window_shifts(geometry, 1)
    yield geometry, light.RIGHT_PAIR, close, pulses
    yield geometry, light.RIGHT_PAIR, close, round(4 * pulses * patience)
    for pair in light.WRONG_PAIRS:
        yield geometry, pair, rough, 2 * pulses
    # A short pattern on SLM1 may miss the beam altogether.
    for by in range(geometry.span_px, reach_px(geometry) * 2 // 3, geometry.span_px):
        for side in (by, -by):
            yield shifted(geometry, side, *range(4)), light.RIGHT_PAIR, rough, pulses


def comb_rate(probe: PictureMeter, geometry: Geometry, pulses: float) -> float:
    """The counts a pulse through the whole comb."""
    teeth = comb(geometry)
    return max(1, probe.count(geometry, lit(teeth, teeth.open), pulses)) / pulses


def locate(
    probe: PictureMeter, geometry: Geometry, panel: int, level: int, pulses_a_count: float
) -> tuple[Geometry, bool]:
    """The geometry with a panel mirrored rightly and within a pixel; and whether that is sure.

    SLM3 must be roughly in place already. A phase panel may be anywhere within reach.
    """
    teeth = comb(geometry)
    most = 60 if teeth.count >= _LONG_CODE else 200
    for effort in (1, 3):
        unit = effort * pulses_a_count
        for places in _rivals(probe, geometry, panel, level, unit):
            codes = coded(teeth, panel, level)
            left = probe.race(places, codes, 25 * unit, most * len(places) * unit)
            # Where counts cannot choose, the experiment file's own word stands.
            best = min(left, key=lambda each: each.mirrors != geometry.mirrors)
            if panel == SLM3:
                rate = comb_rate(probe, best, 100 * unit)
                right = amplitude_matches(probe, best, rate, 250 * unit)
            else:
                right = phase_matches(probe, best, panel, level, 250 * unit)
            if right and len(left) == 1:
                return best, True
            if right is not False and (effort > 1 or teeth.count < 3):
                return best, False
    raise InstrumentError(
        f"SLM{panel + 1} acts on the light, but no offset within {reach_px(geometry)} pixels puts "
        "its slits on SLM1's. Centre the beam on both by eye, and check that the relays between "
        "them are in focus and magnify by 1, and that it is not turned about the beam"
    )


def _rivals(
    probe: PictureMeter, geometry: Geometry, panel: int, level: int, unit: float
) -> Iterator[list[Geometry]]:
    """Bring the combs into step; then give the places whole teeth away, mirrored and not.

    A long code leaves little light in a wrong place, so there the near places can come first.
    """
    teeth = comb(geometry)
    picture, centres_px = sliding(teeth, panel, level)
    pulses = 70 * unit * (teeth.pitch_px + 1)
    if panel == SLM3:
        pulses *= (teeth.count / len(centres_px)) ** 2 / (1 + (teeth.count > 32))
    shifts, counts = slide(probe, geometry, panel, picture, pulses)
    place = fit(teeth, panel, shifts, counts[None], [centres_px])
    if not place.clear:
        return
    reach = reach_px(geometry)
    if panel == SLM3:
        reach = min(reach, window(geometry).span_px // 2 + teeth.pitch_px // 2)
    most = -(-reach // teeth.pitch_px)
    away = sorted(range(-most, most + 1), key=abs)
    for ring in (away[: most + 2], away[most + 2 :]) if teeth.count >= _LONG_CODE else (away,):
        steps = [round(place.shift_px) + each * teeth.pitch_px for each in ring]
        places = [shifted(geometry, by, panel) for by in steps]
        yield places + [flipped(each, panel, teeth) for each in places]
