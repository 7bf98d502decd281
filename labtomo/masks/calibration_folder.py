"""Read a calibration's folder: calibration.yaml, and the tables that it names."""

import math
import os
from collections.abc import Mapping
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from labtomo.config.bench import GeometryConfig
from labtomo.config.fields import Metres, Number, RelativePath, Section, Text, Whole
from labtomo.config.validation import Place
from labtomo.errors import InputError, quoted
from labtomo.masks.calibration import Calibration
from labtomo.masks.calibration_tables import read_detector, read_panel, read_slits
from labtomo.masks.geometry import PANELS, Geometry, fit_geometry
from labtomo.support import limits
from labtomo.support.numbers import parse_complex
from labtomo.support.storage import PathName
from labtomo.support.yaml_tree import read_yaml

MANIFEST = "calibration.yaml"
FORMAT_VERSION = 1


def _date(text: str) -> str:
    try:
        return datetime.fromisoformat(text).isoformat()
    except ValueError:
        raise InputError(f"{quoted(text)} is not a date; write it as 2025-01-31") from None


class Manifest(Section):
    """The keys of calibration.yaml. docs/calibration.md explains them."""

    format_version: Whole = Field(ge=1)
    created: Annotated[Text, AfterValidator(_date)]
    simulated: bool = False
    wavelength_m: Metres = Field(alias="wavelength", gt=0)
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
    caveats: Text = ""
    notes: Text = ""


def read_calibration(folder: PathName, bench: Mapping[str, Any] | None = None) -> Calibration:
    """The calibration in a folder. With a `Setup.identity()`, another bench's is refused."""
    path = Path(folder) if Path(folder).name == MANIFEST else Path(folder) / MANIFEST
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on an over-long name)
        raise InputError(
            f"there is no {path}; give the folder of a finished calibration, "
            "or make one with 'labtomo calibrate'"
        )
    place = Place(read_yaml(path))
    version = str(place.document.data.get("format_version"))
    if version.isdecimal() and float(version) > FORMAT_VERSION:
        raise (place / "format_version").error("is newer than this labtomo reads; upgrade labtomo")
    manifest = place.validate(Manifest, place.document.data)
    geometry = fit_geometry(manifest.geometry, manifest.dimension, place / "geometry")
    if bench is not None:
        _require_same_bench(manifest, geometry, bench, place)
    tables = np.stack([read_panel(getattr(manifest, name)) for name in PANELS], axis=1)
    amplitude, phase_rad, amplitude_error, phase_error_rad = tables
    slits = read_slits(manifest.slits, manifest.dimension) if manifest.slits else None
    if manifest.gap_field is None:
        lit = manifest.dimension if slits is None else slits.sum()
        shut = (amplitude[:, 0] * np.exp(1j * phase_rad[:, 0])).prod()
        gap_field = complex((geometry.slit_pitch_px / geometry.slit_width_px - 1) * lit * shut)
    else:
        with (place / "gap_field").blamed():
            if abs(gap_field := parse_complex(manifest.gap_field)) > 1e6:
                raise InputError("is too large; give it in units of one open slit's field")
    return Calibration(
        source=str(path.parent).encode("utf-8", "replace").decode(),
        amplitude=amplitude,
        phase_rad=phase_rad,
        amplitude_error=amplitude_error,
        phase_error_rad=phase_error_rad,
        slit_field=slits,
        gap_field=gap_field,
        detector=read_detector(manifest.detector) if manifest.detector else None,
        dark_per_pulse=manifest.dark_counts_per_pulse,
        dark_error_per_pulse=manifest.dark_error_per_pulse,
        light_per_pulse=manifest.light_per_pulse,
        created=manifest.created,
        simulated=manifest.simulated,
        caveats=manifest.caveats,
        phase_margin_px=manifest.geometry.phase_margin_px or 0,
    )


def _require_same_bench(
    manifest: Manifest, geometry: Geometry, bench: Mapping[str, Any], place: Place
) -> None:
    cure = "calibrate the bench as it is set up for this run"
    wavelength_m = bench.get("bench.wavelength")
    if isinstance(wavelength_m, float) and not math.isclose(wavelength_m, manifest.wavelength_m):
        raise (place / "wavelength").error(
            f"the calibration is for {manifest.wavelength_m * 1e9:g} nm, and the run's wavelength "
            f"is {wavelength_m * 1e9:g} nm; {cure}"
        )
    for key, value in asdict(geometry).items():
        if key == "phase_margin_px":  # a run takes the calibration's
            continue
        if not np.array_equal(value, wanted := bench.get(f"bench.geometry.{key}", value)):
            raise (place / ("dimension" if key == "dimension" else "geometry")).error(
                f"the calibration is for another geometry: its {key} is "
                f"{np.array(value).tolist()}, and the run's is {wanted}; {cure}"
            )
