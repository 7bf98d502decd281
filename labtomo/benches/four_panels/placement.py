"""A quick test that each panel draws its slits where the others do. It moves nothing."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from labtomo.bench import Bench, Setup
from labtomo.benches.four_panels.alignment import light
from labtomo.benches.four_panels.alignment.bars import (
    MOST_BARS,
    SLM2,
    SLM3,
    SLM4,
    BarPicture,
    comb,
    lit,
    shifted,
)
from labtomo.benches.four_panels.alignment.codes import CODES, amplitude_matches, phase_matches
from labtomo.benches.four_panels.alignment.probe import PictureMeter
from labtomo.benches.four_panels.alignment.shifts import ShiftFit, fit, slide, sliding, whole_period
from labtomo.events import Finding

# The pulses (or milliseconds) of each step, at the usual light. With more light they are fewer.
_USUAL_RATE = 0.5
_USUAL_HZ = 30
_MOST_STRETCH = 1.15
_FIRST = 200
_AMPLITUDE_SLIDE = 2800
_AMPLITUDE_CODES = 700
_LEVEL = 50
_PHASE_SLIDE = 1000
_PHASE_CODES = 700
_PHASE_PANEL = light.LEVEL_EXPOSURES * _LEVEL + _PHASE_SLIDE + 2 * _PHASE_CODES
_HALF_PX = 0.52  # whole-pixel offsets leave up to half a pixel
_OVERHANG_PX = 0.25  # of a slit, past its phase stripe
_USEFUL_ERROR_PX = 0.25
_CURE = "run 'labtomo align'"
_TOO_FEW = "too few counts to judge its place, so let more light through"


def placement_duration_s(setup: Setup) -> float:
    """The longest bench time that `check_placement` takes, the instruments' own delays aside."""
    slides = 2 * len(whole_period(comb(setup.geometry)))
    search = 6 * light.glimpse_exposures(len(light.window_shifts(setup.geometry, 1)))[1]
    pictures = 2 + slides + 2 * CODES + max(search, 2 * (light.LEVEL_PICTURES + slides + 2 * CODES))
    pulses = _AMPLITUDE_SLIDE + 2 * _AMPLITUDE_CODES + 2 * _PHASE_PANEL
    pulses = math.ceil(pulses * _most_stretch(setup)) + 2 * _first_pulses(setup)
    # Each picture's pulses are rounded up.
    return (pulses + pictures) / setup.light_source.tick_rate_hz + pictures * setup.settling_time_s


def check_placement(bench: Bench) -> Iterator[Finding]:
    """Findings on the places of SLM3, SLM2 and SLM4, on an open bench with its attenuators set.

    It fails a panel only on clear evidence. With little light it says that it cannot judge.
    """
    setup = bench.setup
    geometry = bench.setup.geometry
    # A bench that sees only SLM1's columns gets a small pattern moved within those.
    pixelwise = not bench.sees_every_column and 3 * geometry.span_px <= MOST_BARS
    probe = PictureMeter(bench, pixelwise=pixelwise)
    teeth = comb(geometry)
    pulses = _first_pulses(setup)
    pictures = lit(teeth, teeth.open), BarPicture(teeth, {})
    bright, dark = probe.counts([(geometry, picture) for picture in pictures], pulses) / pulses
    stretch = min(_USUAL_RATE / max(bright, 1e-9), _most_stretch(setup))
    test = _Test(probe, max(stretch, 0.25), dark)
    finding, place = test.amplitude_panel()
    yield finding
    if place is not None:
        yield test.phase_panel(SLM2, place)
        yield test.phase_panel(SLM4, place)


def _most_stretch(setup: Setup) -> float:
    return _MOST_STRETCH * max(1.0, setup.light_source.tick_rate_hz / _USUAL_HZ)


def _first_pulses(setup: Setup) -> int:
    return round(_FIRST * _most_stretch(setup) / _MOST_STRETCH)


@dataclass
class _Test:
    """`stretch` multiplies every step's pulses, and `dark` is the counts a pulse with no slits."""

    probe: PictureMeter
    stretch: float
    dark: float

    def __post_init__(self) -> None:
        self.geometry = self.probe.bench.setup.geometry
        self.teeth = comb(self.geometry)

    def amplitude_panel(self) -> tuple[Finding, ShiftFit | None]:
        """The finding on SLM3, with its place if the phase panels can be judged against it."""
        teeth = self.teeth
        pulses = _AMPLITUDE_SLIDE * self.stretch
        shifts, counts = slide(self.probe, self.geometry, SLM3, lit(teeth, teeth.open), pulses)
        place = fit(teeth, SLM3, shifts, counts[None], [teeth.centres_px])
        rate = counts.max() * len(counts) / pulses - self.dark
        problem = ""
        right = None
        if place.clear:
            in_step = shifted(self.geometry, round(place.shift_px), SLM3)
            right = amplitude_matches(self.probe, in_step, rate, _AMPLITUDE_CODES * self.stretch)
            problem = _problem(right, place.shift_px, place.shift_error_px, _HALF_PX)
        elif rate * pulses > 300:
            problem = "the light does not follow its slits as they move over SLM1's"
        if not problem and right and place.shift_error_px < _USEFUL_ERROR_PX:
            return _in_place(SLM3, place.shift_px, place.shift_error_px), place
        if problem := self._search(problem):
            return Finding("placement", problem, ok=False), None
        return Finding("placement", f"SLM3: {_TOO_FEW}, or those of SLM2 and SLM4"), None

    def _search(self, problem: str) -> str:
        """The whole text of a problem with SLM3, after a look for light in other places."""
        shifts = light.window_shifts(self.geometry, 1)
        exposures = 6 * light.glimpse_exposures(len(shifts))[0]
        pulses = max(1, int(2 * _PHASE_PANEL * self.stretch / exposures))
        seen = light.glimpse(self.probe, self.geometry, light.RIGHT_PAIR, shifts, pulses)
        if not seen.sound:
            for pair in light.WRONG_PAIRS:
                if light.glimpse(self.probe, self.geometry, pair, shifts, pulses).sound:
                    return light.swapped_cables(pair)
        elif seen.geometry != self.geometry:
            problem = problem or "it passes more light whole slits away from its place"
        return problem and f"SLM3: {problem}; {_CURE}"

    def phase_panel(self, panel: int, slm3: ShiftFit) -> Finding:
        """The finding on a phase panel, whose stripes may be out by as much as their margin."""
        probe = self.probe
        teeth = self.teeth
        name = f"SLM{panel + 1}"
        level, dim, flat = light.darkest_level(probe, self.geometry, panel, _LEVEL * self.stretch)
        picture, centres_px = sliding(teeth, panel, level)
        shifts, counts = slide(probe, self.geometry, panel, picture, _PHASE_SLIDE * self.stretch)
        place = fit(teeth, panel, shifts, counts[None], [centres_px])
        against_slm1 = place.from_overlap(slm3)
        shift_px = against_slm1.shift_px
        error_px = against_slm1.shift_error_px
        problem = ""
        right = None
        if place.clear:
            in_step = shifted(self.geometry, round(place.shift_px), panel)
            right = phase_matches(probe, in_step, panel, level, _PHASE_CODES * self.stretch)
            margin_px = self.geometry.phase_margin_px * probe.bench.draws_margins()
            problem = _problem(right, shift_px, error_px, max(_HALF_PX, margin_px + _OVERHANG_PX))
        elif counts.sum() > 300 and flat > 30 and dim > flat / 2:
            problem = "its stripes do nothing to the light: check its video cable and polarisers"
        if problem:
            return Finding("placement", f"{name}: {problem}; {_CURE}", ok=False)
        if right and error_px < _USEFUL_ERROR_PX:
            return _in_place(panel, shift_px, error_px)
        return Finding("placement", f"{name}: {_TOO_FEW}")


def _problem(right: bool | None, shift_px: float, error_px: float, allowed_px: float) -> str:
    if right is False:
        return "it is mirrored, or out of place by whole slits"
    if abs(shift_px) - 2 * error_px <= allowed_px:
        return ""
    return f"it is {abs(shift_px):.1f} ± {np.ceil(10 * error_px) / 10:g} px out of place"


def _in_place(panel: int, shift_px: float, error_px: float) -> Finding:
    text = f"SLM{panel + 1} is {abs(shift_px):.2f} ± {error_px:.2f} px from SLM1's slits"
    return Finding("placement", text)
