"""Read the calibration of the four panels, and check that it is that bench's."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from labtomo.bench.calibration import CONTRAST_LOSSES, Calibration
from labtomo.bench.calibration_folder.panel_tables import (
    read_detector,
    read_modes,
    read_panels,
    read_slits,
)
from labtomo.bench.calibration_folder.reading import CURE, Heading
from labtomo.bench.panels.geometry import PANELS, Geometry
from labtomo.benches.four_panels.keys import GeometryConfig, fit_geometry
from labtomo.config.fields import Number, RelativePath, Text, Whole
from labtomo.config.validation import Place
from labtomo.errors import InputError, suggest
from labtomo.support import limits
from labtomo.support.arrays import Real
from labtomo.support.text.numbers import parse_complex


class Manifest(Heading):
    """The keys of calibration.yaml for the paper's four panels."""

    dimension: Whole = Field(ge=limits.MIN_DIMENSION, le=limits.MAX_DIMENSION)
    geometry: GeometryConfig = GeometryConfig()
    slm1: RelativePath
    slm2: RelativePath
    slm3: RelativePath
    slm4: RelativePath
    slits: RelativePath | None = None
    detector: RelativePath | None = None
    dark_counts_per_pulse: Number = Field(0.0, ge=0, le=1e6)
    dark_error_per_pulse: Number = Field(0.0, ge=0, le=1e6)
    light_per_pulse: Number | None = Field(None, gt=0, le=1e6)
    gap_field: Text | None = None
    stripe_field: Text | None = None
    contrast_loss: dict[Text, Annotated[Number, Field(ge=-10, le=10)]] | None = None
    pointing_wander_rad: Number = Field(0.0, ge=0, le=100)
    depth_wander: Number = Field(0.0, ge=0, le=1)
    misfit: Number | None = Field(None, ge=0, le=10)
    slit_error: Number | None = Field(None, ge=0, le=10)
    error_modes: RelativePath | None = None
    counter: dict[Text, Text] | None = None


def read_four_panels(place: Place, source: str, bench: Mapping[str, Any] | None) -> Calibration:
    """From the manifest at that place. With a `Setup.identity()`, another bench's is refused."""
    if "regions" in place.document.data:
        raise (place / "regions").error("needs 'encoding: grating' beside it")
    manifest = place.validate(Manifest, place.document.data)
    geometry = fit_geometry(manifest.geometry, manifest.dimension, place / "geometry")
    if bench is not None:
        _require_same_bench(manifest, geometry, bench, place)
    tables, assumed = read_panels([getattr(manifest, name) for name in PANELS])
    amplitude, phase_rad, amplitude_error, phase_error_rad = tables
    of_slits = read_slits(manifest.slits, manifest.dimension) if manifest.slits else {}
    slits = of_slits.get("slit_field")
    wander = np.array([manifest.pointing_wander_rad, manifest.depth_wander])
    if (gap_field := _field(manifest.gap_field, place / "gap_field")) is None:
        lit = manifest.dimension if slits is None else slits.sum()
        shut = (amplitude[:, 0] * np.exp(1j * phase_rad[:, 0])).prod()
        gap_field = complex((geometry.slit_pitch_px / geometry.slit_width_px - 1) * lit * shut)
    return Calibration(
        source=source,
        amplitude=amplitude,
        phase_rad=phase_rad,
        amplitude_error=amplitude_error,
        phase_error_rad=phase_error_rad,
        **of_slits,
        gap_field=gap_field,
        detector=read_detector(manifest.detector) if manifest.detector else None,
        dark_per_pulse=manifest.dark_counts_per_pulse,
        dark_error_per_pulse=manifest.dark_error_per_pulse,
        light_per_pulse=manifest.light_per_pulse,
        created=manifest.created,
        simulated=manifest.simulated,
        caveats=" ".join(filter(None, [manifest.caveats, assumed])),
        phase_margin_px=manifest.geometry.phase_margin_px or 0,
        stripe_field=_field(manifest.stripe_field, place / "stripe_field"),
        contrast_loss=_contrast_loss(manifest.contrast_loss, place / "contrast_loss"),
        wander=wander if wander.any() else None,
        misfit=manifest.misfit,
        slit_error=manifest.slit_error,
        error_modes=read_modes(modes, 0 if slits is None else len(slits))
        if (modes := manifest.error_modes)
        else None,
        slit_phases=manifest.slit_phases or "",
        counter=json.dumps(manifest.counter) if manifest.counter else "",
    )


def _field(text: str | None, place: Place) -> complex | None:
    with place.blamed():
        field = None if text is None else parse_complex(text)
        if abs(field or 0) > 1e6:
            raise InputError("is too large; give it in units of one open slit's field")
    return field


def _contrast_loss(given: dict[str, float] | None, place: Place) -> Real | None:
    for key in set(given or ()) - set(CONTRAST_LOSSES):
        raise (place / key).error(f"unknown key; {suggest(key, CONTRAST_LOSSES)}")
    return np.array([given.get(key, 0.0) for key in CONTRAST_LOSSES]) if given else None


def _require_same_bench(
    manifest: Manifest, geometry: Geometry, bench: Mapping[str, Any], place: Place
) -> None:
    manifest.require_wavelength(bench, place)
    for key, value in asdict(geometry).items():
        if key == "phase_margin_px":  # a run takes the calibration's
            continue
        if not np.array_equal(value, wanted := bench.get(f"bench.geometry.{key}", value)):
            raise (place / ("dimension" if key == "dimension" else "geometry")).error(
                f"the calibration is for another geometry: its {key} is "
                f"{np.array(value).tolist()}, and the run's is {wanted}; {CURE}"
            )
