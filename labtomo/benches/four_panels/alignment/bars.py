"""Test pictures: rows of equal bars, which every SLM driver can draw.

Places are given in the image that the four panels share, in pixels from the outer edge of slit 0
towards slit D − 1. A geometry is a guess at how each panel lies in that image.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from labtomo.bench import Geometry, Masks
from labtomo.support.arrays import Integer

MOST_BARS = 64  # the FPGA's limit
OPEN = 255
SLM1, SLM2, SLM3, SLM4 = range(4)
# Each of two panels may be four pitches out, on opposite sides.
_REACH_PITCHES = 8.5
_FINEST_PX = 3  # a relay's blur would wash out a finer bar


@dataclass(frozen=True)
class Bars:
    """Equal bars, centred on the slits."""

    count: int
    width_px: int
    pitch_px: int

    @property
    def span_px(self) -> int:
        return (self.count - 1) * self.pitch_px + self.width_px

    @property
    def centres_px(self) -> np.ndarray:
        """Each bar's distance (count,) from the middle of them all."""
        return self.pitch_px * (np.arange(self.count) - (self.count - 1) / 2)

    @property
    def spare(self) -> int:
        """How many more bars can be drawn on either side."""
        return (MOST_BARS - self.count) // 2

    @property
    def open(self) -> Integer:
        return np.full(self.count, OPEN)


@dataclass(frozen=True, eq=False)
class BarPicture:
    """The bars' grey levels, by panel. A panel that is left out shows level 0 throughout.

    A row may be longer than `bars.count` by an even number, and then goes on to either side.
    """

    bars: Bars
    rows: Mapping[int, Integer]


def lit(bars: Bars, levels: Integer, phases: Mapping[int, Integer] | None = None) -> BarPicture:
    """The same levels on both amplitude panels, with any rows for the phase panels."""
    return BarPicture(bars, {SLM1: levels, SLM3: levels, **(phases or {})})


def reach_px(geometry: Geometry) -> int:
    """How far from SLM1's pattern another panel's is looked for."""
    return math.ceil(_REACH_PITCHES * geometry.slit_pitch_px)


def comb(geometry: Geometry) -> Bars:
    """Teeth that cover the slits' span and pass as much light. Often they are the slits.

    Wide slits have too few edges to place a panel by, and two slits cannot show a phase panel's
    mirroring, so those get finer teeth. Slits of one pixel show no fraction of one, and get wider.
    """
    open_px = geometry.dimension * geometry.slit_width_px
    span_px = geometry.span_px
    fine_px = max(_FINEST_PX, math.ceil(open_px / MOST_BARS))
    width = min(max(geometry.slit_width_px, 2), fine_px, max(1, open_px // 3))
    pitch = round(width * geometry.slit_pitch_px / geometry.slit_width_px)
    pitch = max(2 * width, min(pitch, (span_px + 1 - width) // 2))
    return Bars(min(MOST_BARS, max(2, (span_px + 1 - width) // pitch + 1)), width, pitch)


def window(geometry: Geometry) -> Bars:
    """Bars without gaps, which together are no wider than the open slits."""
    open_px = geometry.dimension * geometry.slit_width_px
    covering_px = math.ceil((open_px + 2 * reach_px(geometry)) / (MOST_BARS - 1))
    width = min(max(_FINEST_PX, covering_px), open_px // 2)
    return Bars(open_px // width, width, width)


def grating(bars: Bars, level: int) -> Integer:
    """Every other bar at that level, as far to either side as can be drawn."""
    return level * (np.arange(bars.count + 2 * bars.spare) % 2)


def shifted(geometry: Geometry, shift_px: int, *panels: int) -> Geometry:
    """The geometry with those panels' patterns moved towards slit D − 1."""
    offsets = list(geometry.offsets_px)
    for panel in panels:
        offsets[panel] += int(-shift_px if geometry.mirrors[panel] else shift_px)
    return replace(geometry, offsets_px=tuple(offsets))


def flipped(geometry: Geometry, panel: int, bars: Bars) -> Geometry:
    """The geometry with a panel's mirroring changed, and those bars on the same columns."""
    mirrors = tuple(mirror != (each == panel) for each, mirror in enumerate(geometry.mirrors))
    return shifted(replace(geometry, mirrors=mirrors), (geometry.span_px - bars.span_px) % 2, panel)


def draw(geometry: Geometry, picture: BarPicture) -> Masks:
    """The picture as masks. Bars that would run off a panel are left out."""
    bars = picture.bars
    firsts = []
    rows = []
    for panel in range(4):
        row = np.asarray(picture.rows.get(panel, 0 * bars.open))
        start = (geometry.span_px - bars.span_px) // 2
        if geometry.mirrors[panel]:
            row = row[::-1]
            start = geometry.span_px - bars.span_px - start
        places = np.arange(len(row)) - (len(row) - bars.count) // 2
        lefts = geometry.first_column(panel) + start + bars.pitch_px * places
        on_panel = (lefts >= 0) & (lefts + bars.width_px <= geometry.width_px)
        firsts.append(int(lefts[on_panel][0]) if on_panel.any() else 0)
        rows.append(row[on_panel])
    bars = replace(bars, count=max(1, *map(len, rows)))
    for panel, first in enumerate(firsts):  # near the right edge, a short row is filled on its left
        over = math.ceil((first + bars.span_px - geometry.width_px) / bars.pitch_px)
        if (over := min(over, first // bars.pitch_px)) > 0:
            firsts[panel] = first - over * bars.pitch_px
            rows[panel] = np.pad(rows[panel], (over, 0))
    return _masks(geometry, bars, firsts, rows)


def pixel_by_pixel(masks: Masks, slits: Geometry) -> Masks:
    """The same frames within 32 pixels of the middle of the slits, as one bar for each pixel."""
    bars = Bars(min(MOST_BARS, slits.width_px), 1, 1)
    around = (slits.span_px - bars.count) // 2
    last = slits.width_px - bars.count
    firsts = [min(max(slits.first_column(panel) + around, 0), last) for panel in range(4)]
    rows = [masks.frame(panel)[0, first:][: bars.count] for panel, first in enumerate(firsts)]
    return _masks(slits, bars, firsts, rows)


def _masks(geometry: Geometry, bars: Bars, firsts: list[int], rows: list[np.ndarray]) -> Masks:
    grey = np.zeros((4, bars.count), dtype=np.uint8)
    for levels, row in zip(grey, rows, strict=True):
        levels[: len(row)] = row
    drawn = replace(
        geometry,
        dimension=bars.count,
        slit_width_px=bars.width_px,
        slit_pitch_px=bars.pitch_px,
        offsets_px=tuple(first - (geometry.width_px - bars.span_px) // 2 for first in firsts),
        mirrors=(False,) * 4,
        phase_margin_px=0,
    )
    return Masks(drawn, grey)
