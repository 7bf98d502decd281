"""Whether the slits lie in the beam."""

import numpy as np

from labtomo.bench import Geometry
from labtomo.benches.four_panels.alignment.bars import (
    SLM3,
    Bars,
    flipped,
    lit,
    reach_px,
    shifted,
    window,
)
from labtomo.benches.four_panels.alignment.light import RIGHT_PAIR, Glimpse, glimpse
from labtomo.benches.four_panels.alignment.probe import PictureMeter, dimmer, sigmas
from labtomo.support.arrays import Real

_WORTHWHILE_GAIN = 1.25
_SIGMAS = 2.5
_END_COUNTS = 60
_SCAN_COUNTS = 20


def into_the_beam(probe: PictureMeter, seen: Glimpse) -> Glimpse:
    """The first light, moved if it was at the beam's very edge. SLM3's mirroring is yet unknown."""
    bars = window(seen.geometry)
    for _ in range(3):
        places = [
            shifted(each, side * -(-bars.span_px * halves // 2), *range(4))
            for each in (seen.geometry, flipped(seen.geometry, SLM3, bars))
            for halves in (1, 2)
            for side in (1, -1)
        ]
        counts = probe.counts([(place, lit(bars, bars.open)) for place in places], seen.pulses / 4)
        if 4 * counts.max() < 2 * seen.bright:
            break
        there = glimpse(probe, places[counts.argmax()], RIGHT_PAIR, [0], seen.pulses // 4)
        if not (there.sound and dimmer(seen.bright, there.bright, 0.4)):
            break
        seen = there
    return seen


def beam_shift_px(probe: PictureMeter, geometry: Geometry, pulses_a_count: float) -> int:
    """How far all patterns should move to be centred on the beam; 0 unless they are clearly off.

    If one end of the pattern is dimmer than the other, a narrow bar scans the beam for its middle.
    A move there must brighten the dimmer end.
    """
    width = max(window(geometry).span_px // 3, min(3, geometry.slit_width_px))
    bar = Bars(1, width, width)
    pulses = pulses_a_count * (window(geometry).span_px / width) ** 2

    def counts(places_px: np.ndarray, brightest: float) -> Real:
        trials = [(shifted(geometry, by, *range(4)), lit(bar, bar.open)) for by in places_px]
        return probe.counts(trials, brightest * pulses)

    ends_px = np.array([-1, 1]) * ((geometry.span_px - width) // 2)
    ends = counts(ends_px, _END_COUNTS)
    if sigmas(ends.max(), ends.min()) < _SIGMAS:
        return 0
    # Slits that are partly dark gave too low a rate to go by.
    spared = min(1.0, _END_COUNTS / ends.max())
    steps = -(-(3 * geometry.span_px // 4 + reach_px(geometry) // 2) // width)
    places_px = width * np.arange(-steps, steps + 1)
    field = np.sqrt(counts(places_px, _SCAN_COUNTS * spared))
    # The flanks say where the middle is. The top and the leak around it would only add noise.
    weights = (field / (np.sort(field)[-3:].mean() or 1)).clip(0.35, 0.8) - 0.35
    centre_px = round(weights @ places_px / weights.sum()) if weights.any() else 0
    if abs(centre_px) < geometry.slit_width_px / 2:
        return 0
    now = ends.min()
    moved = counts(ends_px + centre_px, _END_COUNTS).min()
    clearly = moved > _WORTHWHILE_GAIN * now and sigmas(moved, now) > _SIGMAS
    return centre_px if clearly else 0
