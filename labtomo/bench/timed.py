"""The instruments of a bench with a continuous source, and counting for a time with them."""

import math
from abc import abstractmethod
from collections.abc import Sequence

from labtomo.bench.devices import AOM, Device
from labtomo.bench.setup import Setup
from labtomo.bench.source import Reading
from labtomo.bench.watches import LONGEST_UNWATCHED_S, CountRateError, enforce_limit
from labtomo.errors import InstrumentError

_MOST_DEAD_SHARE = 0.5
_MOST_TIME_RATIO = 1000  # between a count's duration and the one asked for; beyond it lies garbage
STILL_ON = "THE LIGHT IS STILL ON, since there is no shutter: block it by hand."


class TimedCounter(Device):
    """A counter for a continuous source. A driver that has gates too is also a `Counter`."""

    @property
    def window_s(self) -> float | None:
        """The whole coincidence window, or None if it counts one detector.

        Two clicks coincide if they are at most half of this apart. It comes from the settings.
        """
        return None

    @abstractmethod
    def count_for(self, seconds: float) -> Reading:
        """Count from now on for about that long, and give the true duration as the exposure.

        With a window, the counts are coincidences and the singles are those of the two detectors.
        Raise if any count may have been lost, as in an overflow.
        """


class Shutter(AOM):
    """What turns a continuous source on and off. It takes the AOM's place in a bench."""

    @abstractmethod
    def on(self) -> None:
        """Let the light through, and return once it is. It is called before every reading."""

    def fire(self, pulses: int) -> None:
        raise InstrumentError("a continuous source has no pulses")


class NoShutter(Shutter):
    """A continuous source that labtomo cannot turn off."""

    def identity(self) -> str:
        return "none"

    def on(self) -> None:
        pass

    def off(self) -> None:
        pass


def timed_pieces(seconds: float, setup: Setup) -> list[float]:
    """Split a count into times short enough for the count-rate limit to protect the detectors."""
    pieces = math.ceil(seconds / LONGEST_UNWATCHED_S) if setup.max_count_rate_hz else 1
    return [seconds / pieces] * pieces


def added(readings: Sequence[Reading]) -> Reading:
    """The pieces of a count, as one reading."""
    counts = sum(reading.counts for reading in readings)
    exposure = sum(reading.exposure for reading in readings)
    singles = zip(*(reading.singles for reading in readings), strict=True)
    return Reading(int(counts), float(exposure), tuple(int(sum(own)) for own in singles))


def checked(reading: Reading, asked_s: float, setup: Setup) -> Reading:
    """A counter's reading, unless it is impossible or shows too much light."""
    numbers = (reading.counts, *reading.singles)
    sound = 0 < reading.exposure < math.inf and len(reading.singles) == setup.singles
    if not sound or not all(0 <= number < 2**53 and number == int(number) for number in numbers):
        raise InstrumentError(
            f"the counter gave {reading}; it must give whole counts, a duration above zero, "
            f"and {setup.singles} singles"
        )
    if not asked_s / _MOST_TIME_RATIO < reading.exposure < _MOST_TIME_RATIO * max(asked_s, 1):
        raise InstrumentError(
            f"the counter was asked for {asked_s:.3g} s, and says that it counted for "
            f"{reading.exposure:.3g} s; have it give the count's true duration, in seconds"
        )
    enforce_limit(busiest := max(numbers), reading.exposure, setup)
    if busiest * (setup.dead_time_s or 0) > _MOST_DEAD_SHARE * reading.exposure:
        raise CountRateError(
            f"at {busiest / reading.exposure:.3g} counts/s a detector is blind for over half of "
            "the time; attenuate the beam, or correct detector_dead_time"
        )
    return reading
