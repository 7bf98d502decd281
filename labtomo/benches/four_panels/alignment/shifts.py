"""A panel's place to a fraction of a pixel, from the light as its comb slides over SLM1's.

The field at the pinhole is linear in the combs' overlap, which is symmetric about the true place.
So √counts is fitted with a + b·overlap(shift − place). The panels' curves, their leaks and the
beam go into a and b, which are free for each group of teeth.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labtomo.bench import Geometry
from labtomo.benches.four_panels.alignment.bars import (
    OPEN,
    SLM3,
    BarPicture,
    Bars,
    grating,
    lit,
    shifted,
)
from labtomo.benches.four_panels.alignment.probe import PictureMeter, root
from labtomo.support.arrays import Real

_BLUR_PX = 0.35
_MODEL_ERROR_PX = 0.02
_LARGEST_SCALE_ERROR = 0.06
_CLEAR_SIGMAS = 5
# Over this many teeth a scale error of a few per cent still leaves the combs in step.
_TEETH_IN_STEP = 24


@dataclass(frozen=True)
class ShiftFit:
    """The pattern should move by `shift_px + stretch · x`, x pixels from its middle to slit D − 1.

    Errors are standard deviations. `sigmas` says how clearly the light followed the comb at all.
    """

    shift_px: float
    shift_error_px: float
    stretch: float
    stretch_error: float
    sigmas: float

    @property
    def clear(self) -> bool:
        return self.sigmas > _CLEAR_SIGMAS

    def from_overlap(self, slm3: "ShiftFit") -> "ShiftFit":
        """A phase panel's fit against SLM1. It saw SLM1's overlap with SLM3, halfway between."""
        return ShiftFit(
            self.shift_px + slm3.shift_px / 2,
            math.hypot(self.shift_error_px, slm3.shift_error_px / 2),
            self.stretch + slm3.stretch / 2,
            math.hypot(self.stretch_error, slm3.stretch_error / 2),
            self.sigmas,
        )


def whole_period(teeth: Bars) -> np.ndarray:
    """The shifts that cover one pitch of the comb, evenly on both sides."""
    return np.arange(-(teeth.pitch_px // 2), teeth.pitch_px // 2 + 1)


def sliding(teeth: Bars, panel: int, level: int) -> tuple[BarPicture, Real]:
    """A picture whose light follows the panel's shift within a pitch, however many pitches it is
    out; and the places of the teeth that it tests.
    """
    middle = abs(teeth.centres_px) < _TEETH_IN_STEP / 2 * teeth.pitch_px
    if panel == SLM3:
        return lit(teeth, OPEN * middle), teeth.centres_px[middle]
    row = grating(teeth, level) if teeth.count <= 32 else level * middle
    return lit(teeth, teeth.open, {panel: row}), teeth.centres_px[middle]


def measure_scale(
    probe: PictureMeter, geometry: Geometry, teeth: Bars, panel: int, level: int, pulses: float
) -> ShiftFit:
    """The shift and stretch of a panel that is within a pixel or two, from parts of the comb."""
    count = teeth.count
    index = np.arange(teeth.count)
    groups = [index < count // 2, index >= count - count // 2]
    shifts = whole_period(teeth)
    if count > _TEETH_IN_STEP:
        groups = [4 * index // count == quarter for quarter in range(4)]
    else:  # the flanks say where the top is, and the foot says little
        shifts = shifts[abs(shifts) <= max(teeth.width_px - 1, min(teeth.width_px, 2))]
    pictures = [
        lit(teeth, OPEN * group)
        if panel == SLM3
        else lit(teeth, teeth.open, {panel: level * group})
        for group in groups
    ]
    trials = [(shifted(geometry, by, panel), picture) for picture in pictures for by in shifts]
    counts = probe.counts(trials, pulses / len(trials), passes=2).reshape(len(groups), -1)
    return fit(teeth, panel, shifts, counts, [teeth.centres_px[group] for group in groups])


def slide(
    probe: PictureMeter, geometry: Geometry, panel: int, picture: BarPicture, pulses: float
) -> tuple[np.ndarray, Real]:
    """The shifts over one pitch, and the counts at each from `pulses` in all."""
    shifts = whole_period(picture.bars)
    trials = [(shifted(geometry, by, panel), picture) for by in shifts]
    return shifts, probe.counts(trials, pulses / len(trials), passes=2)


def fit(
    teeth: Bars, panel: int, shifts: np.ndarray, counts: Real, groups: Sequence[Real]
) -> ShiftFit:
    """Fit the counts (groups, shifts) of equal exposures. One group alone gives no stretch."""
    # Half a pitch of shift with enough stretch would put every group in step again.
    most_px = teeth.pitch_px / 2 if len(groups) == 1 else max(0.9, 0.28 * teeth.pitch_px)
    places = np.linspace(-most_px, most_px, round(80 * most_px) + 1)[:, None]
    stretches = np.linspace(-1, 1, 161)[None] * _LARGEST_SCALE_ERROR
    if len(groups) == 1:
        stretches = np.zeros((1, 1))
    fields = root(counts) - root(counts).mean(axis=1, keepdims=True)
    # Stripes on a phase panel dim the light that they overlap.
    fields *= 1 if panel == SLM3 else -1
    explained = np.zeros((places.size, stretches.size))
    for field, centres_px in zip(fields, groups, strict=True):
        overlap = _overlap(teeth, shifts, places, stretches, centres_px)
        overlap -= overlap.mean(axis=-1, keepdims=True)
        explained += (overlap @ field).clip(0) ** 2 / ((overlap**2).sum(axis=-1) + 1e-9)
    freedom = max(1, counts.size - 2 * len(groups) - min(len(groups), 2))
    misfit = max(1.0, ((fields**2).sum() - explained.max()) / freedom)
    weights = np.exp((explained - explained.max()) / (2 * misfit))
    weights /= weights.sum()
    # The comb repeats, so places are taken within half a pitch of the best.
    best = places[explained.max(axis=1).argmax(), 0]
    half = teeth.pitch_px / 2
    shift_px, error_px = _moments((places - best + half) % teeth.pitch_px - half + best, weights)
    return ShiftFit(
        shift_px,
        float(np.hypot(error_px, _MODEL_ERROR_PX)),
        *_moments(stretches, weights),
        sigmas=float(np.sqrt(explained.max())),
    )


def _overlap(teeth: Bars, shifts: np.ndarray, places: Real, stretches: Real, at_px: Real) -> Real:
    """The mean overlap (places, stretches, shifts) of blurred teeth, by its Fourier series."""
    waves = 2 * np.pi * np.arange(1, 2 * teeth.pitch_px) / teeth.pitch_px
    sizes = np.sinc(waves * teeth.width_px / (2 * np.pi)) ** 2
    sizes *= np.exp(-((waves * _BLUR_PX) ** 2) / 2)
    spread = np.exp(1j * np.multiply.outer(np.outer(stretches, at_px), waves)).mean(axis=1)
    terms = (sizes * np.exp(1j * places * waves))[:, None] * spread
    return np.asarray((terms @ np.exp(-1j * np.outer(waves, shifts))).real)


def _moments(values: Real, weights: Real) -> tuple[float, float]:
    mean = (weights * values).sum()
    return float(mean), float(np.sqrt((weights * (values - mean) ** 2).sum()))
