"""The `bench` section: the optics' geometry and timing, and which backends drive them."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Discriminator, Field, Tag, model_validator

from labtomo.config.fields import Hertz, Metres, Number, Seconds, Section, Text, Whole
from labtomo.config.holograms import HologramsConfig, Pixels
from labtomo.errors import InputError

Speed = Annotated[
    Annotated[Literal["virtual"], Tag("<word>")]
    | Annotated[Number, Field(ge=1e-3, le=1e12), Tag("<number>")],
    Discriminator(lambda value: "<word>" if str(value).isalpha() else "<number>"),
]
ROLES = ("slm", "aom", "shutter", "counter")


class PanelConfig(Section):
    """Where one panel must draw the slits for its image to fall on the others'."""

    offset_px: Whole = 0
    """Columns from the panel's centre to the pattern's centre; positive is to the right."""
    mirror: bool = False
    """Draw slit 0 on the right, for a panel that the optics image reversed."""


class GeometryConfig(Section):
    """The panels and the slits on them."""

    panel_size_px: tuple[Pixels, Pixels] = (800, 600)
    """Width and height of each panel."""
    pixel_pitch_m: Metres = Field(default=32e-6, alias="pixel_pitch", ge=1e-7, le=1)
    """Distance between the centres of neighbouring pixels."""
    slit_width_m: Metres = Field(default=96e-6, alias="slit_width", gt=0, le=1)
    """Width of a slit: a whole number of pixels."""
    slit_pitch_m: Metres = Field(default=192e-6, alias="slit_pitch", gt=0, le=1)
    """Distance between the centres of neighbouring slits: a whole number of pixels."""
    phase_margin_px: Whole | None = Field(default=None, ge=0, le=255)
    """How far the stripes on SLM2 and SLM4 reach past each edge of a slit; 1 if there is room."""
    slm1: PanelConfig = PanelConfig()
    slm2: PanelConfig = PanelConfig()
    slm3: PanelConfig = PanelConfig()
    slm4: PanelConfig = PanelConfig()


class DeviceConfig(Section):
    """One instrument. Its other keys belong to its driver."""

    model_config = ConfigDict(extra="allow")

    driver: Text
    """The name of an installed driver."""


class BenchConfig(Section):
    """A simulator, or instruments. Keys not listed here belong to the simulator."""

    model_config = ConfigDict(extra="allow")

    simulator: Text | None = None
    """The name of a simulated bench."""
    slm: DeviceConfig | None = None
    source: Literal["pulsed", "continuous"] = "pulsed"
    """A pulsed source needs an AOM, and a continuous one is counted for a time."""
    aom: DeviceConfig | None = None
    shutter: DeviceConfig | None = None
    """Turns a continuous source off. Without one, labtomo cannot."""
    detector_dead_time_s: Seconds | None = Field(None, alias="detector_dead_time", ge=0, le=1e-3)
    """With a continuous source: how long a detector is blind after a click."""
    counter: DeviceConfig | None = None
    encoding: Literal["amplitude-phase", "grating"] = "amplitude-phase"
    """The paper's four panels, or holograms on one or two phase-only panels."""
    modes: Literal["slits", "oam"] = "slits"
    """With holograms: slits, or modes of orbital angular momentum projected into a fibre."""
    geometry: GeometryConfig = GeometryConfig()
    holograms: HologramsConfig = HologramsConfig()
    wavelength_m: Metres = Field(690e-9, alias="wavelength", gt=0, le=1e-4)
    """The laser's wavelength."""
    repetition_rate_hz: Hertz = Field(30.0, alias="repetition_rate", ge=1e-3, le=1e9)
    """Pulses a second."""
    settling_time_s: Seconds = Field(0.1, alias="settling_time", ge=0, le=60)
    """The wait between a change of masks and the next pulse."""
    max_count_rate_hz: Hertz | None = Field(None, alias="max_count_rate", gt=0)
    """Counts a second that stop the run; with instruments, 10 a pulse or 10⁶ unless given."""
    retries: Whole = Field(5, ge=0, le=100)
    """How many times a doubtful point is measured again before the run stops."""
    retry_wait_s: Seconds = Field(5.0, alias="retry_wait", ge=0, le=600)
    """The wait before the second retry. Later waits are 3, 7 and 15 times as long."""
    emulator_speed: Speed | None = None
    """The clock of `labtomo emulate`, which writes this key."""

    @model_validator(mode="after")
    def _not_both(self) -> Self:
        if self.simulator and any(getattr(self, role) for role in ROLES):
            raise InputError("names both a simulator and instruments; keep one or the other")
        if self.simulator and self.emulator_speed:
            raise InputError("emulator_speed does not go with a simulator; write 'speed'")
        other = {"shutter", "detector_dead_time_s"}
        if self.source == "continuous":
            other = {"aom", "repetition_rate_hz"}
        for name in sorted(other & self.model_fields_set):
            key = type(self).model_fields[name].alias or name
            raise InputError(f"{key} does not go with 'source: {self.source}'; delete one of them")
        if self.encoding == "grating" and "geometry" in self.model_fields_set:
            raise InputError("geometry describes four panels; put those keys under 'holograms'")
        drawn = "holograms" in self.model_fields_set or self.modes != "slits"
        if drawn and self.encoding != "grating":
            key = "holograms" if self.modes == "slits" else f"'modes: {self.modes}'"
            raise InputError(f"{key} needs 'encoding: grating' beside it")
        return self
