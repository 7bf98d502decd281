"""A Keysight 53220A or 53230A that totalizes input 1 while each pulse is high, or for a time."""

import math
import time
from contextlib import suppress
from typing import Literal

import numpy as np
from pydantic import Field
from pymeasure.instruments import Instrument

from labtomo.bench import LiveCounter, Reading, Setup, TimedCounter
from labtomo.config.fields import Volts
from labtomo.errors import InputError, quoted
from labtomo.events import warning_log

from .link import Linked, LinkSettings, number
from .periods import LONGEST_PERIOD_S, refuse_gate_keys, wait_out
from .pulse import configured_pulse
from .scpi import ScpiLink, names_an_emulator, setting

log = warning_log(__name__, "instrument")

_MEMORY = 1_000_000
_BYTES_A_READING = 24
_NEVER_S = 9.9e37
_NO_READING = 9e37
_LEVEL_STEP_V = 0.0025
# The 53220A's gate times, which the 53230A has too: steps of 10 us, from 100 us.
_STEPS_A_SECOND = 100_000
_FEWEST_STEPS = 10
_TTL_LOW_V = 0.8
_TTL_SWITCHES_V = 1.4
_TTL_HIGH_V = 2.0
# One over the shortest gate that each can time. How fast they re-arm is unconfirmed.
_FASTEST_HZ = {"keysight-53220a": 1e4, "keysight-53230a": 1e6}


class Keysight53200Settings(LinkSettings):
    """A Keysight 53220A or 53230A counter. A continuous source refuses the two gate keys."""

    threshold_v: Volts = Field(1.0, alias="threshold", ge=-5, le=5)
    """The voltage that the APD's pulses cross at input 1, which is DC-coupled into 50 ohm."""
    gate: Literal["rear", "input2"] = "rear"
    """Where the generator's pulses arrive. `rear` is the rear Gate In, which needs TTL levels, and
    `input2` is input 2.
    """
    gate_threshold_v: Volts = Field(0.5, alias="gate_threshold", ge=-5, le=5)
    """The voltage that the generator's pulses cross at input 2."""


class Keysight53200(ScpiLink):
    """The commands."""

    title = "Keysight 53220A/53230A"
    models = "532[23]0A"

    function = Instrument.measurement("FUNC?", "Get what it measures, and where.", cast=str)
    impedance_ohm = setting("INP1:IMP")
    overloaded = Instrument.measurement("INP1:PROT?", "Get whether the relay is open.", cast=int)
    low_pass = setting("INP1:FILT", int)
    coupling = setting("INP1:COUP", str)
    threshold_v = setting("INP1:LEV")
    gate_coupling = setting("INP2:COUP", str)
    gate_threshold_v = setting("INP2:LEV")
    gate_output = setting("OUTP:STAT", int)
    gate_source = setting("TOT:GATE:SOUR", str)
    gate_polarity = setting("TOT:GATE:POL", str)
    gate_time_s = setting("TOT:GATE:TIME")
    gate_timeout_s = setting("SYST:TIM")
    mathematics = setting("CALC:STAT", int)
    statistics = setting("CALC:AVER:STAT", int)
    gates = setting("SAMP:COUN", int)
    gates_done = Instrument.measurement("DATA:POIN?", "Get the readings in memory.", cast=int)

    def require_terminated(self) -> None:
        """After an overload, a relay leaves input 1 at 1 Mohm, and INP1:IMP? still answers 50."""
        if self.overloaded:
            raise self.error(
                "an overload has switched input 1 from 50 ohm to 1 Mohm; keep the signal within "
                "5 V, and press the key of channel 1 if it still flashes"
            )

    def mean_counts(self) -> float:
        """The mean of the readings so far."""
        try:
            return number(self.ask("CALC:AVER:ALL?").partition(",")[0])
        except ValueError:
            raise self.error("its statistics are garbled") from None

    def total(self, gates: int) -> int:
        """The sum of the readings in memory, which must be those of that many gates."""
        reply = self._fetch(gates)
        if reply != self._fetch(gates):
            raise self.error("two readings of one count disagree")
        with suppress(ValueError):
            counts = np.array(reply.split(","), dtype=float)
            if len(counts) == gates and ((counts >= 0) & (counts < _NO_READING)).all():
                return int(counts.sum())
        raise self.error(f"it did not give a count for each of {gates} gates")

    def _fetch(self, gates: int) -> str:
        self.write("FETC?")
        return self.read(_BYTES_A_READING * gates + 2)


class Keysight53200Counter(Linked[Keysight53200], LiveCounter, TimedCounter):
    """`driver: keysight-53220a` and `keysight-53230a`: one reading for each gate or period."""

    Settings = Keysight53200Settings
    _name = _function = ""
    _gates = 0
    ends_with_burst = True

    def __init__(self, settings: Keysight53200Settings, setup: Setup) -> None:
        super().__init__(settings, setup)
        if setup.timed:
            refuse_gate_keys(settings, "gate", "gate_threshold_v")
            return
        model = setup.backends.get("counter.driver", "")
        if setup.repetition_rate_hz > _FASTEST_HZ.get(model, np.inf):
            raise InputError(
                f"a {model} cannot take over {_FASTEST_HZ[model]:,.0f} gates a second; "
                "lower repetition_rate, or name a faster counter"
            )
        if not (pulse := configured_pulse(setup)):
            return
        if settings.gate == "input2":
            pulse.require_crossing(settings.gate_threshold_v, "the gate_threshold")
            return
        cure = "move the cable to input 2, and write 'gate: input2'"
        pulse.require_crossing(_TTL_SWITCHES_V, "the rear gate's TTL threshold", cure)
        if pulse.low_v > _TTL_LOW_V or pulse.high_v < _TTL_HIGH_V:
            log.warning(
                "The pulse's levels are marginal for the rear gate, which is TTL; %s.", cure
            )

    def open(self) -> None:
        link = self.connect(Keysight53200)
        settings = self.settings
        self._name = link.identify()
        self.is_emulator = names_an_emulator(self._name)
        link.write("*RST")
        link.write("CONF:TOT:TIM (@1)")  # first, since it turns automatic levels back on
        if self.setup.timed:
            link.apply(1e-9, gate_timeout_s=_NEVER_S, **self._timed_settings())
            self._function = link.function
            return
        if settings.gate == "input2":
            link.apply(gate_coupling="DC", gate_threshold_v=_on_step(settings.gate_threshold_v))
        link.apply(
            impedance_ohm=50,
            coupling="DC",
            threshold_v=_on_step(settings.threshold_v),
            gate_output=0,
            gate_polarity="POS",  # after a reset it would count between the pulses
            gate_source="EXT" if settings.gate == "rear" else "INP2",
            gate_timeout_s=_NEVER_S,  # else a gate that comes late is stored as a reading
            mathematics=1,
            statistics=1,
        )

    def identity(self) -> str:
        return self._name

    def blocks(self, gates: int) -> list[int]:
        return [min(_MEMORY, gates - done) for done in range(0, gates, _MEMORY)]

    def arm(self, gates: int) -> None:
        self._gates = gates
        self.link.write("ABOR")
        self.link.apply(gates=gates)
        self.link.write("INIT")

    def peek(self) -> int:
        gates = self.link.gates_done
        mean = self.link.mean_counts() if gates else 0
        return round(gates * mean) if mean < _NO_READING else 0

    def complete(self) -> bool:
        return bool(self.link.gates_done == self._gates)

    def read(self) -> int:
        link = self.link
        link.events()
        deadline_s = time.monotonic() + link.timeout_s
        # FETC? would wait for ever for a missing gate.
        while not self.complete():
            if time.monotonic() > deadline_s:
                raise link.error(
                    f"it got a trigger for {link.gates_done} of {self._gates} gates; check the "
                    "cable from the generator to the gate input, and high_level"
                )
            time.sleep(0.005)
        link.require_terminated()
        return link.total(self._gates)

    def count_for(self, seconds: float) -> Reading:
        periods = max(math.ceil(seconds / LONGEST_PERIOD_S), 1)
        steps = max(round(seconds / periods * _STEPS_A_SECOND), _FEWEST_STEPS)
        counts = sum(self._count_period(steps / _STEPS_A_SECOND) for _ in range(periods))
        return Reading(counts, periods * steps / _STEPS_A_SECOND)

    def _count_period(self, period_s: float) -> int:
        link = self.link
        link.write("ABOR")
        link.apply(gate_time_s=period_s)
        link.write("INIT")
        # FETC? would wait for ever if the measurement had been stopped.
        wait_out(link, self.setup.clock, period_s, lambda: link.gates_done > 0)
        counts = link.total(1)
        link.events()
        link.require_terminated()
        # No status bit tells of a change on its panel.
        link.confirm(1e-9, gate_time_s=period_s, **self._timed_settings())
        if (function := link.function) != self._function:
            raise link.error(f"it now measures {quoted(function)}, not {quoted(self._function)}")
        return counts

    def _timed_settings(self) -> dict[str, float | str]:
        return {
            "impedance_ohm": 50,
            "coupling": "DC",
            "low_pass": 0,
            "threshold_v": _on_step(self.settings.threshold_v),
            "gate_source": "TIME",
            "gates": 1,
            "mathematics": 0,  # it could scale the readings
        }


def _on_step(level_v: float) -> float:
    return round(round(level_v / _LEVEL_STEP_V) * _LEVEL_STEP_V, 4)
