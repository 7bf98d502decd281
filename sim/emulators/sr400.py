"""Counters A and T of a Stanford Research SR400, for one count period at a time."""

import math
import re
from decimal import Decimal

from .rig import CablePulse, GatedCounter, Rig, Tally

_APD_PULSE_V = 0.22  # TTL behind a 20 dB attenuator
_DATA_READY = 0x02
_SCAN_DONE = 0x04
_OVERFLOW = 0x08
_RATE_ERROR = 0x10
_COMMAND_ERROR = 0x80
_PANEL_CHANGE = 0x01
_CLOCK_INPUT = 0
_TRIGGER_INPUT = 3
_CLOCK_HZ = 1e7
# Each setting's default, least and greatest value. A whole default marks a whole setting.
_SETTINGS: dict[str, tuple[float, float, float]] = {
    "CM": (0, 0, 3),
    "CI0": (1, 0, 1),
    "CI2": (_CLOCK_INPUT, 0, 3),
    "CP2": (1e7, 1, 9e11),
    "NP": (1, 1, 2000),
    "NE": (0, 0, 1),
    "DT": (1.0, 0, 60),
    "GM0": (0, 0, 2),
    "GM1": (0, 0, 2),
    "GD0": (0.0, 0, 0.9992),
    "GW0": (5e-9, 5e-9, 0.9992),
    "DM0": (0, 0, 1),
    "DS0": (1, 0, 1),
    "DL0": (-0.01, -0.3, 0.3),
    "TS": (0, 0, 1),
    "TL": (2.0, -2, 2),
    "SW": (6, 0, 25),
}


def _stored(name: str, value: float) -> float:
    """A value at the instrument's resolution."""
    if name in ("CP2", "DT"):  # one digit, cut and not rounded
        digits = Decimal(repr(value))
        return float(f"{digits.as_tuple().digits[0]}E{digits.adjusted()}")
    step = {"DL0": 2e-4, "TL": 1e-3}.get(name, 1e-9)
    if name in ("GD0", "GW0") and value >= 1e-6:
        unit = 10 ** (math.floor(math.log10(value)) - 3)
        step = unit * 2 ** sum(value / unit > edge for edge in (2048, 4096, 8192))
    return round(value / step) * step


class SR400(GatedCounter):
    """The first trigger after START opens the period, and the preset number of others close it.

    With counter T on the 10 MHz clock, that clock's cycles take the triggers' place.
    """

    terminators = b"\r\n"
    _triggers: int | None
    """Those since the period opened: -1 before it has, and None unless started."""
    _tally: Tally

    def __init__(self, rig: Rig, gpib: bool) -> None:
        self.baud_rate = None if gpib else 9600
        self.echo = False
        super().__init__(rig)

    def power_on(self) -> None:
        self.state = {name: default for name, (default, _, _) in _SETTINGS.items()}
        self.status = 0
        self._reset()

    def delay_s(self, request: bytes, reply: bytes) -> float:
        pauses_s = 3.3e-3 * self.state["SW"] * len(reply) if self.baud_rate else 0
        return super().delay_s(request, reply) + pauses_s

    def answer(self, request: bytes) -> bytes:
        replies = []
        for command in filter(None, request.decode("latin-1").upper().replace(" ", "").split(";")):
            try:
                replies.append(self._obey(command))
            except (KeyError, ValueError):
                self.status |= _COMMAND_ERROR  # and the rest of the line is dropped
                break
        end = b"\r" if self.baud_rate and not self.echo else b"\r\n"
        reply = b"".join(str(text).encode() + end for text in replies if text is not None)
        return request + end + reply + b"OK> " if self.echo else reply

    def receive(self, pulse: CablePulse, number: int) -> None:
        state = self.state
        if self._triggers is None or not pulse.crosses(state["TL"]):
            return
        missed = self.rig.missed(number)
        if missed % 2:  # the cable lost them; otherwise they came, and found the gate still busy
            number = number - missed
            missed = 0
        if number and self._triggers < 0:
            number = number - 1
            self._triggers = 0
        number = min(number, round(state["CP2"]) - self._triggers)
        if missed or state["GD0"] + state["GW0"] + 1e-6 > pulse.period_s:
            self.status |= _RATE_ERROR
        opens_s = state["GD0"] + state["TS"] * pulse.width_s
        share = self.rig.lit_share(pulse, opens_s, state["GW0"]) if state["GM0"] else 1
        self.rig.count(self._tally, max(number - missed, 0), share * self._sees_light())
        self._triggers += number
        if state["CI2"] != _TRIGGER_INPUT or self._triggers == round(state["CP2"]):
            self._finish()

    def turn_knob(self) -> None:
        self.rig.count_period()
        self.state["DL0"] = 0.3
        self.status |= _PANEL_CHANGE
        if self.rig.period:
            self.rig.period.sees_light = False

    def _sees_light(self) -> bool:
        return self.state["CI0"] == 1 and 0 < self.state["DL0"] < _APD_PULSE_V

    def _start(self) -> None:
        state = self.state
        rig = self.rig
        self._triggers = -1
        self._tally = rig.new_tally()
        if state["CI2"] != _CLOCK_INPUT:
            return
        if rig.setup.timed:  # nothing triggers a gate here, so only a CW gate is ever open
            lit = self._sees_light() and not state["GM0"]
            rig.open_period(self._tally, state["CP2"] / _CLOCK_HZ, lit, self._finish)
        else:  # it counts for a time, triggered or not
            self._finish()

    def _finish(self) -> None:
        self._last = min(self._tally.counts, 10**9 - 1)
        self._triggers = None
        self.status |= _DATA_READY | _SCAN_DONE | (_OVERFLOW if self._last == 10**9 - 1 else 0)

    def _reset(self) -> None:
        self._triggers = self.rig.period = None
        self._last = -1
        self._tally = Tally()

    def _obey(self, command: str) -> object:
        match command:
            case "CL":
                self.power_on()
            case "CR" | "CH":
                self._reset()
            case "CS":
                self._start()
            case "SS":
                status = self.status
                self.status = 0
                return status
            case "QA":
                return self._last
            case "XA":
                self.rig.count_period()
                return 0 if self._triggers is None else self._tally.counts
            case _:
                name = command[:3] if command[:3] in _SETTINGS else command[:2]
                return self._setting(name, command.removeprefix(name).removeprefix(","))
        return None

    def _setting(self, name: str, argument: str) -> object:
        default, least, greatest = _SETTINGS[name]
        if name == "SW" and not self.baud_rate:
            raise ValueError("RS-232 only")
        if not argument:
            if name in ("DL0", "TL"):  # the manual gives no format, so this is an awkward one
                return re.sub(r"^(-?)0", r"\1", f"{self.state[name]:.4f}")
            return f"{self.state[name]:.4G}".replace("E+0", "E").replace("E-0", "E-")
        value = int(argument) if isinstance(default, int) else _stored(name, _finite(argument))
        if not least <= value <= greatest * (1 + 1e-9):
            raise ValueError(value)
        self.state[name] = value
        if name in ("CM", "CP2"):
            self._reset()
        return None


def _finite(text: str) -> float:
    if not abs(value := float(text)) < 1e12:
        raise ValueError(text)
    return value
