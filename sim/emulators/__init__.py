"""Instruments at the level of their wires, written from the manuals and not from the drivers."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from labtomo.bench import Simulator
from labtomo.errors import InputError, quoted, suggest

from .faults import Faults
from .fpga import FpgaEmulator
from .keysight33500 import Keysight33500Emulator
from .keysight53200 import Keysight53200Emulator
from .rig import Rig
from .sr400 import SR400
from .wires import PtyWire, SocketWire, Wire

# The driver of each counter, and its settings.
_COUNTERS: dict[str, dict[str, str]] = {
    "sr400": {"driver": "sr400"},
    "sr400-gpib": {"driver": "sr400", "interface": "gpib"},
    "keysight-53220a": {"driver": "keysight-53220a"},
    "keysight-53230a": {"driver": "keysight-53230a"},
}


@dataclass(frozen=True)
class Emulation:
    """Instruments that are listening. `sections` holds a bench's slm, counter and any aom."""

    sections: dict[str, dict[str, Any]]
    rig: Rig
    faults: Faults


@contextmanager
def emulate(
    bench: Simulator, counter: str, fault_rate: float, old_gateware: bool = False
) -> Iterator[Emulation]:
    """Serve an FPGA, a counter and any generator, which share the simulator's optics and clock."""
    if counter not in _COUNTERS:
        raise InputError(f"no counter {quoted(counter)} is emulated; {suggest(counter, _COUNTERS)}")
    if not hasattr(bench, "world"):
        raise InputError("this simulator has no optics for emulated instruments to share")
    if bench.setup.singles:
        raise InputError(
            "the emulated counters count one detector, not coincidences; delete heralds_per_second"
        )
    rig = Rig(bench.world, bench.setup)
    rig.panels = board = FpgaEmulator(rig)
    board.old_gateware = old_gateware
    sections: dict[str, dict[str, Any]] = {"slm": {"driver": "fpga"}}
    if not bench.setup.timed:
        rig.generator = Keysight33500Emulator(rig)
        sections["aom"] = {"driver": "keysight-33500b", "high_level": "2.5 V"}
    if counter.startswith("sr400"):
        rig.counter = SR400(rig, gpib=counter != "sr400")
    else:
        rig.counter = Keysight53200Emulator(rig, counter.removeprefix("keysight-").upper())
    faults = Faults(rig, fault_rate)
    sections["counter"] = dict(_COUNTERS[counter])
    with ExitStack() as stack:
        for section, instrument in zip(sections.values(), rig.instruments, strict=True):
            kind: type[Wire] = PtyWire if instrument.baud_rate and os.name != "nt" else SocketWire
            wire = kind(instrument, faults)
            stack.callback(wire.close)
            section["address"] = wire.address
        stack.callback(rig.stop)
        yield Emulation(sections, rig, faults)
