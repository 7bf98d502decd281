"""What the sequencer needs from a bench. Drivers and simulators implement these classes."""

from labtomo.bench.assembly import Bench, Simulator
from labtomo.bench.clock import Clock, VirtualClock, WallClock
from labtomo.bench.devices import AOM, SLM, Counter, Device, Setup
from labtomo.masks.geometry import Geometry, Masks

__all__ = [
    "AOM",
    "SLM",
    "Bench",
    "Clock",
    "Counter",
    "Device",
    "Geometry",
    "Masks",
    "Setup",
    "Simulator",
    "VirtualClock",
    "WallClock",
]
