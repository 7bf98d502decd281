"""Test pictures for a region: rectangles of plain grating, or its own modes about another centre.

Places are a column and a row, and axis 0 is along the columns. Rectangles cover whole pixels, so
their sizes are even and their centres lie between two pixels.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from labtomo.bench.panels.holograms import Holograms, Region
from labtomo.benches.holograms.encoding.drawing import Frames, Hologram
from labtomo.support.arrays import Grey, Real

ALL_PX = 1e6  # a size that covers any window


@dataclass(frozen=True)
class GratingBars:
    """Bars side by side along `axis`, each of `size`, and each π out of phase with the last."""

    centre: Real
    size: Real
    axis: int = 0
    count: int = 1


@dataclass(frozen=True)
class Drawn:
    """A hologram of a region that may differ from the bench's in all but its window."""

    region: Region
    hologram: Hologram


RegionPicture = GratingBars | Drawn
Scene = tuple[RegionPicture, ...]  # one picture for each region

PLAIN = GratingBars(np.zeros(2), np.full(2, ALL_PX))
FLAT = replace(PLAIN, count=0)


def on_grid(place: Real) -> Real:
    return np.asarray(np.round(place + 0.5) - 0.5)


def even(size: Real | float) -> Real:
    return np.asarray(2 * np.round(np.asarray(size) / 2).clip(1))


def along(axis: int, value: float, other: float = 0.0) -> Real:
    """A place or a size with `value` on one axis."""
    return np.array([other, value] if axis else [value, other], dtype=float)


def moved(region: Region, place: Real) -> Region:
    """The region about another centre, which is kept inside its window."""
    corner, size = np.reshape(region.window_px, (2, 2))
    column, row = np.clip(place, corner + 1, corner + size - 2).tolist()
    return replace(region, centre_px=(column, row))


def vortex(region: Region, charge: int) -> Drawn:
    """One mode of any charge, with the waist of the region's own."""
    return Drawn(replace(region, dimension=1, charges=(charge,)), Hologram((1,)))


@dataclass(frozen=True, eq=False)
class _Painted(Frames):
    painted: Sequence[Grey] = ()

    def frame(self, panel: int) -> Grey:
        return self.painted[panel]


class ScenePainter:
    """Makes the frames of scenes."""

    def __init__(self, layout: Holograms) -> None:
        self._layout = layout
        self._grounds = [self._flat_and_gratings(region) for region in layout.regions]

    def frames(self, scene: Scene, turned: bool = False) -> Frames:
        """`turned` adds π to each picture, which reverses how other orders leak into the first."""
        layout = self._layout
        panels = np.zeros((layout.panels, layout.height_px, layout.width_px), dtype=np.uint8)
        for region, grounds, picture in zip(layout.regions, self._grounds, scene, strict=True):
            window = region.window_of(panels[region.panel])
            if isinstance(picture, Drawn):
                amplitudes = tuple(-c if turned else c for c in picture.hologram.amplitudes)
                window[:] = self._draw(picture.region, Hologram(amplitudes))
                continue
            window[:] = grounds[0]
            for bar in range(picture.count):
                by = along(picture.axis, bar - (picture.count - 1) / 2) * picture.size
                middle = picture.centre + by + 0.5 - region.window_px[:2]
                edges = np.floor(middle + np.outer([-0.5, 0.5], picture.size) + 0.5)
                (left, top), (right, bottom) = edges.clip(0).astype(int)
                box = slice(top, bottom), slice(left, right)
                window[box] = grounds[1 + (bar + turned) % 2][box]
        panels.flags.writeable = False
        nothing = Frames.of(layout, ())
        return _Painted(nothing.geometry, nothing.grey, layout, (), painted=list(panels))

    def _flat_and_gratings(self, region: Region) -> list[Grey]:
        nothing = (0j,) * region.dimension
        carrier = np.array(region.carrier)
        corner, size = np.reshape(region.window_px, (2, 2))
        middle = corner + (size - 1) / 2
        half_period = carrier / (2 * carrier @ carrier)
        return [
            self._draw(moved(region, middle + by), Hologram(nothing, even=depth))
            for by, depth in ((0, 0.0), (-half_period / 2, 1.0), (half_period / 2, 1.0))
        ]

    def _draw(self, region: Region, hologram: Hologram) -> Grey:
        alone = replace(self._layout, regions=(region,))
        return region.window_of(Frames.of(alone, [hologram]).frame(region.panel))
