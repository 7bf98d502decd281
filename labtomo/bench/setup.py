"""The description of a bench. Devices, plans and run files all use this one value."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal

from pydantic import PlainSerializer, PlainValidator

from labtomo.bench.calibration import Calibration
from labtomo.bench.clock import Clock, VirtualClock
from labtomo.bench.encoding import Encoding
from labtomo.bench.kind import BenchKind, kind_named
from labtomo.bench.panels.geometry import Geometry
from labtomo.bench.panels.holograms import Holograms
from labtomo.bench.source import SOURCES, Source
from labtomo.config.bench import USUAL_ENCODING

_FREE = ("speed",)  # a simulator's key that changes no count
_NO_SINGLES = (
    "The counter gives no singles, so its counts are taken to be the pair's coincidences, and the "
    "accidental ones among them count against the state. Give a continuous source's counter both "
    "detectors and a coincidence window, and labtomo corrects for them."
)
# A run file keeps a clock's speed, and gives back a clock that waits for nothing.
_StoredClock = Annotated[
    Clock, PlainValidator(lambda _: VirtualClock()), PlainSerializer(lambda clock: clock.speed)
]


@dataclass(frozen=True)
class Setup:
    """A bench, as its experiment file describes it.

    An exposure is a number of pulses on a pulsed `source`, and of seconds on a continuous one.
    `singles` is how many single-detector counts come with each reading, `window_s` is their whole
    coincidence window, and `dead_time_s` is that of a detector that is not gated.
    `backends` holds the simulator's or the drivers' own settings, by their keys, such as
    `counter.threshold`. `flawless` says that a simulator needs no calibration and no monitoring.

    `encoding` names the kind of bench. The four panels are described by `geometry`. Holograms are
    described by `holograms`, and their `geometry` gives only the panels' size. Any other kind keeps
    its own settings in `kind_keys`, and the dimensions of several photons in `photons`.

    A run file stores every field by its name.
    """

    geometry: Geometry
    wavelength_m: float
    repetition_rate_hz: float
    settling_time_s: float
    clock: _StoredClock
    max_count_rate_hz: float | None = None
    retries: int = 0
    retry_wait_s: float = 0.0
    source: Literal["pulsed", "continuous"] = "pulsed"
    singles: int = 0
    encoding: str = USUAL_ENCODING
    simulator: str | None = None
    emulated: bool = False
    backends: Mapping[str, Any] = field(default_factory=dict, hash=False)
    window_s: float | None = None
    dead_time_s: float | None = None
    holograms: Holograms | None = None
    flawless: bool | None = None
    kind_keys: Mapping[str, Any] = field(default_factory=dict, hash=False)
    photons: tuple[int, ...] = ()

    @property
    def kind(self) -> BenchKind:
        return kind_named(self.encoding)

    @property
    def light_source(self) -> Source:
        """The object that `source` names."""
        return SOURCES[self.source](self.repetition_rate_hz, self.window_s, self.dead_time_s)

    @property
    def dimension(self) -> int:
        return self.geometry.dimension

    @property
    def prepares(self) -> bool:
        """Whether the masks prepare the state. Otherwise the source does."""
        return self.kind.prepares(self)

    @property
    def panels(self) -> int:
        return len(self.geometry.mirrors)

    @property
    def subsystems(self) -> tuple[int, ...] | None:
        """The dimensions of a pair's photons."""
        return self.kind.subsystems(self)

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
        """Whether the bench needs calibrating and monitoring."""
        if self.flawless is None:  # earlier releases did not say, and had one such simulator
            return self.simulator != "ideal"
        return not self.flawless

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
        return self.light_source.unit

    @property
    def exposure_per_s(self) -> float:
        return self.light_source.exposure_per_s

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
        return self.kind.drawn_for(self, calibration)

    def applicable(self, calibration: Calibration) -> Calibration:
        """The part of a calibration that holds with this bench's source."""
        return self.light_source.applicable(calibration)

    def exposure_text(self, exposure: float) -> str:
        """An exposure with its unit."""
        return self.light_source.exposure_text(exposure)

    def encoding_with(self, calibration: Calibration) -> Encoding:
        """How this bench shows kets, if it responds as the calibration says."""
        return self.kind.encoding(self, calibration)

    def identity(self) -> dict[str, Any]:
        """What a resumed run must not change, under the names that a refusal gives."""

        keys = {
            "simulator": self.simulator,
            "source": self.source,
            "encoding": self.encoding,
            "window": self.window_s,
            "detector_dead_time": self.dead_time_s,
            "wavelength": self.wavelength_m,
            "repetition_rate": self.repetition_rate_hz,
            **self.kind.identity(self),
            **(self.backends if self.simulator else {}),
        }
        return {f"bench.{key}": value for key, value in keys.items() if key not in _FREE}
