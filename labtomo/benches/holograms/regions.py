"""From a bench's `holograms` section to its regions, or to a refusal that says what would fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from labtomo.bench.calibration_folder.panel_tables import read_panel
from labtomo.bench.panels.correction import packed, read_correction
from labtomo.bench.panels.holograms import (
    ARMS,
    MEASUREMENT,
    PREPARATION,
    Holograms,
    Region,
    outer_ring,
)
from labtomo.benches.holograms.keys import HologramKeys, HologramsConfig, RegionConfig
from labtomo.config.validation import Place
from labtomo.errors import InputError

_PERIOD_PX = 8.34  # its low harmonics all fold far from the first order
_ANGLE_DEG = 90.0
_USUAL_ROOM_PX = 430  # from the centre: enough periods, and still quick to draw and to simulate
# Beyond the outermost ring, in waists: where its field ends, and where 0.01 % of its light is.
_TAIL = 2.4
_LEAST_TAIL = 1.75
LEAST_BEAM_WAISTS = 1.2  # a narrower Gaussian cannot be divided out of the modes
_LEAST_PERIODS = 10  # in a slit, or the zeroth order leaks into the first
_LEAST_RANGE_RAD = np.pi
_ONLY_WITH = {
    "oam": ("waist_m", "charges", "rotation_deg"),
    "slits": ("slit_width_m", "slit_pitch_m", "slit_length_m"),
}


def fit_holograms(
    config: HologramsConfig, modes: str, sizes: Sequence[int], place: Place, real: bool
) -> Holograms:
    """The regions for qudits of those `sizes`. A `real` bench must state its waists."""
    single = [PREPARATION, MEASUREMENT] if config.prepare else [MEASUREMENT]
    names = list(ARMS) if len(sizes) > 1 else single
    for name, given in config.regions:
        if given and name not in names:
            raise (place / "regions" / name).error(
                f"is no region of this experiment, which has {' and '.join(names)}; "
                "a pair needs 'subsystems', and has the regions a and b"
            )
    own = {name: getattr(config.regions, name) or RegionConfig() for name in names}
    if all(region.panel == 2 for region in own.values()):
        raise (place / "regions" / names[0] / "panel").error("leaves panel 1 empty; write 1")
    regions = []
    for number, name in enumerate(names):
        keys = _RegionKeys(name, own[name], config, place)
        shared = len(names) > 1 and len({region.panel for region in own.values()}) == 1
        region = _placed(keys, sizes[number % len(sizes)], number if shared else None)
        keys.refuse_others(modes)
        region = _with_rings(region, keys, real) if modes == "oam" else _slit(region, keys)
        if region.charges and PREPARATION not in names:  # a source also fills modes with p > 0
            wide = (region.beam_px or 0) >= LEAST_BEAM_WAISTS * region.waist_px
            region = replace(region, undoes_fibre=wide)
        regions.append(region)
    for first, second in combinations(regions, 2):
        if first.panel == second.panel and _overlap(first.window_px, second.window_px):
            raise (place / "regions" / second.name / "window_px").error(
                f"overlaps the window of {first.name}; give each region its own part of the panel"
            )
    oriented = any({"mirror", "rotation_deg"} & each.model_fields_set for each in own.values())
    return Holograms(*config.panel_size_px, config.pixel_pitch_m, tuple(regions), oriented)


def reach_px(region: Region) -> tuple[float, float]:
    """How far from its centre a hologram must be drawn, sideways and up or down."""
    if region.charges:
        return (region.waist_px * (outer_ring(region.charges) + _LEAST_TAIL),) * 2
    width, pitch, length = region.slit_px
    return ((region.dimension - 1) * pitch + width) / 2, length / 2


def in_its_window(region: Region) -> bool:
    return bool(np.all(np.array(reach_px(region)) <= region.room_px))


@dataclass(frozen=True)
class _RegionKeys:
    """A region's own keys, and behind them those that all regions share."""

    name: str
    own: RegionConfig
    shared: HologramsConfig
    place: Place

    def get(self, field: str) -> Any:
        value = getattr(self.own, field)
        return getattr(self.shared, field, None) if value is None else value

    def pixels(self, field: str) -> float | None:
        length_m = self.get(field)
        return None if length_m is None else round(length_m / self.shared.pixel_pitch_m, 6)

    def length(self, pixels: float) -> str:
        return f"{pixels * self.shared.pixel_pitch_m * 1e3:.3g} mm"

    def at(self, field: str) -> Place:
        shared = field in HologramKeys.model_fields and getattr(self.own, field) is None
        section = self.place if shared else self.place / "regions" / self.name
        return section / (RegionConfig.model_fields[field].alias or field)

    def refuse_others(self, modes: str) -> None:
        for kind, fields in _ONLY_WITH.items():
            if kind == modes:
                continue
            for field in filter(self.get, fields):
                raise self.at(field).error(f"goes only with 'modes: {kind}'; delete one of them")
        right = "beam_waist"
        wrong = "fibre_waist_m"
        if self.name != PREPARATION:
            right = "fibre_waist"
            wrong = "beam_waist_m"
        if getattr(self.own, wrong):
            raise self.at(wrong).error(f"does not apply to this region; give its {right}")


def _placed(keys: _RegionKeys, dimension: int, half: int | None) -> Region:
    """A region with no modes yet."""
    own = keys.own
    panel_width, panel_height = keys.shared.panel_size_px
    width = panel_width if half is None else panel_width // 2
    left, top, width, height = own.window_px or ((half or 0) * width, 0, width, panel_height)
    if left + width > panel_width or top + height > panel_height:
        raise keys.at("window_px").error(
            f"runs off the panel of {panel_width} x {panel_height} pixels; "
            "give the left column, the top row, the width and the height"
        )
    correction = ""
    if path := keys.get("correction"):
        with keys.at("correction").blamed():
            levels = read_correction(path, panel_width, panel_height)
        correction = packed(levels[top : top + height, left : left + width])
    angle_deg = keys.get("angle_deg")
    period_px = keys.get("period_px") or _PERIOD_PX
    angle = math.radians(_ANGLE_DEG if angle_deg is None else angle_deg)
    region = Region(
        name=keys.name,
        dimension=dimension,
        panel=own.panel - 1,
        window_px=(left, top, width, height),
        centre_px=own.centre_px or (left + (width - 1) / 2, top + (height - 1) / 2),
        mirror=own.mirror,
        carrier=(round(math.cos(angle), 12) / period_px, -round(math.sin(angle), 12) / period_px),
        charges=(),
        waist_px=0.0,
        slit_px=(0.0, 0.0, 0.0),
        beam_px=keys.pixels("beam_waist_m" if keys.name == PREPARATION else "fibre_waist_m"),
        phase_rad=_phase_table(keys),
        correction=correction,
        rotation_deg=own.rotation_deg,
    )
    if min(region.room_px) < 1:
        raise keys.at("centre_px").error(
            f"lies outside the region's window, columns {left} to {left + width - 1} and rows "
            f"{top} to {top + height - 1}; correct it, or give window_px"
        )
    return region


def _phase_table(keys: _RegionKeys) -> tuple[float, ...]:
    if not (path := keys.get("phase_table")):
        return tuple((2 * np.pi * np.arange(256) / 256).tolist())
    with keys.at("phase_table").blamed():
        phase_rad = read_panel(path, sets_phase=True)[0][1]
        if np.ptp(phase_rad) < _LEAST_RANGE_RAD:
            raise InputError(
                f"spans only {np.ptp(phase_rad) / np.pi:.2f} pi, and a hologram needs about 2 pi; "
                "check the table's unit"
            )
    return tuple(phase_rad.tolist())


def _usual_room(region: Region) -> tuple[float, float]:
    """It follows the window and not the centre, so that aligning changes no mode."""
    return 0.45 * region.window_px[2], 0.45 * region.window_px[3]


def _with_rings(region: Region, keys: _RegionKeys, real: bool) -> Region:
    half = region.dimension // 2
    beam = "beam_waist_m" if region.prepares else "fibre_waist_m"
    usual = tuple(n for n in range(-half, half + 1) if n or region.dimension % 2)
    charges = usual if keys.get("charges") is None else keys.get("charges")
    if not len(charges) == len(set(charges)) == region.dimension:
        raise keys.at("charges").error(f"must list {region.dimension} different values of l")
    for field in ["waist_m"] if region.prepares else ["waist_m", beam]:
        if real and not keys.get(field):
            raise keys.at(field).error(
                "is missing; the modes' overlaps depend on it, so give it as it is on the panel"
            )
    ring = outer_ring(charges)
    room = min(*_usual_room(region), _USUAL_ROOM_PX)
    waist_px = keys.pixels("waist_m") or float(math.floor(room / (ring + _TAIL)))
    beam_px = region.beam_px or (None if region.prepares else round(waist_px * max(2, 1.5 * ring)))
    region = replace(region, charges=charges, waist_px=max(waist_px, 1e-3), beam_px=beam_px)
    if region.crowding > 1:
        finest_px = 1.01 * region.waist_px * region.crowding
        raise keys.at("waist_m").error(
            f"the modes of {region.name} are too fine for the grating to part their first order "
            f"from the others; give a waist of at least {keys.length(finest_px)}, a shorter "
            "period_px or a larger panel"
        )
    if not in_its_window(region):
        widest = keys.length(0.99 * min(region.room_px) / (ring + _LEAST_TAIL))
        raise keys.at("waist_m").error(
            f"the outermost mode runs off the window of {region.name}; at most {widest} fits"
        )
    # A preparing hologram divides the modes by the beam, and a measuring one only loses light.
    least_px = waist_px * (LEAST_BEAM_WAISTS if region.prepares else 0.25)
    if beam_px and beam_px < least_px:
        raise keys.at(beam).error(
            f"is too narrow for these modes; widen it to {keys.length(1.01 * least_px)}, or give "
            "a smaller waist"
        )
    return region


def _slit(region: Region, keys: _RegionKeys) -> Region:
    across, down = _usual_room(region)
    period_px = 1 / math.hypot(*region.carrier)
    pitch = keys.pixels("slit_pitch_m") or float(min(2 * across // region.dimension, 64))
    width = keys.pixels("slit_width_m") or float(pitch // 2)
    length = keys.pixels("slit_length_m") or period_px * min(2 * down // period_px, 64)
    region = replace(region, slit_px=(width, pitch, length))
    if not 2 <= width <= pitch - 2:
        raise keys.at("slit_width_m" if keys.get("slit_width_m") else "slit_pitch_m").error(
            f"makes slits of {width:g} pixels with gaps of {pitch - width:g}; both need at least "
            "2, so give wider ones or a larger panel"
        )
    if not in_its_window(region):
        wide = reach_px(region)[0] > region.room_px[0]
        needed = reach_px(region)[not wide]
        room = region.room_px[not wide]
        raise keys.at("slit_pitch_m" if wide else "slit_length_m").error(
            f"the slits span {keys.length(2 * needed)}, and the window of {region.name} leaves "
            f"{keys.length(2 * room)} about its centre; make them smaller"
        )
    if (periods := float(abs(np.array(region.carrier)) @ (width, length))) < _LEAST_PERIODS:
        raise keys.at("period_px").error(
            f"puts only {periods:.1f} periods in a slit, which needs {_LEAST_PERIODS}; shorten it, "
            "or let the grating run along longer slits with 'angle_deg: 90'"
        )
    if region.beam_px and region.beam_px < (least := math.hypot(*reach_px(region)) / 1.5):
        raise keys.at("beam_waist_m" if region.prepares else "fibre_waist_m").error(
            f"leaves the outer slits almost dark; widen it to {keys.length(1.01 * least)}, or make "
            "the slits smaller"
        )
    return region


def _overlap(first: Sequence[int], second: Sequence[int]) -> bool:
    return all(
        first[axis] < second[axis] + second[axis + 2]
        and second[axis] < first[axis] + first[axis + 2]
        for axis in (0, 1)
    )
