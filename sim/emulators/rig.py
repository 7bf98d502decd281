"""The cables between the emulated instruments, and the optics that they share."""

import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from labtomo.bench import Setup
from labtomo.support.arrays import Grey

from ..devices import World

_FULL_GATE_S = 1e-6  # a gate that holds this much of the light gets the simulator's counts


class Instrument(ABC):
    """An emulator. Its methods are called with the rig's lock held."""

    terminators = b"\n"
    """Any one of these bytes ends a request."""
    baud_rate: int | None = None
    """None for an instrument that is not on a serial line."""
    restarts = 0

    def __init__(self, rig: "Rig") -> None:
        self.rig = rig
        self.power_on()

    @abstractmethod
    def power_on(self) -> None:
        """Forget everything."""

    @abstractmethod
    def answer(self, request: bytes) -> bytes:
        """Obey one request. The reply, which may be empty, includes its terminator."""

    def power_cycle(self) -> None:
        self.restarts += 1
        self.power_on()

    def delay_s(self, request: bytes, reply: bytes) -> float:
        """The bench time that the exchange takes."""
        return 10 * (len(request) + 1 + len(reply)) / self.baud_rate if self.baud_rate else 0.0


@dataclass(frozen=True)
class CablePulse:
    """What the generator puts on the cable to the AOM and the counter."""

    low_v: float
    high_v: float
    width_s: float
    period_s: float

    def crosses(self, level_v: float) -> bool:
        return self.low_v < level_v < self.high_v


class PulseSource(Instrument):
    """An instrument that emits pulses."""

    @abstractmethod
    def catch_up(self) -> None:
        """Emit the pulses that are due by now."""


class GatedCounter(Instrument):
    """An instrument that pulses trigger, or that times its own gate."""

    @abstractmethod
    def receive(self, pulse: CablePulse, number: int) -> None:
        """Take that many pulses at the trigger input."""

    def turn_knob(self) -> None:
        """Have someone at the front panel move the threshold away from the APD's pulses.

        Only a counter that can count for a time needs it.
        """
        raise NotImplementedError


@dataclass
class Tally:
    """What a counter really counted after one start, and the pictures that the light met."""

    gates: int = 0
    seconds: float = 0.0
    counts: int = 0
    pictures: set[bytes] = field(default_factory=set)


@dataclass
class Period:
    """A gate that a counter's time base holds open. `ended` is called when it closes."""

    tally: Tally
    began_s: float
    length_s: float
    sees_light: bool
    ended: Callable[[], None]


class Rig:
    """Nothing runs between requests: each one first lets the bench catch up with the clock."""

    panels: Instrument
    generator: PulseSource
    """Only a pulsed bench has one."""
    counter: GatedCounter

    def __init__(self, world: World, setup: Setup) -> None:
        self.world = world
        self.setup = setup
        self.clock = setup.clock
        self.lock = threading.Condition()
        self.tallies: deque[Tally] = deque(maxlen=1000)
        self.gates_to_miss = self.double_triggers = 0
        self.terminated = True
        """Whether the generator's cable ends in 50 ohm. If not, the AOM's input floats high."""
        self.light_delay_s = 0.7e-6
        """The time that sound takes to reach the beam in the AOM: 3 mm of tellurium dioxide."""
        self._thinning = np.random.default_rng(0)
        self.picture = b""
        self.period: Period | None = None
        self._stopped = False

    @property
    def instruments(self) -> tuple[Instrument, ...]:
        if self.setup.timed:
            return self.panels, self.counter
        return self.panels, self.generator, self.counter

    def catch_up(self) -> None:
        """Let everything happen that is due by now."""
        if not self.setup.timed:
            self.generator.catch_up()
        elif (period := self.period) and self.clock.now_s() >= period.began_s + period.length_s:
            self.count_period()
            self.period = None
            period.ended()

    def open_period(
        self, tally: Tally, length_s: float, sees_light: bool, ended: Callable[[], None]
    ) -> None:
        """Start counting a continuous source. On a virtual clock the period ends at once."""
        self.period = Period(tally, self.clock.now_s(), length_s, sees_light, ended)
        if self.clock.speed is None:
            self.clock.sleep(length_s)
            self.catch_up()

    def count_period(self) -> None:
        """Add the open period's clicks so far to its tally.

        They are drawn only when they are needed, so that polling does not change the noise.
        """
        if not (period := self.period):
            return
        tally = period.tally
        now_s = self.clock.now_s()
        over = now_s >= period.began_s + period.length_s
        passed_s = period.length_s if over else now_s - period.began_s
        if passed_s > tally.seconds:
            clicks = self.world.timed_clicks(passed_s - tally.seconds)[0]
            tally.counts += clicks * period.sees_light
            tally.seconds = passed_s
            tally.pictures.add(self.picture)

    def show(self, frames: Sequence[Grey]) -> None:
        """Put four pictures, each of equal rows, on the panels."""
        self.count_period()  # the light so far has met the old ones
        self.picture = b"".join(frame[0].tobytes() for frame in frames)
        self.world.show(frames)

    def new_tally(self) -> Tally:
        self.tallies.append(tally := Tally())
        return tally

    def lit_share(self, pulse: CablePulse, delay_s: float, width_s: float) -> float:
        """How much of its full light a gate gets, which opens that long after the pulse rises."""
        light_s = self.light_delay_s
        overlap_s = min(delay_s + width_s, light_s + pulse.width_s) - max(delay_s, light_s)
        return min(max(round(overlap_s / min(width_s, pulse.width_s, _FULL_GATE_S), 9), 0), 1)

    def count(self, tally: Tally, gates: int, share: float) -> int:
        """Open that many gates now; add their clicks to the tally, and return them."""
        clicks = self.world.clicks(gates) if gates and share else 0
        clicks = int(self._thinning.binomial(clicks, share))
        tally.gates += gates
        tally.counts += clicks
        tally.pictures.add(self.picture)
        return clicks

    def missed(self, pulses: int) -> int:
        """How many of these pulses the counter is to miss."""
        missed = min(pulses, self.gates_to_miss)
        self.gates_to_miss -= missed
        return missed

    def wait_until(self, condition: Callable[[], bool]) -> None:
        """Hold up one connection, as *WAI does, while the others go on."""
        while not condition() and not self._stopped:
            self.lock.wait(0.01)
            self.catch_up()

    def stop(self) -> None:
        self._stopped = True
