"""The first light: which two outputs drive amplitude panels, and roughly how those two lie.

Both show a window no wider than the open slits, and one window slides over the other. So even
with swapped cables, or one panel stuck open, the APD gets about the experiment's light at most.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from labtomo.bench import Geometry
from labtomo.benches.four_panels.alignment.bars import (
    SLM1,
    SLM3,
    BarPicture,
    grating,
    lit,
    reach_px,
    shifted,
    window,
)
from labtomo.benches.four_panels.alignment.probe import PictureMeter, dimmer
from labtomo.support.arrays import Real

RIGHT_PAIR = (SLM1, SLM3)
WRONG_PAIRS = [pair for pair in combinations(range(4), 2) if pair != RIGHT_PAIR]
# One of these is near a phase of π, whether the range is 1.2π or 4π, and the curve flat or steep.
_LEVELS = (64, 96, 128, 168, 216, 255)


@dataclass(frozen=True)
class Glimpse:
    """The brightest overlap of two outputs' windows: its counts, and those with each closed."""

    pair: tuple[int, int]
    geometry: Geometry
    pulses: int
    bright: float
    closed: tuple[float, float]

    @property
    def rate(self) -> float:
        """The counts a pulse that the windows add."""
        return (self.bright - min(self.closed)) / self.pulses

    @property
    def dimming(self) -> list[int]:
        """The outputs that shut the light off, as an amplitude panel does."""
        both = zip(self.pair, self.closed, strict=True)
        return [output for output, counts in both if dimmer(counts, self.bright, 0.5)]

    @property
    def sound(self) -> bool:
        return len(self.dimming) == 2


def window_shifts(geometry: Geometry, overlap: int = 3) -> list[int]:
    """Shifts over the whole reach, `overlap` of them to a window's width, nearest first."""
    step = max(1, window(geometry).span_px // overlap)
    steps = round(reach_px(geometry) / step)
    return sorted(range(-steps * step, steps * step + 1, step), key=abs)


def glimpse(
    probe: PictureMeter,
    geometry: Geometry,
    pair: tuple[int, int],
    shifts: Sequence[int],
    pulses: int,
) -> Glimpse:
    """Slide the second output's window over the first's, with `pulses` at each shift."""
    bars = window(geometry)
    both = BarPicture(bars, dict.fromkeys(pair, bars.open))
    places = [shifted(geometry, by, pair[1]) for by in shifts]
    counts = probe.counts([(place, both) for place in places], pulses)
    finalists = [places[each] for each in np.argsort(-counts, kind="stable")[:3]]
    best = finalists[probe.counts([(place, both) for place in finalists], 2 * pulses).argmax()]
    # Counted afresh, since the largest of many counts is too large.
    pictures = [both, *(BarPicture(bars, {other: bars.open}) for other in pair[::-1])]
    bright, first, second = probe.counts([(best, picture) for picture in pictures], 4 * pulses)
    return Glimpse(pair, best, 4 * pulses, bright, (first, second))


def glimpse_exposures(shifts: int) -> tuple[int, int]:
    """The most that `glimpse` takes: in units of its `pulses`, and in pictures."""
    return shifts + 18, shifts + 6


def swapped_cables(pair: tuple[int, int]) -> str:
    """What to do if those two outputs drive the amplitude panels."""
    extra = [f"SLM{output + 1}" for output in pair if output not in RIGHT_PAIR]
    missing = [f"SLM{output + 1}" for output in RIGHT_PAIR if output not in pair]
    swaps = ", and those of ".join(f"{a} and {b}" for a, b in zip(missing, extra, strict=True))
    return (
        f"the video cables are swapped: the outputs for SLM{pair[0] + 1} and SLM{pair[1] + 1} "
        f"drive the amplitude panels, and those for SLM1 and SLM3 should. Exchange the cables (or "
        f"screens) of {swaps}; 'labtomo check' then shows n bars on SLMn, to confirm it by eye"
    )


def darkest_level(
    probe: PictureMeter, geometry: Geometry, panel: int, pulses: float
) -> tuple[int, float, float]:
    """The level whose grating on a phase panel best cancels the window's light.

    With it come the counts in `2 · pulses` with that grating, and with none. The grating is wide,
    so the panel need not be in its place.
    """
    bars = window(geometry)

    def counts(levels: Sequence[int], pulses: float) -> Real:
        # With the bars exchanged too, so that their static phases favour no level.
        rows = [
            row for level in levels for row in (grating(bars, level), level - grating(bars, level))
        ]
        trials = [(geometry, lit(bars, bars.open, {panel: row})) for row in rows]
        return np.asarray(probe.counts(trials, pulses / 2).reshape(-1, 2).sum(axis=1))

    first = counts(_LEVELS, pulses)
    finalists = np.argsort(first, kind="stable")[:2]
    *second, flat = counts([_LEVELS[each] for each in finalists] + [0], 2 * pulses)
    best = int((first[finalists] + second).argmin())
    return _LEVELS[finalists[best]], second[best], flat


LEVEL_EXPOSURES = len(_LEVELS) + 6
LEVEL_PICTURES = 2 * (len(_LEVELS) + 3)
"""What `darkest_level` takes: in units of its `pulses`, and in pictures."""
