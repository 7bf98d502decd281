"""The keys of a bench with holograms: where each hologram lies, and which modes it draws."""

from typing import Annotated, Literal

from pydantic import Field

from labtomo.benches.common.keys import PanelBenchKeys, Pixels
from labtomo.config.fields import Metres, Number, RelativePath, Section, Whole
from labtomo.support import limits

_Edge = Annotated[Whole, Field(ge=0, le=limits.MAX_PANEL_PX)]
_Length = Annotated[Metres, Field(gt=0, le=1)]


class HologramKeys(Section):
    """These keys go under `bench.holograms` for all regions, or in one region for it alone.

    Lengths are measured on the panel.
    """

    period_px: Number | None = Field(default=None, ge=4, le=200)
    """The period of the grating. The default is 8.34. Avoid a whole number, which is less exact on
    a real panel.
    """
    angle_deg: Number | None = Field(default=None, ge=-360, le=360)
    """The direction in which the grating's phase rises. 0 is to the right, and the default of 90 is
    up.
    """
    waist_m: _Length | None = Field(default=None, alias="waist")
    """The waist of the OAM modes. A real bench with `modes: oam` requires it."""
    charges: tuple[Annotated[Whole, Field(ge=-40, le=40)], ...] | None = None
    """The charge l of each OAM mode in the basis, such as `[-3, 0, 3]`. By default the charges lie
    evenly about 0, and an even D leaves 0 out.
    """
    slit_width_m: _Length | None = Field(default=None, alias="slit_width")
    """The width of a slit. The default is 32 pixels, if the slits then fit."""
    slit_pitch_m: _Length | None = Field(default=None, alias="slit_pitch")
    """The distance between the centres of neighbouring slits. The default is 64 pixels, if the
    slits then fit.
    """
    slit_length_m: _Length | None = Field(default=None, alias="slit_length")
    """The length of a slit from top to bottom. The default is about 530 pixels, if that fits."""
    beam_waist_m: _Length | None = Field(default=None, alias="beam_waist")
    """The waist of the beam that falls on the preparing hologram. Without this key, labtomo takes
    the light to be even, and warns of that on a real bench with `modes: oam`.
    """
    fibre_waist_m: _Length | None = Field(default=None, alias="fibre_waist")
    """The waist of the fibre's mode, imaged back on a measuring hologram. A real bench with `modes:
    oam` requires it. Leave it out for slits and a pinhole.
    """
    phase_table: RelativePath | None = None
    """The panel's phase at each grey level. Give the path of a table, or words such as `2 pi at
    213`. By default the phase rises evenly to 2π at level 256.
    """
    correction: RelativePath | None = None
    """The panel's wavefront correction, which is added to every hologram. Give a grey picture of
    the panel's size in which 256 levels are 2π, or a `.npy` array in radians.
    """


class RegionConfig(HologramKeys):
    """These keys go under a region's name, and say where its hologram lies."""

    panel: Whole = Field(default=1, ge=1, le=2)
    """The panel that shows the hologram. Two regions on one panel get its left and right halves."""
    window_px: tuple[_Edge, _Edge, Pixels, Pixels] | None = None
    """The region's left column, top row, width and height, if it is not the whole panel or half of
    it.
    """
    centre_px: tuple[Number, Number] | None = None
    """The column and row of the hologram's centre, which `labtomo align` finds. The default is the
    middle of the window.
    """
    mirror: bool = False
    """Swaps left and right, which reverses the order of the slits and the sign of l. It also
    changes the sign of each mode with an odd l.
    """
    rotation_deg: Number = Field(default=0.0, ge=-360, le=360)
    """The angle by which the OAM modes are turned anticlockwise, before any `mirror`. Write 180 for
    an inverted image, or 180 with `mirror: true` for one that is upside down.
    """


class RegionsConfig(Section):
    """These names go under `bench.holograms.regions`."""

    preparation: RegionConfig | None = None
    """The region that prepares a single qudit."""
    measurement: RegionConfig | None = None
    """The region that measures a single qudit."""
    a: RegionConfig | None = None
    """The region that measures the first photon of a pair."""
    b: RegionConfig | None = None
    """The region that measures the second photon of a pair."""


class HologramsConfig(HologramKeys):
    """These keys go under `bench.holograms`, and describe the phase-only panels."""

    panel_size_px: tuple[Pixels, Pixels] = (1920, 1080)
    """The width and height of each panel."""
    pixel_pitch_m: Metres = Field(default=8e-6, alias="pixel_pitch", ge=1e-7, le=1)
    """The distance between the centres of neighbouring pixels."""
    prepare: bool = True
    """Whether a single qudit has a preparing hologram. Write `false` if the source makes the state,
    as with a heralded photon.
    """
    regions: RegionsConfig = RegionsConfig()
    """The regions by their names, each with its own keys."""


class HologramBenchKeys(PanelBenchKeys):
    """With `encoding: grating`, these keys go under `bench`. See docs/how-to/holograms.md."""

    modes: Literal["slits", "oam"] = "slits"
    """The basis that holograms draw: `slits`, or `oam` for modes of orbital angular momentum."""
    holograms: HologramsConfig = HologramsConfig()
    """The phase-only panels and their holograms."""
