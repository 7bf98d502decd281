"""What every calibration.yaml has, whatever its bench."""

import math
from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from labtomo.config.fields import Metres, Section, Text, Whole
from labtomo.config.validation import Place
from labtomo.errors import InputError, quoted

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
    encoding: Literal["amplitude-phase", "grating"] = "amplitude-phase"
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
