"""Where the holograms lie and how they are drawn. With a mask, this fixes every pixel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from labtomo.bench.calibration import Calibration
from labtomo.bench.panels.correction import fingerprint
from labtomo.bench.panels.fingerprint import short_hash
from labtomo.bench.panels.geometry import Geometry
from labtomo.support import limits
from labtomo.support.arrays import Grey

PREPARATION = "preparation"
MEASUREMENT = "measurement"
ARMS = ("a", "b")
# A resumed run keeps its own way of drawing, and a calibration serves either way.
_NO_IDENTITY = ("name", "undoes_fibre")
_CURVES = ("phase_rad", "blaze", "blaze_phase_rad")


@dataclass(frozen=True)
class Region:
    """One hologram. Lengths are in pixels, and the top left pixel's centre is column 0, row 0.

    `panel` counts from 0, and `window_px` is left, top, width and height. The grating's phase rises
    by `carrier` turns a column and a row. Seen from `centre_px`, x is to the right, or to the left
    if `mirror`, and y is up.

    With `charges`, basis state k is the Laguerre-Gauss mode with p = 0 and l = charges[k], whose
    phase rises from x towards y. Otherwise it is the k-th slit along x, and `slit_px` has their
    width, pitch and length. `beam_px` is the waist of the light that falls on a preparing hologram,
    or of the fibre's mode on a measuring one; None is even. The modes are turned from x towards y
    by `rotation_deg`. A measuring hologram that `undoes_fibre` draws them divided by the fibre's
    mode, so that it takes nothing from a source's modes with p > 0.

    The hologram is drawn for a panel that has `phase_rad` at its 256 grey levels, and for the
    `blaze` and `blaze_phase_rad` of a `Calibration`. `correction` is the phase to add in the
    window, as a PNG picture in base 64 with 2π in 256 levels.
    """

    name: str
    dimension: int
    panel: int
    window_px: tuple[int, int, int, int]
    centre_px: tuple[float, float]
    mirror: bool
    carrier: tuple[float, float]
    charges: tuple[int, ...]
    waist_px: float
    slit_px: tuple[float, float, float]
    beam_px: float | None
    phase_rad: tuple[float, ...]
    blaze: tuple[float, ...] = ()
    correction: str = ""
    blaze_phase_rad: tuple[float, ...] = ()
    rotation_deg: float = 0.0
    undoes_fibre: bool = False

    @property
    def undone_px(self) -> float | None:
        """The waist of the Gaussian by which the modes are divided as they are drawn, if any."""
        return self.beam_px if self.prepares or self.undoes_fibre else None

    @property
    def prepares(self) -> bool:
        return self.name == PREPARATION

    @property
    def description(self) -> str:
        modes = "slits of {0:g} x {2:g} pixels, every {1:g}".format(*self.slit_px)
        if self.charges:
            modes = f"l = {', '.join(map(str, self.charges))}, waist {self.waist_px:g} pixels"
        column, row = self.centre_px
        return f"{modes}, at ({column:g}, {row:g}) on panel {self.panel + 1}"

    @property
    def locked(self) -> bool:
        """Whether the grating's edges fall at the same few places within the pixels."""
        return any(
            math.hypot(*((count * f + 0.5) % 1 - 0.5 for f in self.carrier)) < 0.005
            for count in range(1, 13)
        )

    @property
    def crowding(self) -> float:
        """About how much of the way to the next order's iris the modes' spectrum takes up."""
        period_px = 1 / math.hypot(*self.carrier)
        width, pitch, _ = self.slit_px
        if not self.charges:
            return 0.6 * period_px / min(width, pitch - width)
        return 2 * (outer_ring(self.charges) + 1.5) / math.pi * period_px / self.waist_px

    @property
    def room_px(self) -> tuple[float, float]:
        """From the centre to the window's nearer edge, sideways and up or down."""
        left, top, width, height = self.window_px
        column, row = self.centre_px
        across = column - left + 0.5
        down = row - top + 0.5
        return min(across, width - across), min(down, height - down)

    def window_of(self, picture: Grey) -> Grey:
        """A view of the region's part of a whole panel's picture."""
        left, top, width, height = self.window_px
        return picture[top : top + height, left : left + width]


@dataclass(frozen=True)
class Holograms:
    """A bench's phase-only panels, and its regions in the order that the light meets them.

    It is `oriented` unless the config leaves every region's mirror and rotation unsaid.
    """

    width_px: int
    height_px: int
    pixel_pitch_m: float
    regions: tuple[Region, ...]
    oriented: bool = True

    @property
    def panels(self) -> int:
        return 1 + max(region.panel for region in self.regions)

    @property
    def preparation(self) -> Region | None:
        """None if the state comes from the source."""
        return self.regions[0] if self.regions[0].prepares else None

    @property
    def arms(self) -> tuple[Region, ...]:
        """The measuring regions, one for each photon."""
        return tuple(region for region in self.regions if not region.prepares)

    @property
    def dimension(self) -> int:
        return math.prod(arm.dimension for arm in self.arms)

    @property
    def fits(self) -> bool:
        """Whether every region can be drawn, which a damaged run file's cannot."""
        sides = self.width_px, self.height_px
        return all(0 < side <= limits.MAX_PANEL_PX for side in sides) and all(
            min(*region.window_px, region.panel) >= 0
            and region.window_px[0] + region.window_px[2] <= self.width_px
            and region.window_px[1] + region.window_px[3] <= self.height_px
            and min(region.room_px) > 0
            and len(region.charges) in (0, region.dimension)
            and len(region.phase_rad) == 256
            for region in self.regions
        )

    @property
    def geometry(self) -> Geometry:
        """The panels' size, where drivers look for it. Its slits are unused."""
        return Geometry(
            dimension=self.dimension,
            width_px=self.width_px,
            height_px=self.height_px,
            pixel_pitch_m=self.pixel_pitch_m,
            slit_width_px=1,
            slit_pitch_px=2,
            offsets_px=(0,) * self.panels,
            mirrors=(False,) * self.panels,
        )

    def with_region(self, name: str, **changes: Any) -> "Holograms":
        """The same, with some fields of one region changed."""
        regions = (replace(each, **changes) if each.name == name else each for each in self.regions)
        return replace(self, regions=tuple(regions))

    def drawn_for(self, calibration: Calibration) -> "Holograms":
        """With the curves that a calibration has measured."""

        def curves(number: int) -> dict[str, Any]:
            tables = {name: getattr(calibration, name) for name in _CURVES}
            return {k: () if v is None else tuple(v[number].tolist()) for k, v in tables.items()}

        regions = (replace(region, **curves(n)) for n, region in enumerate(self.regions))
        return self if calibration.nominal else replace(self, regions=tuple(regions))

    def identity(self) -> dict[str, Any]:
        """Every value by a name of its own, with a fingerprint in place of a long one."""
        keys: dict[str, Any] = {
            "panel_size_px": [self.width_px, self.height_px],
            "pixel_pitch": self.pixel_pitch_m,
            "regions": [region.name for region in self.regions],
        }
        for region in self.regions:
            for name in (field.name for field in fields(region) if field.name not in _NO_IDENTITY):
                value = getattr(region, name)
                if name in _CURVES:
                    value = _digest(value)
                elif name == "correction":
                    value = fingerprint(value, *region.window_px[2:])
                keys[f"{region.name}.{name}"] = value
        return keys


def outer_ring(charges: Sequence[int]) -> float:
    """The outermost ring's radius, in waists."""
    return math.sqrt(max(map(abs, charges)) / 2)


def _digest(curve: tuple[float, ...]) -> str:
    return short_hash(" ".join(f"{number:.6f}" for number in curve).encode())
