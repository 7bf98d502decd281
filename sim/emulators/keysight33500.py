"""Channel 1 of a Keysight 33500B."""

import math
from collections.abc import Callable
from typing import ClassVar

from .rig import CablePulse, PulseSource
from .scpi import INFINITY, Parameter, ScpiError, ScpiInstrument, real

_SOURCE = "[SOURce[1]:]"
_RELAY_S = 1e-3
_SHORTEST_S = 16e-9


class Keysight33500Emulator(ScpiInstrument, PulseSource):
    """With its output on it runs free, unless it is in burst mode and waits for a trigger."""

    name = "Agilent Technologies,33511B,emulated,1.0"
    parameters: ClassVar = {
        "output": Parameter("OUTPut[1][:STATe]", 0),
        "load": Parameter("OUTPut[1]:LOAD", 50, (1, INFINITY)),
        "shape": Parameter(f"{_SOURCE}FUNCtion", "SIN", words=("SINusoid", "SQUare", "PULSe")),
        "frequency": Parameter(f"{_SOURCE}FREQuency", 1000, (1e-6, 20e6)),
        "width": Parameter(f"{_SOURCE}FUNCtion:PULSe:WIDTh", 1e-4, (_SHORTEST_S, 1e6)),
        "high": Parameter(f"{_SOURCE}VOLTage:HIGH", 0.05, (-10, 10)),
        "low": Parameter(f"{_SOURCE}VOLTage:LOW", -0.05, (-10, 10)),
        "trigger": Parameter("TRIGger[1]:SOURce", "IMM", words=("IMMediate", "EXTernal", "BUS")),
        "mode": Parameter(f"{_SOURCE}BURSt:MODE", "TRIG", words=("TRIGgered", "GATed")),
        "cycles": Parameter(f"{_SOURCE}BURSt:NCYCles", 1, (1, 1e8)),
        "burst": Parameter(f"{_SOURCE}BURSt:STATe", 0),
    }

    def commands(self) -> dict[str, Callable[[], str | None]]:
        return {"*TRG": self._trigger, "ABORt": self._abort, f"{_SOURCE}VOLTage:LOW?": self._low}

    def _low(self) -> str:
        """It is worked out from an amplitude and an offset, so zero is not quite zero."""
        return real(self.state["low"] + 2e-5 * (self.state["high"] - self.state["low"]))

    def reset(self) -> None:
        super().reset()
        self._abort()
        self._connected = False
        self._steady_s = -math.inf
        self.rig.world.light_on = not self.rig.terminated

    def busy(self) -> bool:
        if self.rig.clock.speed is None or self._pulses == math.inf:
            return False
        return self._emitted < self._pulses or self._periods() < self._pulses

    def changed(self, name: str) -> None:
        state = self.state
        if state["shape"] == "PULS" and state["width"] > 1 / state["frequency"] - _SHORTEST_S:
            state["width"] = 1 / state["frequency"] - _SHORTEST_S
            self.complain(-221, "Settings conflict; pulse width decreased due to period")
        if state["high"] <= state["low"]:
            state["low"] = state["high"] - 0.001
            self.complain(-221, "Settings conflict; low level changed due to high level")
        self.rig.world.light_on = bool(state["output"]) or not self.rig.terminated
        if state["output"] and not self._connected:  # the relay's spike is a trigger like any other
            self._steady_s = self.rig.clock.now_s() + _RELAY_S
            self.rig.counter.receive(self._pulse(), 1)
        self._connected = bool(state["output"])
        if name != "output" or not self.busy():  # a burst goes on behind a closed output
            self._abort()

    def catch_up(self) -> None:
        due = math.ceil(self._periods())  # each period begins with its pulse
        self._emit(int(min(due, self._pulses)) - self._emitted)

    def _periods(self) -> float:
        return float((self.rig.clock.now_s() - self._began_s) * self.state["frequency"])

    def _emit(self, number: int) -> None:
        state = self.state
        self._emitted += max(number, 0)
        if number > 0 and state["output"] and state["shape"] == "PULS":
            doubled = min(number, self.rig.double_triggers)
            self.rig.double_triggers -= doubled
            self.rig.counter.receive(self._pulse(), number + doubled)

    def _pulse(self) -> CablePulse:
        """The levels are those across the load that the instrument was told to expect."""
        state = self.state
        gain = (0.5 if self.rig.terminated else 1) * (1 + 50 / state["load"])
        low = gain * state["low"]
        high = gain * state["high"]
        return CablePulse(low, high, state["width"], 1 / state["frequency"])

    def _begin(self, pulses: float) -> None:
        self._began_s = self.rig.clock.now_s()
        self._pulses = pulses
        self._emitted = 0

    def _abort(self) -> None:
        waits = self.state["burst"] and self.state["trigger"] != "IMM"
        self._begin(0 if waits else math.inf)

    def _trigger(self) -> None:
        state = self.state
        clock = self.rig.clock
        if self.busy() or (state["burst"], state["mode"], state["trigger"]) != (1, "TRIG", "BUS"):
            raise ScpiError(-211, "Trigger ignored")
        self._begin(pulses := round(state["cycles"]))
        if clock.speed and clock.now_s() < self._steady_s:
            self._emitted = 1  # the relay has not settled, and the first pulse is lost
        if clock.speed is None:
            self._emit(pulses)
            clock.sleep(pulses / state["frequency"])
