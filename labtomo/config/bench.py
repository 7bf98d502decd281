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
HANG_TIMEOUT_S = 20.0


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


class DeviceConfig(Section):
    """`slm`, `aom`, `counter` and `shutter` each name a driver, and add that driver's keys."""

    model_config = ConfigDict(extra="allow")

    driver: Text
    """The name of an installed driver."""


class BenchConfig(Section):
    """These keys go under `bench`, or at the top level of a bench file.

    A bench has either a `simulator` or instruments. A simulator's own keys stand beside these.
    """

    model_config = ConfigDict(extra="allow")

    simulator: Text | None = None
    """The name of a simulated bench: `ideal`, `realistic` or `wave`."""
    slm: DeviceConfig | None = None
    """The driver of the panels, with its keys."""
    source: Literal["pulsed", "continuous"] = "pulsed"
    """A `pulsed` source needs an `aom`. A `continuous` source is counted for a time, and has no
    `aom` or `repetition_rate`. See docs/how-to/continuous.md.
    """
    aom: DeviceConfig | None = None
    """The driver of the generator that pulses the AOM, with its keys."""
    shutter: DeviceConfig | None = None
    """The driver of a continuous source's shutter, with its keys. Without a shutter, labtomo cannot
    turn that light off.
    """
    detector_dead_time_s: Seconds | None = Field(None, alias="detector_dead_time", ge=0, le=1e-3)
    """With a continuous source, how long a detector is blind after a click. Without this key the
    counts are not corrected for dead time.
    """
    counter: DeviceConfig | None = None
    """The driver of the counter, with its keys."""
    encoding: Literal["amplitude-phase", "grating"] = "amplitude-phase"
    """`amplitude-phase` uses the paper's four panels. `grating` draws holograms on one or two
    phase-only panels. See docs/how-to/holograms.md.
    """
    modes: Literal["slits", "oam"] = "slits"
    """The basis that holograms draw: `slits`, or `oam` for modes of orbital angular momentum."""
    geometry: GeometryConfig = GeometryConfig()
    """The four panels and the slits on them."""
    holograms: HologramsConfig = HologramsConfig()
    """The phase-only panels and their holograms. With `encoding: grating`, it replaces
    `geometry`.
    """
    wavelength_m: Metres = Field(690e-9, alias="wavelength", gt=0, le=1e-4)
    """The laser's wavelength."""
    repetition_rate_hz: Hertz = Field(30.0, alias="repetition_rate", ge=1e-3, le=1e9)
    """The number of pulses a second."""
    settling_time_s: Seconds = Field(0.1, alias="settling_time", ge=0, le=60)
    """How long labtomo waits after a change of masks before it counts."""
    max_count_rate_hz: Hertz | None = Field(None, alias="max_count_rate", gt=0)
    """The count rate that stops a run to protect the detector, such as `100 /s`. With instruments,
    the default is 10 counts a pulse, or 10⁶ a second for a continuous source. A simulator has no
    limit by default.
    """
    retries: Whole = Field(5, ge=0, le=100)
    """How many times a point is measured again after a fault, before the run stops."""
    retry_wait_s: Seconds = Field(5.0, alias="retry_wait", ge=0, le=600)
    """The wait before the second retry. The first retry comes at once, and later ones wait 3, 7 and
    then 15 times this long.
    """
    hang_timeout_s: Seconds = Field(HANG_TIMEOUT_S, alias="hang_timeout", ge=0.1, le=3600)
    """How long an instrument's call may be overdue before labtomo turns the light off. The longest
    `timeout` of the bench's drivers is added to it.
    """
    emulator_speed: Speed | None = None
    """The speed of the emulators' clock. `labtomo emulate` writes this key for you."""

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
