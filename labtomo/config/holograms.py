"""The `holograms` section of a bench: where each hologram lies, and which modes it draws."""

from typing import Annotated

from pydantic import Field

from labtomo.config.fields import Metres, Number, RelativePath, Section, Whole
from labtomo.support import limits

Pixels = Annotated[Whole, Field(ge=1, le=limits.MAX_PANEL_PX)]
_Edge = Annotated[Whole, Field(ge=0, le=limits.MAX_PANEL_PX)]
_Length = Annotated[Metres, Field(gt=0, le=1)]

PREPARATION, MEASUREMENT, ARMS = "preparation", "measurement", ("a", "b")


class HologramKeys(Section):
    """What may be given once for all the regions, or in a region for that one alone."""

    period_px: Number | None = Field(default=None, ge=4, le=200)
    """The grating's period; 8.34 unless given. A whole number is less exact on a real panel."""
    angle_deg: Number | None = Field(default=None, ge=-360, le=360)
    """Which way the grating's phase rises: 0 is to the right, and 90, the usual, is up."""
    waist_m: _Length | None = Field(default=None, alias="waist")
    """With `modes: oam`: the waist of the modes on the panel."""
    charges: tuple[Annotated[Whole, Field(ge=-40, le=40)], ...] | None = None
    """With `modes: oam`: the l of each basis state. They lie evenly about 0 unless given."""
    slit_width_m: _Length | None = Field(default=None, alias="slit_width")
    """With `modes: slits`: the width of a slit."""
    slit_pitch_m: _Length | None = Field(default=None, alias="slit_pitch")
    """With `modes: slits`: the distance between the centres of neighbouring slits."""
    slit_length_m: _Length | None = Field(default=None, alias="slit_length")
    """With `modes: slits`: the length of a slit, from top to bottom."""
    beam_waist_m: _Length | None = Field(default=None, alias="beam_waist")
    """The waist of the beam on the preparing hologram. Without it the light is taken to be even."""
    fibre_waist_m: _Length | None = Field(default=None, alias="fibre_waist")
    """The waist of the fibre's mode, imaged back on a measuring hologram. A pinhole has none."""
    phase_table: RelativePath | None = None
    """A table of the panel's phase at each grey level, or words such as '2 pi at 213'."""
    correction: RelativePath | None = None
    """The panel's wavefront correction: a grey picture with 2π in 256 levels, or .npy radians."""


class RegionConfig(HologramKeys):
    """One hologram's place."""

    panel: Whole = Field(default=1, ge=1, le=2)
    """The panel that shows it. Two regions on one panel get its left and right halves."""
    window_px: tuple[_Edge, _Edge, Pixels, Pixels] | None = None
    """Another part of the panel: its left column, top row, width and height."""
    centre_px: tuple[Number, Number] | None = None
    """The column and row of the hologram's centre, which `labtomo align` finds."""
    mirror: bool = False
    """Swap left and right, which reverses the slits' order and the sign of l."""


class RegionsConfig(Section):
    """A single qudit has `preparation` and `measurement`, and a pair has the arms `a` and `b`."""

    preparation: RegionConfig | None = None
    measurement: RegionConfig | None = None
    a: RegionConfig | None = None
    b: RegionConfig | None = None


class HologramsConfig(HologramKeys):
    """Phase-only panels, and the holograms on them."""

    panel_size_px: tuple[Pixels, Pixels] = (1920, 1080)
    """Width and height of each panel."""
    pixel_pitch_m: Metres = Field(default=8e-6, alias="pixel_pitch", ge=1e-7, le=1)
    """Distance between the centres of neighbouring pixels."""
    prepare: bool = True
    """False if a single qudit's state comes from the source, with no hologram to prepare it."""
    regions: RegionsConfig = RegionsConfig()
