"""Read a calibration's folder: calibration.yaml, and the tables that it names."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from labtomo.config.bench import GeometryConfig
from labtomo.config.fields import Number, RelativePath, Text, Whole
from labtomo.config.validation import Place
from labtomo.errors import InputError, suggest
from labtomo.masks.calibration import CONTRAST_LOSSES, Calibration
from labtomo.masks.folder.holograms import read_holograms
from labtomo.masks.folder.manifest import CURE, Heading
from labtomo.masks.folder.tables import read_detector, read_modes, read_panels, read_slits
from labtomo.masks.geometry import PANELS, Geometry, fit_geometry
from labtomo.support import limits
from labtomo.support.arrays import Real
from labtomo.support.numbers import parse_complex
from labtomo.support.storage import PathName
from labtomo.support.yaml_tree import read_yaml

MANIFEST = "calibration.yaml"
FORMAT_VERSION = 2
_BENCHES = {"amplitude-phase": "the paper's four panels", "grating": "holograms"}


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


def read_calibration(folder: PathName, bench: Mapping[str, Any] | None = None) -> Calibration:
    """Read the calibration in a folder.

    If `bench` is the `identity()` of a `labtomo.bench.Setup`, the calibration of any other bench is
    refused.
    """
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
    source = str(path.parent).encode("utf-8", "replace").decode()
    encoding = str(place.document.data.get("encoding") or "amplitude-phase")
    if encoding not in _BENCHES:
        raise (place / "encoding").error(f"is no encoding; {suggest(encoding, list(_BENCHES))}")
    if "regions" in place.document.data and encoding != "grating":
        raise (place / "regions").error("needs 'encoding: grating' beside it")
    if encoding != (wanted := (bench or {}).get("bench.encoding", encoding)):
        raise InputError(
            f"{path}: the calibration is for {_BENCHES[encoding]}, and the run's bench has "
            f"{_BENCHES[wanted]}; {CURE}"
        )
    if encoding == "grating":
        return read_holograms(place, source, bench)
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
