"""Simulated instruments: thin faces of one shared world."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from labtomo.bench import AOM, SLM, Counter, Device, Masks, Reading, Setup, Shutter, TimedCounter
from labtomo.errors import InstrumentError
from labtomo.support.arrays import Grey


class World(ABC):
    """The optics and the detector, and the wire from the pulse generator to the counter."""

    name: str
    gates_open = 0
    counts: int | None = None
    light_on = False
    shuttered = False
    """Whether a simulated shutter is closed. Emulated instruments have none."""

    @abstractmethod
    def show(self, frames: Sequence[Grey]) -> None:
        """Put a picture (height, width) on each panel."""

    @abstractmethod
    def clicks(self, pulses: int) -> int:
        """The APD's counts in the gates of that many pulses, starting now."""

    def timed_clicks(self, seconds: float) -> tuple[int, ...]:
        """The counts of a continuous source in the time that starts now, and then any singles."""
        raise NotImplementedError


class _Simulated(Device):
    part: str

    def __init__(self, world: World, setup: Setup) -> None:
        super().__init__(None, setup)
        self.world = world

    def identity(self) -> str:
        return f"simulated {self.part} ({self.world.name})"


class SimulatedSLM(_Simulated, SLM):
    part = "panels"

    def display(self, masks: Masks) -> None:
        self.world.show([masks.frame(panel) for panel in range(masks.panels)])


class SimulatedAOM(_Simulated, AOM):
    part = "AOM"

    def fire(self, pulses: int) -> None:
        world = self.world
        world.light_on = True
        if gates := min(pulses, world.gates_open):
            world.counts = (world.counts or 0) + world.clicks(gates)
            world.gates_open -= gates
        self.setup.clock.sleep(pulses / self.setup.repetition_rate_hz)
        world.light_on = False

    def off(self) -> None:
        self.world.light_on = False


class SimulatedShutter(_Simulated, Shutter):
    part = "shutter"

    def open(self) -> None:
        self.off()

    def on(self) -> None:
        self.world.light_on = True
        self.world.shuttered = False

    def off(self) -> None:
        self.world.light_on = False
        self.world.shuttered = True


class SimulatedCounter(_Simulated, Counter, TimedCounter):
    part = "counter"

    def count_for(self, seconds: float) -> Reading:
        counts, *singles = self.world.timed_clicks(seconds)
        self.setup.clock.sleep(seconds)
        return Reading(counts, seconds, tuple(singles))

    def arm(self, gates: int) -> None:
        self.world.gates_open = gates
        self.world.counts = None

    def read(self) -> int:
        if self.world.gates_open or self.world.counts is None:
            raise InstrumentError("the counter did not get a trigger for every armed gate")
        return self.world.counts
