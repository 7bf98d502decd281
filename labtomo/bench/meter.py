"""Counting outside a run: for a live rate, a check, an alignment, or before a calibration."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from labtomo.bench.assembly import Bench
from labtomo.bench.retries import retried
from labtomo.bench.source import Reading
from labtomo.support.arrays import Mask
from labtomo.support.words import count_rate, counted

_SIGMAS = 3
_LEAST_DIMMING = 0.2


class Meter:
    """Counts on an open bench, and tries again after a fault. Nothing is stored.

    `retries` replaces the bench's own number. `counted` is called after every reading.
    """

    def __init__(
        self, bench: Bench, retries: int | None = None, counted: Callable[[], None] = lambda: None
    ) -> None:
        self.bench = bench
        self.source = bench.setup.light_source
        self._retries = retries
        self._counted = counted
        self._showing: Mask | None = None

    def read_after(self, prepare: Callable[[], None], exposure: float) -> Reading:
        """Call `prepare` to set the bench, and count. A retry repeats both."""

        def measure() -> Reading:
            prepare()
            return self.bench.measure(exposure)

        self._showing = None
        reading = retried(self.bench, measure, retries=self._retries)
        self._counted()
        return reading

    def read(self, mask: Mask, exposure: float) -> Reading:
        """Show a mask, and count once it has settled."""
        return self.read_after(partial(self.bench.show, mask), exposure)

    def hold(self, mask: Mask, exposure: float) -> Reading:
        """As `read`, but a mask that is still showing is not sent again, and need not settle."""
        showing = mask is self._showing

        def show_if_needed() -> None:
            nonlocal showing
            if not showing:
                self.bench.show(mask)
            showing = False  # by the time of a retry, the bench has been reconnected

        reading = self.read_after(show_if_needed, exposure)
        self._showing = mask
        return reading

    def show(self, mask: Mask) -> None:
        """Show a mask without counting."""
        retried(self.bench, partial(self.bench.show, mask), retries=self._retries)
        self._showing = mask

    def send(self, command: Any) -> None:
        """The same for an actuator's command that stands for no mask."""
        self._showing = None
        retried(self.bench, partial(self.bench.send, command), retries=self._retries)

    def read_ticks(self, mask: Mask, ticks: int) -> Reading:
        """A reading that is scaled to exactly so many ticks, so that counts can be compared."""
        exposure = self.source.to_exposure(ticks)
        reading = self.read(mask, exposure)
        scale = exposure / reading.exposure
        singles = tuple(round(scale * each) for each in reading.singles)
        return Reading(round(scale * reading.counts), exposure, singles)

    def live_exposure(self, reading: Reading) -> float:
        """A reading's exposure, without the time in which a detector was blind."""
        return float(self.source.live_exposure(reading.counts, reading.singles, reading.exposure))

    def live_counts(self, reading: Reading, ticks: int) -> int:
        """A reading's counts, scaled to exactly so many live ticks.

        Accidentals stay in, so that the counts keep their shot noise. They rise in step with the
        APD's singles, and so act as a little more light and a few more dark counts.
        """
        asked = float(self.source.to_exposure(ticks))
        return round(reading.counts * asked / self.live_exposure(reading))

    def accidentals(self, reading: Reading) -> float:
        """How many of a reading's coincidences are to be expected by chance."""
        return float(self.source.accidentals(reading.singles, reading.exposure))

    def rate_hz(self, counts: int, reading: Reading) -> float:
        """The rate of a reading's counts, or of one of its singles."""
        return counts / reading.exposure * self.source.exposure_per_s

    def text(self, reading: Reading) -> str:
        """A reading in words."""
        noun = "coincidence" if self.bench.setup.subsystems else "count"
        within = self.source.duration_text(reading.exposure)
        rate = count_rate(self.rate_hz(reading.counts, reading))
        return f"{counted(reading.counts, noun)} in {within} ({rate} /s)"

    @staticmethod
    def dimmer(counts: int, bright: int) -> bool:
        """Whether one count is clearly below another of the same exposure."""
        return bright - counts > max(_SIGMAS * math.sqrt(bright + counts), _LEAST_DIMMING * bright)
