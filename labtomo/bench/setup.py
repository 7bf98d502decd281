"""The description of a bench. Devices, plans and run files all use this one value."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Annotated, Any, Literal

from pydantic import PlainSerializer, PlainValidator

from labtomo.bench.clock import Clock, VirtualClock
from labtomo.masks.calibration import Calibration
from labtomo.masks.encoding import Encoding
from labtomo.masks.four_panels.amplitude_phase import AmplitudePhase
from labtomo.masks.geometry import Geometry
from labtomo.masks.holograms.gratings import Gratings
from labtomo.masks.holograms.layout import Holograms

# A resumed run draws the stripes that it began with, whatever the config says.
_FREE = ("speed", "geometry.phase_margin_px")
_NO_SINGLES = (
    "The counter gives no singles, so its counts are taken to be the pair's coincidences, and the "
    "accidental ones among them count against the state. Give a continuous source's counter both "
    "detectors and a coincidence window, and labtomo corrects for them."
)
# A run file keeps a clock's speed, and gives back a clock that waits for nothing.
_Clock = Annotated[
    Clock, PlainValidator(lambda _: VirtualClock()), PlainSerializer(lambda clock: clock.speed)
]


@dataclass(frozen=True)
class Setup:
    """A bench, as its experiment file describes it.

    An exposure is a number of pulses on a pulsed `source`, and of seconds on a continuous one.
    `singles` is how many single-detector counts come with each reading, `window_s` is their whole
    coincidence window, and `dead_time_s` is that of a detector that is not gated.
    `backends` holds the simulator's or the drivers' own settings, by their keys, such as
    `counter.threshold`. With `holograms`, the `geometry` gives only the panels' size.
    """

    geometry: Geometry
    wavelength_m: float
    repetition_rate_hz: float
    settling_time_s: float
    clock: _Clock
    max_count_rate_hz: float | None = None
    retries: int = 0
    retry_wait_s: float = 0.0
    source: Literal["pulsed", "continuous"] = "pulsed"
    singles: int = 0
    encoding: Literal["amplitude-phase", "grating"] = "amplitude-phase"
    simulator: str | None = None
    emulated: bool = False
    backends: Mapping[str, Any] = field(default_factory=dict, hash=False)
    window_s: float | None = None
    dead_time_s: float | None = None
    holograms: Holograms | None = None

    @property
    def panels(self) -> int:
        return len(self.geometry.mirrors)

    @property
    def subsystems(self) -> tuple[int, ...] | None:
        """The dimensions of a pair's photons."""
        arms = self.holograms.arms if self.holograms else ()
        return tuple(arm.dimension for arm in arms) if len(arms) > 1 else None

    @property
    def warnings(self) -> tuple[str, ...]:
        """What this bench cannot know of its own counts."""
        return (_NO_SINGLES,) if self.subsystems and not self.singles else ()

    @property
    def simulated(self) -> bool:
        """Whether a simulator makes the counts, directly or behind emulated instruments."""
        return bool(self.simulator) or self.emulated

    @property
    def flawed(self) -> bool:
        """Whether the bench needs calibrating and watching, as all but the ideal simulator do."""
        return self.simulator != "ideal"

    @property
    def title(self) -> str:
        kind = "emulated" if self.emulated else "real"
        return f"{self.simulator} simulator" if self.simulator else f"{kind} instruments"

    @property
    def timed(self) -> bool:
        return self.source == "continuous"

    @property
    def unit(self) -> str:
        """The unit of exposure."""
        return "second" if self.timed else "pulse"

    @property
    def exposure_per_s(self) -> float:
        return 1.0 if self.timed else self.repetition_rate_hz

    def duration_s(self, exposure: Any) -> Any:
        """The bench time of a point, or of an array of points, with their settling."""
        return self.settling_time_s + exposure / self.exposure_per_s

    def wait_after_s(self, failures: int) -> float:
        """The real time before a retry: none after one failure, then ever longer for a restart."""
        return float(self.retry_wait_s * (2 ** min(failures - 1, 4) - 1))

    def with_margin(self, phase_margin_px: int) -> "Setup":
        """The same bench, with phase stripes of another width."""
        return replace(self, geometry=replace(self.geometry, phase_margin_px=phase_margin_px))

    def drawn_for(self, calibration: Calibration) -> "Setup":
        """The same bench, with its pictures drawn as they were calibrated."""
        if self.holograms:
            return replace(self, holograms=self.holograms.drawn_for(calibration))
        return self if calibration.nominal else self.with_margin(calibration.phase_margin_px)

    def applicable(self, calibration: Calibration) -> Calibration:
        """The part of a calibration that holds here. Counts in a gate say nothing of a rate."""
        return calibration.without_detector() if self.timed else calibration

    def exposure_text(self, exposure: float) -> str:
        """An exposure with its unit."""
        return f"{exposure:,.{1 if self.timed else 0}f} {self.unit}s"

    def encoding_with(self, calibration: Calibration) -> Encoding:
        """How this bench shows kets, if it responds as the calibration says."""
        if self.holograms:
            return Gratings(self.geometry, calibration, self.holograms)
        return AmplitudePhase(self.geometry, calibration)

    def identity(self) -> dict[str, Any]:
        """What a resumed run must not change, under the names that a refusal gives."""
        section, drawn = "geometry", asdict(self.geometry)
        if self.holograms:
            section, drawn = "holograms", self.holograms.identity()
        keys = {
            "simulator": self.simulator,
            "source": self.source,
            "encoding": self.encoding,
            "window": self.window_s,
            "detector_dead_time": self.dead_time_s,
            "wavelength": self.wavelength_m,
            "repetition_rate": self.repetition_rate_hz,
            **{f"{section}.{key}": value for key, value in drawn.items()},
            **(self.backends if self.simulator else {}),
        }
        return {f"bench.{key}": value for key, value in keys.items() if key not in _FREE}
