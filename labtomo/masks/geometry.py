"""Slits in whole pixels, and the frames that show them."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from labtomo.config.bench import GeometryConfig
from labtomo.config.validation import Place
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

    @property
    def span_px(self) -> int:
        """From the left edge of the first slit to the right edge of the last."""
        return (self.dimension - 1) * self.slit_pitch_px + self.slit_width_px

    @property
    def fits(self) -> bool:
        """Whether the slits are apart, and all on every panel."""
        panels, room = len(PANELS), self.width_px - self.span_px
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


def fit_geometry(config: GeometryConfig, dimension: int, place: Place) -> Geometry:
    """Put the slits on the pixels, or refuse with the nearest geometry that fits."""
    pixel_m = config.pixel_pitch_m
    asked = config.slit_width_m / pixel_m, config.slit_pitch_m / pixel_m
    panel_px, height_px = config.panel_size_px
    if panel_px < 2 * dimension - 1:
        raise (place / "panel_size_px").error(
            f"{dimension} slits need a panel at least {2 * dimension - 1} pixels wide; "
            f"this one holds at most {(panel_px + 1) // 2}"
        )
    width_px, pitch_px = _nearest_slits(*asked, dimension, panel_px)
    if not np.allclose(asked, (width_px, pitch_px), rtol=0, atol=0.01):
        key, problem = _misfit(*asked, dimension, panel_px)
        raise (place / key).error(
            f"{problem}; the nearest that fits these {pixel_m * 1e6:g} um pixels is "
            f"slit_width: {width_px * pixel_m * 1e6:g} um and "
            f"slit_pitch: {pitch_px * pixel_m * 1e6:g} um ({width_px} and {pitch_px} pixels)"
        )
    room_px = (pitch_px - width_px) // 2
    if (config.phase_margin_px or 0) > room_px:
        raise (place / "phase_margin_px").error(
            f"makes neighbouring stripes overlap; these slits leave room for {room_px}"
        )
    panels = [getattr(config, name) for name in PANELS]
    geometry = Geometry(
        dimension=dimension,
        width_px=panel_px,
        height_px=height_px,
        pixel_pitch_m=pixel_m,
        slit_width_px=width_px,
        slit_pitch_px=pitch_px,
        offsets_px=tuple(panel.offset_px for panel in panels),
        mirrors=tuple(panel.mirror for panel in panels),
        phase_margin_px=min(1, room_px)
        if config.phase_margin_px is None
        else config.phase_margin_px,
    )
    for index, name in enumerate(PANELS):
        first = geometry.first_column(index)
        if excess := first - min(max(first, 0), panel_px - geometry.span_px):
            raise (place / name / "offset_px").error(
                "the slits run off the panel; the nearest offset that fits is "
                f"{geometry.offsets_px[index] - excess}"
            )
    return geometry


def _nearest_slits(width: float, pitch: float, dimension: int, panel_px: int) -> tuple[int, int]:
    """The closest whole width and pitch that leave a gap between slits and fit the panel."""
    pitches = np.arange(2, (panel_px - 1) // (dimension - 1) + 1)
    widest = np.minimum(pitches - 1, panel_px - (dimension - 1) * pitches)
    widths = np.clip(round(width), 1, widest)
    best = np.hypot(widths - width, pitches - pitch).argmin()
    return int(widths[best]), int(pitches[best])


def _misfit(width: float, pitch: float, dimension: int, panel_px: int) -> tuple[str, str]:
    for key, pixels in (("slit_width", width), ("slit_pitch", pitch)):
        if abs(pixels - max(1, round(pixels))) > 0.01:
            return key, f"is {pixels:.2f} pixels, not a whole number"
    if round(width) >= round(pitch):
        return "slit_width", "leaves no gap between the slits"
    span = round((dimension - 1) * pitch + width)
    return "slit_pitch", f"{dimension} slits span {span} pixels, and the panel has {panel_px}"
