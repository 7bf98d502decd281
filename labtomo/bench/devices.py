"""The instruments of a bench. Each raises InstrumentError when it fails or is in doubt."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from labtomo.bench.panels.geometry import PANELS, Masks
from labtomo.bench.setup import Setup
from labtomo.config.fields import Section
from labtomo.errors import InstrumentError
from labtomo.support.arrays import Grey
from labtomo.support.system.interrupts import raise_if_stopped

_SHORTEST_POLL_S = 0.002
_LONGEST_POLL_S = 0.1
_REPLY_S = 0.025


class Connection:
    """Something that is open inside a `with` block, and closed however that ends."""

    def open(self) -> None:
        """Connect and set everything up afresh, with the light off."""

    def close(self) -> None:
        """Disconnect. Also called after a failed `open`, and may be called twice."""

    def __enter__(self) -> Self:
        try:
            self.open()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.close()


class Device(Connection, ABC):
    """An instrument. Making one contacts nothing; it can be opened again after it is closed."""

    Settings: ClassVar[type[Section]] = Section
    """The keys of this driver's section in a config."""
    is_emulator = False
    """Whether the open device has turned out to be an emulator, whose counts are simulated."""

    def __init__(self, settings: Any, setup: Setup) -> None:
        self.settings = settings
        self.setup = setup

    @abstractmethod
    def identity(self) -> str:
        """Make, model and serial number, for the run file."""


@dataclass(frozen=True, eq=False)
class _WatchedMasks(Masks):
    """Masks that note which panels' frames a driver asks for."""

    asked: set[int] = field(default_factory=set)

    def frame(self, panel: int) -> Grey:
        self.asked.add(panel)
        return super().frame(panel)


class Actuator(Device):
    """The device that moves to set a mask. A kind of bench says what its commands are."""

    @abstractmethod
    def display(self, command: Any, /) -> None:
        """Carry out an encoding's `command`, and return once it is in effect."""

    def show(self, command: Any, /) -> None:
        """Display it, and return once the bench has settled."""
        self.display(command)
        self.setup.clock.sleep(self.setup.settling_time_s)

    def verify(self) -> None:
        """Raise if the last command may no longer be in effect."""


class SLM(Actuator):
    """All the panels of a bench, which show the masks or the holograms."""

    draws_holograms: ClassVar[bool] = False
    """Whether it shows every row of `masks.frame`, on as many panels as `masks.panels`."""

    margin_cure: ClassVar[str] = "have the SLM driver draw masks.frame (see docs/how-to/drivers.md)"
    """What a technician can do if `draws_margins` is false."""

    @abstractmethod
    def display(self, masks: Masks) -> None:
        """Put the masks on the panels, and return once they are being shown."""

    def show(self, masks: Masks) -> None:
        """Display the masks, and return once the liquid crystal has settled."""
        super().show(masks)

    def draws_margins(self) -> bool:
        """Whether the open panels can draw phase stripes that are wider than the slits.

        A driver that draws `masks.frame` can, and one that makes its own pictures from the grey
        levels is taken not to. Unless the driver says, a black picture is displayed to find out.
        """
        geometry = self.setup.geometry
        black = _WatchedMasks(geometry, np.zeros((len(PANELS), geometry.dimension), np.uint8))
        self.display(black)
        return black.asked >= {1, 3}


class AOM(Device):
    """The source of pulses. Each pulse also triggers one gate of the counter."""

    def get_ready(self, pulses: int) -> None:
        """Before the counter is armed for these pulses: do whatever might trigger it falsely."""

    @abstractmethod
    def fire(self, pulses: int) -> None:
        """Emit exactly that many pulses, and return after the last."""

    @abstractmethod
    def off(self) -> None:
        """Stop the light now, in the middle of a burst too. Safe to call at any time."""

    def __exit__(self, *exception: object) -> None:
        try:
            self.off()
        finally:
            self.close()


class PolledAOM(AOM):
    """An AOM whose bursts run by themselves, so that the counter can be watched meanwhile."""

    longest_burst = 10**18
    """The most pulses that `start` accepts."""
    grace_s = 3.0
    """How long after its time a burst may end, in real seconds."""
    stays_on = False
    """Whether `off` is left out between the bursts of one count."""

    @abstractmethod
    def start(self, pulses: int) -> None:
        """Begin a burst of exactly that many pulses, and return at once."""

    @abstractmethod
    def finished(self) -> bool:
        """Whether the burst is over."""

    def fire(
        self,
        pulses: int,
        watch: Callable[[], None] = lambda: None,
        counted: Callable[[], bool] = lambda: False,
    ) -> None:
        """Emit the pulses, calling `watch` ten times a second. The light is off afterwards.

        A burst idles for a period after its last pulse. That is cut short once `counted` is true.
        """
        clock = self.setup.clock
        period_s = 1 / self.setup.repetition_rate_hz
        for done in range(0, pulses, self.longest_burst):
            self.start(burst := min(self.longest_burst, pulses - done))
            self._wait(period_s / clock.speed if clock.speed else 0.0, burst, watch, counted)
            if done + burst == pulses or not self.stays_on:
                self.off()
            if clock.speed is None:
                clock.sleep(burst * period_s)

    def _wait(
        self, period_s: float, pulses: int, watch: Callable[[], None], counted: Callable[[], bool]
    ) -> None:
        last_pulse_s = time.monotonic() + (pulses - 1) * period_s
        # A counter that has had one trigger too many is finished by then, and a sound one is not.
        last_look_s = last_pulse_s - max(0.9 * period_s, _REPLY_S)
        # The generator's crystal and the computer's need not agree.
        deadline_s = last_pulse_s + (1 + 0.001 * pulses) * period_s + self.grace_s
        while True:
            asked_s = time.monotonic()
            if self.finished() or (asked_s > last_pulse_s and counted()):
                return
            if asked_s > deadline_s:
                raise InstrumentError(f"a burst of {pulses} pulses did not end in time")
            raise_if_stopped()
            watch()
            now_s = time.monotonic()
            wake_s = last_look_s if now_s < last_look_s else last_pulse_s
            time.sleep(min(max(wake_s - now_s, _SHORTEST_POLL_S), _LONGEST_POLL_S))


class Counter(Device):
    """The gated counter behind the APD."""

    extra_pulses: ClassVar[int] = 0
    """Pulses that a block needs beyond its gates; their light is not counted."""

    def blocks(self, gates: int) -> list[int]:
        """Split a number of gates into numbers that `arm` accepts."""
        return [gates]

    @abstractmethod
    def arm(self, gates: int) -> None:
        """Start from zero, and count in the next `gates` gates."""

    @abstractmethod
    def read(self) -> int:
        """The counts in exactly the armed gates."""


class LiveCounter(Counter):
    """A counter that can be read while it counts."""

    ends_with_burst: ClassVar[bool] = False
    """Whether it needs a block's last pulse, so that being `complete` sooner is a fault."""

    @abstractmethod
    def peek(self) -> int:
        """The counts since `arm`, for the count-rate limit. It must not disturb the count."""

    def complete(self) -> bool:
        """True if every armed gate is known to have been counted."""
        return False
