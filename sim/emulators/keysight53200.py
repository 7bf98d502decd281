"""A Keysight 53220A or 53230A, totalizing input 1 under an external or a timed gate."""

import math
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from labtomo.support.arrays import Integer

from .rig import CablePulse, GatedCounter, Rig, Tally
from .scpi import INFINITY, Parameter, ScpiError, ScpiInstrument, real

_APD_PULSE_V = 2.2
_TTL_THRESHOLD_V = 1.4
_NOT_A_NUMBER = 9.91e37
_TIMED_OUT = -1
_MOST_EVENTS = 10**15
_GATE = "[SENSe:]TOTalize:GATE"


class Keysight53200Emulator(ScpiInstrument, GatedCounter):
    """One reading for each gate. A gate that does not come in time is stored as 9.91E37."""

    parameters: ClassVar = {
        "impedance": Parameter("INPut[1]:IMPedance", 1e6, (50, 1e6)),
        "coupling": Parameter("INPut[1]:COUPling", "AC", words=("AC", "DC")),
        "level": Parameter("INPut[1]:LEVel[1][:ABSolute]", 0, (-5.125, 5.125)),
        "filter": Parameter("INPut[1]:FILTer[:LPASs][:STATe]", 0),
        "coupling 2": Parameter("INPut2:COUPling", "AC", words=("AC", "DC")),
        "level 2": Parameter("INPut2:LEVel[1][:ABSolute]", 0, (-5.125, 5.125)),
        "gate out": Parameter("OUTPut[:STATe]", 0),
        "source": Parameter(f"{_GATE}:SOURce", "TIME", words=("TIME", "EXTernal", "INPut2")),
        "polarity": Parameter(f"{_GATE}:POLarity", "NEG", words=("POSitive", "NEGative")),
        "time": Parameter(f"{_GATE}:TIME", 0.1, (1e-6, 1000)),
        "timeout": Parameter("SYSTem:TIMeout", 1.0, (0.01, INFINITY)),
        "math": Parameter("CALCulate[1][:STATe]", 0),
        "statistics": Parameter("CALCulate[1]:AVERage[:STATe]", 0),
        "samples": Parameter("SAMPle:COUNt", 1, (1, 1e6)),
    }

    def __init__(self, rig: Rig, model: str) -> None:
        self.name = f"Agilent Technologies,{model},emulated,1.0"
        self.state = {"timeout": 1.0}
        self._last_gate_s = 0.0
        self._cycle_s = 1e-4 if model == "53220A" else 1e-6  # gates that come sooner are missed
        self._time_digits = 5 if model == "53220A" else 6
        self._spread = np.random.default_rng(0)
        super().__init__(rig)

    def commands(self) -> dict[str, Callable[[], str | None]]:
        return {
            "CONFigure:TOTalize:TIMed": self._configure,
            "[SENSe:]FUNCtion[:ON]?": lambda: '"TOT"' if self._totalizes else '"FREQ"',
            "INPut[1]:PROTection?": lambda: str(int(self._relay_open)),
            "INITiate[:IMMediate]": self._initiate,
            "ABORt": self._abort,
            "FETCh?": self._fetch,
            "DATA:POINts?": lambda: f"{len(self._readings):+d}",
            "CALCulate[1]:AVERage:ALL?": self._statistics,
        }

    def reset(self) -> None:
        timeout_s = self.state["timeout"]  # it is kept in non-volatile memory
        super().reset()
        self.state["timeout"] = timeout_s
        self._totalizes = False
        self._relay_open = False
        self._readings: Integer = np.zeros(0, dtype=np.int64)
        self._tally = Tally()
        self._abort()

    def busy(self) -> bool:
        return len(self._readings) < self._wanted

    def changed(self, name: str) -> None:
        if name == "impedance" and self.state["impedance"] != 50:
            self._relay_open = False
        if name == "time":
            if self.state["time"] < self._cycle_s:
                self.complain(-222, "Data out of range; value clipped to limit")
            self.state["time"] = round(max(self.state["time"], self._cycle_s), self._time_digits)
        self._abort()

    def turn_knob(self) -> None:
        self.state["level"] = 5.0
        self.changed("level")

    def overload(self) -> None:
        """Put over 10 V on input 1. That opens the relay of its 50 ohm, and changes no setting."""
        self._relay_open = self.state["impedance"] == 50

    def receive(self, pulse: CablePulse, number: int) -> None:
        state = self.state
        now_s = self.rig.clock.now_s()
        rear = state["source"] == "EXT" and not state["gate out"]
        gated = pulse.crosses(_TTL_THRESHOLD_V if rear else state["level 2"])
        if not (self.busy() and self._totalizes and gated and (rear or state["source"] == "INP2")):
            return
        number = math.ceil(number / max(math.ceil(self._cycle_s / pulse.period_s - 1e-9), 1))
        waited_s = now_s - self._last_gate_s - number * pulse.period_s
        self._store(np.full(min(max(int(waited_s / state["timeout"]), 0), 1000), _TIMED_OUT))
        self._last_gate_s = now_s
        if gates := min(number - self.rig.missed(number), self._wanted - len(self._readings)):
            sees_light = state["polarity"] == "POS" and 0 < state["level"] < _APD_PULSE_V
            share = self.rig.lit_share(pulse, 0, pulse.width_s)
            clicks = self.rig.count(self._tally, gates, share * sees_light)
            self._store(self._spread.multinomial(clicks, np.full(gates, 1 / gates)))

    def _store(self, readings: Integer) -> None:
        self._readings = np.concatenate([self._readings, readings])[: self._wanted]

    def _configure(self) -> None:
        self._totalizes = True
        self.state |= {"source": "TIME", "samples": 1, "level": 0, "math": 0, "statistics": 0}
        self.state["time"] = 0.1
        self._abort()

    def _initiate(self) -> None:
        if self.busy():
            raise ScpiError(-213, "INIT ignored")
        self._wanted: int = round(self.state["samples"])
        self._readings = self._readings[:0]
        self._tally = self.rig.new_tally()
        self._last_gate_s = self.rig.clock.now_s()
        state = self.state
        if self.rig.setup.timed and self._totalizes and state["source"] == "TIME":
            lit = 0 < state["level"] < _APD_PULSE_V and not state["filter"]
            self.rig.open_period(self._tally, self._wanted * state["time"], lit, self._time_is_up)

    def _time_is_up(self) -> None:
        readings = self._spread.multinomial(self._tally.counts, [1 / self._wanted] * self._wanted)
        lost = (readings > _MOST_EVENTS) | (self.state["time"] > self.state["timeout"])
        self._store(np.where(lost, _TIMED_OUT, readings))

    def _abort(self) -> None:
        self._wanted = 0
        self.rig.period = None

    def _fetch(self) -> str:
        self.wait()
        if not (readings := self._readings.tolist()):
            raise ScpiError(-230, "Data corrupt or stale")
        texts = {count: real(count) for count in set(readings)} | {_TIMED_OUT: real(_NOT_A_NUMBER)}
        return ",".join(map(texts.__getitem__, readings))

    def _statistics(self) -> str:
        readings = self._readings
        if not (self.state["math"] and self.state["statistics"] and len(readings)):
            return ",".join([real(_NOT_A_NUMBER)] * 4)
        return ",".join(
            map(real, (readings.mean(), readings.std(), readings.min(), readings.max()))
        )
