"""Read the calibration of a bench with holograms, and check that it is that bench's."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from labtomo.bench.calibration import Calibration
from labtomo.bench.calibration_folder.reading import CURE, Heading
from labtomo.bench.panels.fingerprint import Fingerprint, is_uncheckable
from labtomo.bench.panels.holograms import ARMS, MEASUREMENT, PREPARATION
from labtomo.benches.holograms.calibration.tables import read_blaze, read_curve, read_gains
from labtomo.benches.holograms.encoding.trend import ROTATION, TREND_ERROR
from labtomo.config.fields import Number, RelativePath, Section, Text, Whole
from labtomo.config.validation import Place
from labtomo.errors import suggest
from labtomo.events import warning_log
from labtomo.support import limits

log = warning_log(__name__, "calibration")

ERRORS = ("blaze_error", "blaze_error_rad", "gain_error", "slit_error", "crosstalk", "misfit")
_LAYOUTS = [PREPARATION, MEASUREMENT], [MEASUREMENT], list(ARMS)
_PREFIX = "bench.holograms."
# A calibration replaces the curves, and its manifest names the regions and their sizes itself.
_UNRELATED = ("phase_rad", "blaze", "blaze_phase_rad", "regions", "dimension")
_ONLY_FOR_MODES = ("centre_px", "correction", "rotation_deg")
_MOST_MOVE_PX = 1.0
_Error = Annotated[Number, Field(ge=0, le=20)] | None


class RegionTables(Section):
    dimension: Whole = Field(ge=limits.MIN_DIMENSION, le=limits.MAX_DIMENSION)
    curve: RelativePath
    blaze: RelativePath | None = None
    modes: RelativePath | None = None


class HologramManifest(Heading):
    """The keys of calibration.yaml with `encoding: grating`."""

    encoding: Literal["grating"]
    regions: dict[Text, RegionTables]
    blaze_error: _Error = None
    blaze_error_rad: _Error = None
    gain_error: _Error = None
    slit_error: _Error = None
    crosstalk: _Error = None
    misfit: _Error = None
    gain_trend_error: _Error = None
    rotation_rad: Number | None = Field(default=None, ge=-7, le=7)
    layout: dict[Text, Text] = Field(default_factory=dict)


def layout_of(bench: Mapping[str, Any]) -> dict[str, str]:
    """What a calibration depends on, of a `Setup.identity()`, as the manifest spells it."""
    return {
        key.removeprefix(_PREFIX): " ".join(map(_word, np.ravel(value).tolist())) or "none"
        for key, value in bench.items()
        if key.startswith(_PREFIX) and key.rpartition(".")[2] not in _UNRELATED
    }


def read_holograms(place: Place, source: str, bench: Mapping[str, Any] | None) -> Calibration:
    """From the manifest at that place. With a `Setup.identity()`, another bench's is refused."""
    manifest = place.validate(HologramManifest, place.document.data)
    names = next((own for own in _LAYOUTS if set(own) == set(manifest.regions)), None)
    if names is None:
        raise (place / "regions").error(
            "must be preparation and measurement, or measurement alone, or a and b"
        )
    regions = [manifest.regions[name] for name in names]
    prepares = PREPARATION in names
    if prepares and regions[0].modes:
        raise (place / "regions" / PREPARATION / "modes").error(
            "is not used; the measurement's table holds the product over both regions"
        )
    if bench is not None:
        manifest.require_wavelength(bench, place)
        _require_same_layout(manifest, names, bench, place, source)
    curves, assumed = zip(*(read_curve(region.curve) for region in regions), strict=True)
    phase_rad, phase_error_rad = np.swapaxes(curves, 0, 1)
    values: dict[str, Any] = {key: getattr(manifest, key) for key in ERRORS}
    if blazes := {n: read_blaze(region.blaze) for n, region in enumerate(regions) if region.blaze}:
        flat = np.outer([1, 0], np.ones(next(iter(blazes.values())).shape[1]))
        tables = np.array([blazes.get(number, flat) for number in range(len(regions))])
        values |= {"blaze": tables[:, 0], "blaze_phase_rad": tables[:, 1]}
    if any(arm.modes for arm in regions):
        gains, phases = np.hstack(
            [
                read_gains(arm.modes, arm.dimension, prepares)
                if arm.modes
                else np.outer([1, 0], np.ones(arm.dimension))
                for arm in regions[prepares:]
            ]
        )
        values |= {"mode_gain": gains, "slit_field": np.exp(1j * phases) if prepares else None}
    stated = {key: getattr(manifest, key) for key in (TREND_ERROR, ROTATION)}
    values["tables"] = {key: np.array([x]) for key, x in stated.items() if x is not None}
    remarks = dict.fromkeys(remark for some in assumed for remark in some)
    return Calibration(
        source=source,
        amplitude=np.ones_like(phase_rad),
        phase_rad=phase_rad,
        phase_error_rad=phase_error_rad,
        created=manifest.created,
        simulated=manifest.simulated,
        caveats=" ".join([manifest.caveats, *remarks]).strip(),
        slit_phases=manifest.slit_phases or "",
        regions=" ".join(names),
        **values,
    )


def _require_same_layout(
    manifest: HologramManifest,
    names: list[str],
    bench: Mapping[str, Any],
    place: Place,
    source: str,
) -> None:
    if names != list(wanted := bench.get(f"{_PREFIX}regions", names)):
        raise (place / "regions").error(
            f"the calibration is for the regions {' and '.join(names)}, and the run has "
            f"{' and '.join(wanted)}; {CURE}"
        )
    for name, region in manifest.regions.items():
        if region.dimension != (size := bench.get(f"{_PREFIX}{name}.dimension", region.dimension)):
            raise (place / "regions" / name / "dimension").error(
                f"the calibration is for {region.dimension} modes, and the run has {size}; {CURE}"
            )
    layout = layout_of(bench)
    has_modes = any(own.modes for own in manifest.regions.values())
    unturned = {f"{name}.rotation_deg": "0" for name in names if manifest.layout}
    unturned = {key: text for key, text in unturned.items() if key in layout}
    for key, text in (unturned | manifest.layout).items():
        if key not in layout:
            raise (place / "layout" / key).error(f"unknown key; {suggest(key, list(layout))}")
        field = key.rpartition(".")[2]
        if field in _ONLY_FOR_MODES and not has_modes:
            continue
        if isinstance(value := bench[_PREFIX + key], Fingerprint):
            same = _same_correction(text.lower(), value, source, key)
        else:
            same = _agree(text, layout[key], _MOST_MOVE_PX if field == "centre_px" else 0)
        if not same:
            raise (place / "layout" / key).error(
                f"the calibration is for other holograms: this was {text}, and the run has "
                f"{layout[key]}; {CURE}"
            )


def _same_correction(stored: str, wanted: Fingerprint, source: str, key: str) -> bool:
    if wanted == stored:
        return True
    if not is_uncheckable(stored):
        return False
    log.warning(
        "This computer cannot tell whether the calibration in %s is for today's wavefront "
        "correction. If it is, write '%s: %s' under its layout. If not, calibrate again.",
        source,
        key,
        wanted,
    )
    return True


def _word(value: object) -> str:
    return f"{value + 0:.9g}" if isinstance(value, float) else str(value).lower()


def _agree(first: str, second: str, slack: float) -> bool:
    with suppress(ValueError):
        pairs = zip(first.split(), second.split(), strict=True)
        return all(math.isclose(float(a), float(b), rel_tol=1e-8, abs_tol=slack) for a, b in pairs)
    return first.lower().split() == second.split()
