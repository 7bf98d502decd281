"""Whether the slits lie in the beam."""

import numpy as np

from labtomo.acquisition.alignment.bars import Bars, lit, reach_px, shifted, window
from labtomo.acquisition.alignment.probe import Probe, sigmas
from labtomo.bench import Geometry

_WORTHWHILE_GAIN, _SIGMAS = 1.25, 2.5


def beam_shift_px(probe: Probe, geometry: Geometry, pulses_a_count: float) -> int:
    """How far all patterns should move to be centred on the beam; 0 unless they are clearly off.

    A narrow bar scans the beam. The move must then brighten the dimmer end of the pattern.
    """
    width = max(window(geometry).span_px // 3, min(3, geometry.slit_width_px))
    bar = Bars(1, width, width)
    pulses = pulses_a_count * (window(geometry).span_px / width) ** 2

    def counts(places_px: np.ndarray, brightest: float) -> np.ndarray:
        trials = [(shifted(geometry, by, *range(4)), lit(bar, bar.open)) for by in places_px]
        return probe.counts(trials, brightest * pulses)

    step = max(width, geometry.slit_pitch_px)
    steps = -(-(geometry.span_px + reach_px(geometry)) // step)
    places_px = step * np.arange(-steps, steps + 1)
    profile = counts(places_px, 8)
    # Only the top counts, for the scan may end before the beam does.
    weights = (np.convolve(profile, [1, 2, 1], "same") - 1.2 * profile.max()).clip(0)
    centre_px = round(weights @ places_px / weights.sum()) if weights.any() else 0
    if abs(centre_px) < max(0.6 * geometry.slit_pitch_px, 0.06 * geometry.span_px):
        return 0
    ends_px = np.array([-1, 1]) * ((geometry.span_px - width) // 2)
    now, moved = (counts(ends_px + by, 70).min() for by in (0, centre_px))
    return centre_px if moved > _WORTHWHILE_GAIN * now and sigmas(moved, now) > _SIGMAS else 0
