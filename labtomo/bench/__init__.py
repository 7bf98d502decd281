"""What the sequencer needs from a bench. Drivers, simulators and kinds implement these."""

from labtomo.bench.assembly import Bench
from labtomo.bench.clock import Clock, VirtualClock, WallClock
from labtomo.bench.devices import AOM, SLM, Actuator, Counter, Device, LiveCounter, PolledAOM
from labtomo.bench.encoding import Encoding
from labtomo.bench.kind import BenchKind
from labtomo.bench.panels.geometry import Geometry, Masks
from labtomo.bench.panels.holograms import Holograms, Region
from labtomo.bench.setup import Setup
from labtomo.bench.simulator import Simulator
from labtomo.bench.source import Reading
from labtomo.bench.timed import Shutter, TimedCounter
from labtomo.bench.watches import CountRateError

__all__ = [
    "AOM",
    "SLM",
    "Actuator",
    "Bench",
    "BenchKind",
    "Clock",
    "CountRateError",
    "Counter",
    "Device",
    "Encoding",
    "Geometry",
    "Holograms",
    "LiveCounter",
    "Masks",
    "PolledAOM",
    "Reading",
    "Region",
    "Setup",
    "Shutter",
    "Simulator",
    "TimedCounter",
    "VirtualClock",
    "WallClock",
]
