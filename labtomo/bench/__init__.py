"""What the sequencer needs from a bench. Drivers and simulators implement these classes."""

from labtomo.bench.assembly import Bench, Simulator
from labtomo.bench.clock import Clock, VirtualClock, WallClock
from labtomo.bench.devices import AOM, SLM, Counter, Device, LiveCounter, PolledAOM, Reading
from labtomo.bench.rate_limit import CountRateError
from labtomo.bench.setup import Setup
from labtomo.bench.timed import Shutter, TimedCounter
from labtomo.masks.geometry import Geometry, Masks
from labtomo.masks.holograms.layout import Holograms, Region

__all__ = [
    "AOM",
    "SLM",
    "Bench",
    "Clock",
    "CountRateError",
    "Counter",
    "Device",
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
