"""The source of light, pulsed or continuous, and all that follows from which it is.

An *exposure* is in the source's unit: pulses, or seconds. Time is shared out in *ticks*, the least
exposure that is worth asking for: a pulse, or a millisecond.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from labtomo.bench.calibration import Calibration
from labtomo.config.keys import ExperimentConfig
from labtomo.support.arrays import Integer, Real
from labtomo.support.words import Row, count_rate

if TYPE_CHECKING:
    from labtomo.bench.assembly import Bench

_LARGE_LOSS = 0.2  # of the counts, to the detector's saturation


@dataclass(frozen=True)
class Reading:
    """What a point gave: its counts, the exposure that it really had, and any singles."""

    counts: int
    exposure: float
    singles: tuple[int, ...] = ()


@dataclass(frozen=True)
class Light:
    """Counts in a `unit`: `detected` is μη, which a perfect match at throughput 1 would give."""

    detected: float
    dark: float
    assumed: bool
    unit: str = "pulse"

    def __str__(self) -> str:
        guess = "an assumed " if self.assumed else ""
        dark = f" and {self.dark:.2g} dark counts" if self.dark else ""
        photons = f"{self.detected:,.0f}" if self.detected > 999 else f"{self.detected:.3g}"
        return f"{guess}{photons} detectable photons{dark} a {self.unit}"


@dataclass(frozen=True, eq=False)
class Clicks:
    """What a run's finished points gave: `counts`, `singles` and `exposure`, one row a point.

    `mask` numbers the masks of the points that the estimate uses, and is −1 for the others.
    """

    counts: Integer
    singles: Integer
    exposure: Real
    mask: Integer


@dataclass(frozen=True)
class Source(ABC):
    """A bench's source. `window_s` and `dead_time_s` are those of its `Setup`."""

    repetition_rate_hz: float
    window_s: float | None = None
    dead_time_s: float | None = None

    name: ClassVar[str]
    unit: ClassVar[str]
    switch: ClassVar[str]
    """What turns the light off, in words."""
    roles: ClassVar[tuple[str, ...]]
    """The instruments that it cannot do without."""
    ticks_per_unit: ClassVar[int]
    usual_photons: ClassVar[float]
    """The detectable photons in a unit of exposure, where nothing says otherwise."""
    most_counts: ClassVar[float]
    """The limit in a unit where the bench sets none. No single-photon experiment comes near it."""
    linear_counts: ClassVar[float]
    """The counts in a unit up to which a detector that is not calibrated can be trusted."""
    stray_counts: ClassVar[float]
    """More counts in a unit than any usual detector gives in the dark."""
    unlit_counts: ClassVar[float]
    """A run with more counts than this in a unit has had light, whatever its dark points say."""
    darkness_advice: ClassVar[str] = ""
    """What else to check if there is no light. It continues a list."""

    @property
    @abstractmethod
    def exposure_per_s(self) -> float:
        """The exposure in a second of counting."""

    @property
    def tick_rate_hz(self) -> float:
        return self.exposure_per_s * self.ticks_per_unit

    def to_ticks(self, exposure: Any) -> Any:
        """An exposure, or an array of them, in ticks."""
        return exposure * self.ticks_per_unit

    @abstractmethod
    def to_exposure(self, ticks: Any) -> Any:
        """The inverse of `to_ticks`."""

    @abstractmethod
    def at_least(self, exposure: float) -> float:
        """The least exposure that can be asked for, and is no shorter than this one."""

    @abstractmethod
    def rounded(self, exposures: Real) -> Integer | Real:
        """Exposures in whole ticks, of which each gets one at least."""

    @abstractmethod
    def round_ticks(self, config: ExperimentConfig, settings: int, usual_pulses: int) -> int:
        """The length of a config's round of so many settings."""

    @abstractmethod
    def measure(self, bench: "Bench", exposure: float) -> Reading:
        """Count behind the mask that is showing."""

    @abstractmethod
    def pulses(self, reading: Reading) -> int:
        """The pulses that a reading had."""

    def live_exposure(self, counts: ArrayLike, singles: ArrayLike, exposure: ArrayLike) -> Real:
        """The exposure (...) in which no detector was blind, for `singles` (..., detectors)."""
        return np.asarray(exposure, dtype=float)

    def accidentals(self, singles: ArrayLike, exposure: ArrayLike) -> Real:
        """The mean chance coincidences (...) among the detectors of `singles` (..., detectors)."""
        return np.zeros(np.shape(exposure))

    @abstractmethod
    def applicable(self, calibration: Calibration) -> Calibration:
        """The part of a calibration that holds with this source."""

    @abstractmethod
    def exposure_text(self, exposure: float) -> str:
        """A run's exposure with its unit."""

    @abstractmethod
    def ticks_text(self, ticks: float) -> str:
        """A short exposure with its unit."""

    @abstractmethod
    def duration_text(self, exposure: float) -> str:
        """How long a reading was, after the words "so many counts in"."""

    @abstractmethod
    def rate_text(self, counts_per_tick: float) -> str:
        """A rate to two digits."""

    @abstractmethod
    def run_row(self, exposure: float) -> Row:
        """The line on a run's exposure in its description."""

    @abstractmethod
    def calibration_row(self, exposure: float) -> Row:
        """The same for a calibration."""

    @abstractmethod
    def uncalibrated_caution(self, rate_hz: float) -> str | None:
        """What to say of a live rate whose detector has no calibration."""

    @abstractmethod
    def detector_warnings(
        self, clicks: Clicks, calibration: Calibration, dark_rate: float
    ) -> Iterator[str]:
        """Sentences on a detector that a run has driven beyond its linear range."""


class Pulsed(Source):
    """An AOM cuts pulses from a laser, and each pulse opens one gate of the counter."""

    name = "pulsed"
    unit = "pulse"
    switch = "AOM"
    roles = ("aom", "counter")
    ticks_per_unit = 1
    usual_photons = 0.9  # the paper's
    most_counts = 10
    linear_counts = 0.2  # a detector that clicks once a gate at most loses a tenth here
    stray_counts = 0.05
    unlit_counts = 0.01
    darkness_advice = "; that high_level opens the AOM; and that the gate falls within the pulse"

    @property
    def exposure_per_s(self) -> float:
        return self.repetition_rate_hz

    def to_exposure(self, ticks: Any) -> Any:
        return ticks

    def at_least(self, exposure: float) -> float:
        return math.ceil(exposure)

    def rounded(self, exposures: Real) -> Integer:
        return np.asarray(np.rint(exposures).astype(np.int64).clip(1))

    def round_ticks(self, config: ExperimentConfig, settings: int, usual_pulses: int) -> int:
        if config.pulses_per_setting:
            return config.pulses_per_setting * settings
        return config.pulses_per_round or usual_pulses

    def measure(self, bench: "Bench", exposure: float) -> Reading:
        return Reading(bench.count(int(exposure)), exposure)

    def pulses(self, reading: Reading) -> int:
        return int(reading.exposure)

    def applicable(self, calibration: Calibration) -> Calibration:
        return calibration

    def exposure_text(self, exposure: float) -> str:
        return f"{exposure:,.0f} pulses"

    def ticks_text(self, ticks: float) -> str:
        return f"{ticks:.0f} pulses"

    def duration_text(self, exposure: float) -> str:
        return f"{exposure:,.0f} gates"

    def rate_text(self, counts_per_tick: float) -> str:
        return f"{counts_per_tick:.2g} counts a pulse"

    def run_row(self, exposure: float) -> Row:
        return "pulses", f"{exposure:,.0f} at {self.repetition_rate_hz:g} Hz"

    def calibration_row(self, exposure: float) -> Row:
        return self.run_row(exposure)

    def uncalibrated_caution(self, rate_hz: float) -> str | None:
        return "No detector curve is known, so dead time is not corrected."

    def detector_warnings(
        self, clicks: Clicks, calibration: Calibration, dark_rate: float
    ) -> Iterator[str]:
        used = clicks.mask >= 0
        counts = np.bincount(clicks.mask[used], clicks.counts[used])
        pulses = np.bincount(clicks.mask[used], clicks.exposure[used]).clip(1e-9)
        surely = ((counts - 3 * np.sqrt(counts)) / pulses).max() - dark_rate
        opening = f"the brightest setting gave {(counts / pulses).max():.2f} counts a pulse"
        if calibration.detector is None:
            if surely > self.linear_counts:
                yield (
                    f"The detector may be saturating: {opening}, and its response is not "
                    "calibrated. Calibrate it, or attenuate the beam."
                )
            return
        light, detected = calibration.detector
        if surely > detected[-1]:
            yield (
                f"The detector may be saturating: {opening}, and it is calibrated only up to "
                f"{detected[-1]:.2f}. Attenuate the beam, or calibrate with more light."
            )
        elif surely > 0:
            loss = 1 - surely / np.interp(surely, detected, light)
            if loss > _LARGE_LOSS:
                yield (
                    f"The detector is saturating: {opening}, and lost {100 * loss:.0f} % of its "
                    "photons. The estimate is corrected for that, but less light would be safer."
                )


def accidentals(singles: ArrayLike, window_s: ArrayLike, seconds: ArrayLike) -> Real:
    """The mean chance coincidences (...) among the detectors that gave `singles` (..., n).

    For two detectors that is τ N_A N_B / T.
    """
    clicks = np.asarray(singles, dtype=float)
    return np.asarray(clicks.prod(axis=-1) * np.divide(window_s, seconds) ** (clicks.shape[-1] - 1))


class Continuous(Source):
    """Light that is always on, behind a shutter or not, and is counted for a time."""

    name = "continuous"
    unit = "second"
    switch = "shutter"
    roles = ("counter",)
    ticks_per_unit = 1000
    usual_photons = 30_000.0
    most_counts = 1e6
    linear_counts = 200_000  # a dead time of 50 ns loses 1 % here
    stray_counts = 2000
    unlit_counts = math.inf  # stray light alone can give any rate

    @property
    def exposure_per_s(self) -> float:
        return 1.0

    def to_exposure(self, ticks: Any) -> Any:
        return ticks / self.ticks_per_unit

    def at_least(self, exposure: float) -> float:
        return max(exposure, 1e-3)

    def rounded(self, exposures: Real) -> Real:
        return np.asarray(exposures.round(3).clip(1e-3))

    def round_ticks(self, config: ExperimentConfig, settings: int, usual_pulses: int) -> int:
        return round(self.ticks_per_unit * (config.seconds_per_round or settings))

    def measure(self, bench: "Bench", exposure: float) -> Reading:
        return bench.count_continuous(exposure)

    def pulses(self, reading: Reading) -> int:
        return 0

    def live_exposure(self, counts: ArrayLike, singles: ArrayLike, exposure: ArrayLike) -> Real:
        seconds = np.asarray(exposure)
        clicks = np.asarray(singles) if np.size(singles) else np.asarray(counts)[..., None]
        counted_s = np.where(seconds > 0, seconds, np.inf)
        blind = (self.dead_time_s or 0) * clicks / counted_s[..., None]
        return np.asarray(seconds * (1 - blind).prod(axis=-1))

    def accidentals(self, singles: ArrayLike, exposure: ArrayLike) -> Real:

        clicks = np.asarray(singles, dtype=float)
        if not self.window_s or not clicks.size:
            return np.zeros(np.shape(exposure))
        return accidentals(clicks, self.window_s, exposure)

    def applicable(self, calibration: Calibration) -> Calibration:
        """Counts in a gate say nothing of a rate."""
        return calibration.without_detector()

    def exposure_text(self, exposure: float) -> str:
        return f"{exposure:,.1f} seconds"

    def ticks_text(self, ticks: float) -> str:
        return f"{self.to_exposure(ticks):.3g} s"

    def duration_text(self, exposure: float) -> str:
        return f"{exposure:.3g} s"

    def rate_text(self, counts_per_tick: float) -> str:
        rate_hz = float(f"{counts_per_tick * self.tick_rate_hz:.2g}")
        return f"{count_rate(rate_hz)} counts a second"

    def run_row(self, exposure: float) -> Row:
        return "counting", f"{self.exposure_text(exposure)} of a continuous source"

    def calibration_row(self, exposure: float) -> Row:
        return "seconds", f"{exposure:,.0f} of counting"

    def uncalibrated_caution(self, rate_hz: float) -> str | None:
        if rate_hz > self.linear_counts:
            return "These rates are not corrected for the detector's dead time."
        return None

    def detector_warnings(
        self, clicks: Clicks, calibration: Calibration, dark_rate: float
    ) -> Iterator[str]:
        if self.dead_time_s is None:
            busiest = np.column_stack([clicks.counts, clicks.singles]).max(axis=1)
            busiest_hz = (busiest / clicks.exposure).max()
            if busiest_hz > self.linear_counts:
                yield (
                    f"A detector counted up to {busiest_hz:,.0f} /s, and its dead time is not "
                    "known. Give the bench's detector_dead_time, or attenuate the beam."
                )
            return
        live_s = self.live_exposure(clicks.counts, clicks.singles, clicks.exposure)
        loss = 1 - (live_s / clicks.exposure).min()
        if loss > _LARGE_LOSS:
            yield (
                f"The detectors' dead time cost up to {100 * loss:.0f} % of the counts. The "
                "estimate is corrected for that, but less light would be safer."
            )


SOURCES: dict[str, type[Source]] = {source.name: source for source in (Pulsed, Continuous)}
