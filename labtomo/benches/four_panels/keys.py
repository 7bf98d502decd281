"""The keys of the four panels, and the slits in whole pixels that they describe."""

from typing import Literal

import numpy as np
from pydantic import Field

from labtomo.bench import Geometry
from labtomo.bench.panels.geometry import PANELS
from labtomo.benches.common.keys import PanelBenchKeys, Pixels
from labtomo.config.fields import Metres, Section, Whole
from labtomo.config.validation import Place


class PanelConfig(Section):
    """These keys go under `slm1` to `slm4` in `bench.geometry`. `labtomo align` finds them."""

    offset_px: Whole = 0
    """How many columns the pattern lies to the right of the panel's centre."""
    mirror: bool = False
    """Reverses the order of the slits, for a panel whose image the optics reverse."""


class GeometryConfig(Section):
    """These keys go under `bench.geometry`, and describe the paper's four panels.

    The slits are vertical, as tall as the panel, and centred on it. Slit 0 is on the left, and the
    grey level around the slits is 0. If the slits do not fit the panel or its pixels, labtomo
    refuses them and suggests the nearest sizes that do.
    """

    panel_size_px: tuple[Pixels, Pixels] = (800, 600)
    """The width and height of each panel."""
    pixel_pitch_m: Metres = Field(default=32e-6, alias="pixel_pitch", ge=1e-7, le=1)
    """The distance between the centres of neighbouring pixels."""
    slit_width_m: Metres = Field(default=96e-6, alias="slit_width", gt=0, le=1)
    """The width of a slit. It must be a whole number of pixels."""
    slit_pitch_m: Metres = Field(default=192e-6, alias="slit_pitch", gt=0, le=1)
    """The distance between the centres of neighbouring slits. It must be a whole number of
    pixels.
    """
    phase_margin_px: Whole | None = Field(default=None, ge=0, le=255)
    """How far the phase stripes on SLM2 and SLM4 reach past each edge of a slit. It can be at most
    half the gap between two slits. The default is 1 if there is room.
    """
    slm1: PanelConfig = PanelConfig()
    """The `offset_px` and `mirror` of SLM1, which sets the preparation's amplitudes."""
    slm2: PanelConfig = PanelConfig()
    """The `offset_px` and `mirror` of SLM2, which sets the preparation's phases."""
    slm3: PanelConfig = PanelConfig()
    """The `offset_px` and `mirror` of SLM3, which sets the measurement's amplitudes."""
    slm4: PanelConfig = PanelConfig()
    """The `offset_px` and `mirror` of SLM4, which sets the measurement's phases."""


class FourPanelKeys(PanelBenchKeys):
    """With `encoding: amplitude-phase`, these keys go under `bench`."""

    modes: Literal["slits"] = "slits"
    """The four panels always show `slits`."""
    geometry: GeometryConfig = GeometryConfig()
    """The four panels and the slits on them."""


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
