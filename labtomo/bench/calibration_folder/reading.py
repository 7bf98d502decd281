"""Read a calibration's folder: what every calibration.yaml has, and then its kind's part."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from labtomo.bench.calibration import Calibration
from labtomo.bench.kind import installed_kind, kind_named
from labtomo.config.bench import USUAL_ENCODING
from labtomo.config.fields import Metres, Section, Text, Whole
from labtomo.config.validation import Place
from labtomo.errors import InputError, quoted
from labtomo.support.files.storage import PathName
from labtomo.support.text.yaml_tree import read_yaml

MANIFEST = "calibration.yaml"
FORMAT_VERSION = 2
CURE = "calibrate the bench as it is set up for this run"


def _date(text: str) -> str:
    try:
        return datetime.fromisoformat(text).isoformat()
    except ValueError:
        raise InputError(f"{quoted(text)} is not a date; write it as 2025-01-31") from None


class Heading(Section):
    """docs/reference/calibration-folder.md explains the keys."""

    format_version: Whole = Field(ge=1)
    created: Annotated[Text, AfterValidator(_date)]
    simulated: bool = False
    encoding: Text = USUAL_ENCODING
    wavelength_m: Metres = Field(alias="wavelength", gt=0)
    slit_phases: Literal["preparation", "measurement"] | None = None
    caveats: Text = ""
    notes: Text = ""

    def require_wavelength(self, bench: Mapping[str, Any], place: Place) -> None:
        """Refuse a `Setup.identity()` that has another."""
        wavelength_m = bench.get("bench.wavelength")
        if isinstance(wavelength_m, float) and not math.isclose(wavelength_m, self.wavelength_m):
            raise (place / "wavelength").error(
                f"the calibration is for {self.wavelength_m * 1e9:g} nm, and the run's wavelength "
                f"is {wavelength_m * 1e9:g} nm; {CURE}"
            )


def manifest_path(folder: PathName) -> Path:
    """From a calibration's folder, or from the manifest itself."""
    path = Path(folder)
    return path if path.name == MANIFEST else path / MANIFEST


def read_calibration(folder: PathName, bench: Mapping[str, Any] | None = None) -> Calibration:
    """Read the calibration in a folder.

    If `bench` is the `identity()` of a `labtomo.bench.Setup`, the calibration of any other bench is
    refused.
    """
    path = manifest_path(folder)
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on an over-long name)
        raise InputError(
            f"there is no {path}; give the folder of a finished calibration, "
            "or make one with 'labtomo calibrate'"
        )
    place = Place(read_yaml(path))
    version = str(place.document.data.get("format_version"))
    if version.isdecimal() and float(version) > FORMAT_VERSION:
        raise (place / "format_version").error("is newer than this labtomo reads; upgrade labtomo")
    with (place / "encoding").blamed():
        kind = installed_kind(str(place.document.data.get("encoding") or USUAL_ENCODING))
    wanted = (bench or {}).get("bench.encoding", kind.name)
    if wanted != kind.name:
        raise InputError(
            f"{path}: the calibration is for {kind.title}, and the run's bench has "
            f"{kind_named(wanted).title}; {CURE}"
        )
    source = str(path.parent).encode("utf-8", "replace").decode()
    return replace(kind.read_calibration(place, source, bench), encoding=kind.name)
