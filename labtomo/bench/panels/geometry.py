"""Slits in whole pixels, and the frames that show them."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from labtomo.support import limits
from labtomo.support.arrays import Grey, Integer

PANELS = ("slm1", "slm2", "slm3", "slm4")


@dataclass(frozen=True)
class Geometry:
    """D vertical slits of the panel's full height. Offsets and mirrors have one entry a panel.

    On SLM2 and SLM4 each slit is a stripe that is `phase_margin_px` wider on either side, so that
    all of the slit's light gets its phase even if the panels are slightly out of place.
    """

    dimension: int
    width_px: int
    height_px: int
    pixel_pitch_m: float
    slit_width_px: int
    slit_pitch_px: int
    offsets_px: tuple[int, ...]
    mirrors: tuple[bool, ...]
    phase_margin_px: int = 0

    @classmethod
    def without_panels(cls, dimension: int) -> "Geometry":
        """That of a bench that has no SLM."""
        return cls(dimension, 0, 0, 0.0, 0, 0, (), ())

    @property
    def span_px(self) -> int:
        """From the left edge of the first slit to the right edge of the last."""
        return (self.dimension - 1) * self.slit_pitch_px + self.slit_width_px

    @property
    def fits(self) -> bool:
        """Whether the slits are apart, and all on every panel."""
        panels = len(PANELS)
        room = self.width_px - self.span_px
        return (
            0 < self.slit_width_px < self.slit_pitch_px
            and 0 <= 2 * self.phase_margin_px <= self.slit_pitch_px - self.slit_width_px
            and all(0 < side <= limits.MAX_PANEL_PX for side in (self.width_px, self.height_px))
            and len(self.offsets_px) == len(self.mirrors) == panels
            and all(0 <= self.first_column(panel) <= room for panel in range(panels))
        )

    def first_column(self, panel: int) -> int:
        """The leftmost column of the pattern on a panel (0 to 3)."""
        return (self.width_px - self.span_px) // 2 + self.offsets_px[panel]

    def margin_px(self, panel: int) -> int:
        """How far a panel's stripes reach past each edge of the slits."""
        return self.phase_margin_px * (panel % 2)

    def left_edges(self, panel: int) -> Integer:
        """The leftmost column (D,) of each slit on a panel."""
        edges = self.first_column(panel) + self.slit_pitch_px * np.arange(self.dimension)
        return edges[::-1] if self.mirrors[panel] else edges


@dataclass(frozen=True, eq=False)
class Masks:
    """What the four panels show at one time: a grey level for each slit, (4, D)."""

    geometry: Geometry
    grey: Grey

    @property
    def panels(self) -> int:
        return len(self.grey)

    def frame(self, panel: int) -> Grey:
        """A panel's read-only picture (height, width), with grey level 0 around the slits."""
        geometry = self.geometry
        row = np.zeros(geometry.width_px, dtype=np.uint8)
        row[_columns(geometry, panel)] = self.grey[panel, :, None]
        return np.broadcast_to(row, (geometry.height_px, geometry.width_px))


@lru_cache(maxsize=16)
def _columns(geometry: Geometry, panel: int) -> Integer:
    """The columns (D, stripe's width) of each slit's stripe on a panel."""
    margin = geometry.margin_px(panel)
    across = np.arange(-margin, geometry.slit_width_px + margin)
    return np.asarray((geometry.left_edges(panel)[:, None] + across).clip(0, geometry.width_px - 1))
