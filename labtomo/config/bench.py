"""The `bench` section: the optics' geometry and timing, and which backends drive them."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Discriminator, Field, Tag, model_validator

from labtomo.config.fields import Hertz, Metres, Number, Seconds, Section, Text, Whole
from labtomo.errors import InputError

Speed = Annotated[
    Annotated[Literal["virtual"], Tag("<word>")]
    | Annotated[Number, Field(ge=1e-3, le=1e12), Tag("<number>")],
    Discriminator(lambda value: "<word>" if str(value).isalpha() else "<number>"),
]
USUAL_ENCODING = "amplitude-phase"
ROLES = ("aom", "shutter", "counter")
"""The instruments of any bench, besides the one that its kind moves."""
BOTH_BACKENDS = "names both a simulator and instruments; keep one or the other"
_FIELDS_OF_SOURCE = {
    "pulsed": {"aom", "repetition_rate_hz"},
    "continuous": {"shutter", "detector_dead_time_s"},
}
HANG_TIMEOUT_S = 20.0


class DeviceConfig(Section):
    """`slm`, `aom`, `counter` and `shutter` each name a driver, and add that driver's keys."""

    model_config = ConfigDict(extra="allow")

    driver: Text
    """The name of an installed driver."""


class BenchConfig(Section):
    """These keys go under `bench`, or at the top level of a bench file.

    A bench has either a `simulator` or instruments. The keys of its kind, and a simulator's own,
    stand beside these.
    """

    model_config = ConfigDict(extra="allow")

    simulator: Text | None = None
    """The name of a simulated bench: `ideal`, `realistic` or `wave`."""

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
    encoding: Text = USUAL_ENCODING
    """The kind of bench. `amplitude-phase` uses the paper's four panels. `grating` draws holograms
    on one or two phase-only panels. Each kind adds its own keys, which are listed below.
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
            raise InputError(BOTH_BACKENDS)
        if self.simulator and self.emulator_speed:
            raise InputError("emulator_speed does not go with a simulator; write 'speed'")
        own = _FIELDS_OF_SOURCE[self.source]
        foreign = set().union(*_FIELDS_OF_SOURCE.values()) - own
        for name in sorted(foreign & self.model_fields_set):
            key = type(self).model_fields[name].alias or name
            raise InputError(f"{key} does not go with 'source: {self.source}'; delete one of them")
        return self
