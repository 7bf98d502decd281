"""A Stanford Research SR400: counter A on input 1, gated by each trigger or for a time."""

import random
import re
import time
from contextlib import suppress
from typing import Any, Literal

from pydantic import Field
from pymeasure.instruments import Instrument
from pyvisa.constants import RENLineOperation, StopBits

from labtomo.bench import LiveCounter, Reading, Setup, TimedCounter
from labtomo.config.fields import Seconds, Volts, Whole
from labtomo.errors import InputError, quoted
from labtomo.events import warning_log

from .link import Link, Linked, LinkSettings
from .periods import LONGEST_PERIOD_S, refuse_gate_keys, wait_out
from .pulse import Pulse, configured_pulse

log = warning_log(__name__, "instrument")

_TIME_BASE = 0
_INPUT_1 = 1
_TRIGGER = 3
_OPEN_GATE = 0
_FIXED_GATE = 1
_TICKS_A_SECOND = 10**7
_TIME_DIGITS = 3  # each costs a period, and a fourth would add under half a percent
_DWELL_S = 0.002
_FULL = 10**9 - 1
_DATA_READY = 0x02
_OVERFLOW = 0x08
_TROUBLES = {
    0x01: "a setting was changed on its panel",
    _OVERFLOW: "its counter overflowed",
    0x10: "it missed a gate (rate error); shorten the gate, and check the trigger for ringing",
    0x80: "it refused a command",
}
_GATE_RESOLUTION = 2e-3  # gate times are rounded in their fourth digit
_REARM_S = 1e-6
_LONGEST_LAG_S = 5e-6  # sound crosses 2 cm of an AOM's crystal in this time
_MOST_STALE_REPLIES = 8
_GPIB = re.compile(r"^GPIB|::gpib\d*,", re.IGNORECASE)  # a card, or a LAN gateway


class SR400Settings(LinkSettings):
    """An SR400 counter. A continuous source refuses the two gate keys and `trigger_level`."""

    interface: Literal["rs232", "gpib"] | None = None
    """The port of the SR400 that is in use. The default is `gpib` for a GPIB address, and otherwise
    `rs232`. Give it if the counter is behind a network adapter.
    """
    baud_rate: Whole = Field(9600, ge=300, le=19200)
    """The baud rate in the SR400's COM menu. In that menu, also set 8 bits, no parity and echo
    off.
    """
    stop_bits: Whole = Field(2, ge=1, le=2)
    """The stop bits that labtomo sends. Two also suit an SR400 that expects one."""
    gate_delay_s: Seconds = Field(1e-6, alias="gate_delay", ge=0, le=0.9992)
    """The time from the rising edge of the generator's pulse to the opening of the gate. The light
    lags by about a microsecond, so 3 us is safer than the default.
    """
    gate_width_s: Seconds = Field(1e-6, alias="gate_width", ge=5e-9, le=0.9992)
    """How long each gate stays open."""
    threshold_v: Volts = Field(0.1, alias="threshold", ge=-0.3, le=0.3)
    """The discriminator's level on INPUT 1. A negative level counts falling edges."""
    trigger_level_v: Volts = Field(0.5, alias="trigger_level", ge=-2, le=2)
    """The voltage that the generator's pulses rise through on TRIG."""

    @property
    def on_gpib(self) -> bool:
        return self.interface == "gpib" if self.interface else bool(_GPIB.search(self.address))


def _setting(command: str, cast: type = int) -> Any:
    """Without its value, a command is a query."""
    separator = "," if command[-1].isdigit() else " "
    value = "%d" if cast is int else "%.4G"
    return Instrument.control(command, command + separator + value, command, cast=cast)


class SR400(Link):
    """The commands."""

    title = "SR400"

    counting_mode = _setting("CM")
    a_input = _setting("CI0")
    t_input = _setting("CI2")
    periods = _setting("NP")
    restart_at_end = _setting("NE")
    dwell_s = _setting("DT", float)
    gate_mode = _setting("GM0")
    gate_delay_s = _setting("GD0", float)
    gate_width_s = _setting("GW0", float)
    b_gate_mode = _setting("GM1")
    discriminator_mode = _setting("DM0")
    discriminator_falls = _setting("DS0")
    threshold_v = _setting("DL0", float)
    trigger_falls = _setting("TS")
    trigger_level_v = _setting("TL", float)
    counts = Instrument.measurement("QA", "Get the last period's counts, or -1.", cast=int)
    live_counts = Instrument.measurement("XA", "Get the counts so far.", cast=int)
    status_byte = Instrument.measurement("SS", "Get the status byte, and clear it.", cast=int)

    def __init__(self, settings: SR400Settings) -> None:
        serial = {"baud_rate": settings.baud_rate, "stop_bits": StopBits(10 * settings.stop_bits)}
        super().__init__(settings, "\n" if settings.on_gpib else "\r", asrl=serial)
        self._on_gpib = settings.on_gpib
        if self._on_gpib:
            # It is mute without Remote Enable. Adapters that cannot be asked assert it themselves.
            with suppress(Exception):
                self.adapter.connection.control_ren(RENLineOperation.asrt_address)

    def get_in_step(self) -> None:
        """Read past any reply left over from before, up to a number that we have just set."""
        marker = str(random.randrange(1000, 2000))
        # The empty line ends half a command; SW0 takes the pauses out of the replies.
        self.write(f"NP {marker};NP" if self._on_gpib else f"\rSW0\rNP {marker};NP")
        for _ in range(_MOST_STALE_REPLIES):
            reply = self.read()
            if "NP" in reply or ">" in reply:
                raise self.error("it echoes commands; turn RS-232 echo off in its COM menu")
            if reply.endswith(marker):
                return
        raise self.error(f"it answers {quoted(reply)}; check the address and the baud rate")

    def status(self) -> int:
        """The status bits since the last look. Any that spoil a count raise."""
        status: int = self.status_byte
        for bit, trouble in _TROUBLES.items():
            if status & bit:
                raise self.error(trouble)
        return status

    def start(self, preset: int) -> None:
        """Count from zero until counter T reaches a preset, which has one non-zero digit."""
        # One line, since every character costs a millisecond. The reply shows that CS is done.
        [found] = self.values(f"CR;CP2,{preset};CS;CP2")
        if found != preset:
            raise self.error(f"the preset was set to {preset} and reads back as {found:g}")

    def total(self) -> int:
        """The counts of the period that has ended."""
        counts: int = self.counts
        # RS-232 has no checksum.
        if counts < 0 or counts != self.counts:
            raise self.error("two readings of one count disagree")
        return counts


def _presets(number: int) -> list[int]:
    """The preset keeps one digit, so each digit of the number is a period of its own."""
    digits = enumerate(reversed(str(number)))
    return [int(digit) * 10**place for place, digit in digits if digit != "0"]


def _time_presets(seconds: float) -> list[int]:
    """Periods, in ticks of the time base, that add up to about that time."""
    longest = LONGEST_PERIOD_S * _TICKS_A_SECOND
    whole, rest = divmod(max(round(seconds * _TICKS_A_SECOND), 1), longest)
    return [longest] * whole + _presets(round(rest, _TIME_DIGITS - len(str(rest))))


def _check_gate(settings: SR400Settings, pulse: Pulse) -> None:
    """The light lags behind the pulse, so a gate just after the pulse may be right."""
    opens_s = settings.gate_delay_s
    lag_s = pulse.light_delay_s
    late = (
        f"the gate opens at {opens_s * 1e6:g} us, after the pulse of {pulse.width_s * 1e6:g} us; "
        "lower gate_delay, or give the aom's light_delay if the light really comes so late"
    )
    if opens_s >= pulse.width_s + (_LONGEST_LAG_S if lag_s is None else lag_s):
        raise InputError(late)
    if lag_s is None and opens_s >= pulse.width_s:
        log.warning("The SR400 may see no light: %s.", late)
    if lag_s and opens_s + settings.gate_width_s <= lag_s:
        raise InputError("the gate closes before the aom's light_delay is over; raise gate_delay")


class SR400Counter(Linked[SR400], LiveCounter, TimedCounter):
    """`driver: sr400`. Counter T counts triggers or its time base, up to the period's preset."""

    Settings = SR400Settings
    extra_pulses = 1  # the first trigger only opens the period
    ends_with_burst = True
    _complete = False

    def __init__(self, settings: SR400Settings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._threshold_v = round(settings.threshold_v * 5000) / 5000
        if setup.timed:
            refuse_gate_keys(settings, "gate_delay_s", "gate_width_s", "trigger_level_v")
            return
        if settings.gate_delay_s + settings.gate_width_s + _REARM_S > 1 / setup.repetition_rate_hz:
            raise InputError(
                "each gate must close 1 us before the next pulse; "
                "lower gate_delay, gate_width or repetition_rate"
            )
        if pulse := configured_pulse(setup):
            pulse.require_crossing(settings.trigger_level_v, "the trigger_level")
            _check_gate(settings, pulse)

    def open(self) -> None:
        link = self.connect(SR400)
        settings = self.settings
        link.get_in_step()
        link.ask("CR;SS")  # forget what happened before
        gating = {
            "t_input": _TRIGGER,
            "gate_mode": _FIXED_GATE,
            "gate_delay_s": round(settings.gate_delay_s, 9),
            "gate_width_s": round(settings.gate_width_s, 9),
            "trigger_falls": 0,
            "trigger_level_v": round(settings.trigger_level_v, 3),
        }
        if self.setup.timed:
            gating = {"t_input": _TIME_BASE, "gate_mode": _OPEN_GATE}
        link.apply(
            _GATE_RESOLUTION,
            counting_mode=0,
            a_input=_INPUT_1,
            periods=1,
            restart_at_end=0,
            dwell_s=_DWELL_S,
            b_gate_mode=_OPEN_GATE,  # so that the unused gate cannot cause a rate error
            discriminator_mode=0,
            discriminator_falls=int(settings.threshold_v < 0),
            threshold_v=self._threshold_v,
            **gating,
        )
        link.status()

    def identity(self) -> str:
        return f"Stanford Research Systems SR400 at {self.settings.address}"

    def blocks(self, gates: int) -> list[int]:
        return _presets(gates)

    def arm(self, gates: int) -> None:
        self._complete = False
        self.link.start(gates)

    def peek(self) -> int:
        return int(self.link.live_counts)

    def complete(self) -> bool:
        # Remembered, since reading the status clears it.
        self._complete = self._complete or bool(self.link.status() & _DATA_READY)
        return self._complete

    def read(self) -> int:
        link = self.link
        deadline_s = time.monotonic() + link.timeout_s
        while not self.complete():
            if time.monotonic() > deadline_s:
                raise link.error(
                    "it did not get a trigger for every gate; check the cable from the generator "
                    "to TRIG, and trigger_level"
                )
            time.sleep(0.005)
        counts = link.total()
        link.confirm(t_input=_TRIGGER)  # if it lost its settings, it has counted for a set time
        return counts

    def count_for(self, seconds: float) -> Reading:
        presets = _time_presets(seconds)
        counts = sum(map(self._count_ticks, presets))
        # One that has lost its settings still counts for a time, but with a dwell of a second.
        self.link.confirm(_GATE_RESOLUTION, dwell_s=_DWELL_S, threshold_v=self._threshold_v)
        return Reading(counts, sum(presets) / _TICKS_A_SECOND)

    def _count_ticks(self, ticks: int) -> int:
        link = self.link
        self.arm(ticks)
        wait_out(link, self.setup.clock, ticks / _TICKS_A_SECOND, self.complete)
        if (counts := link.total()) >= _FULL:  # the status byte, read once, may have been garbled
            raise link.error(_TROUBLES[_OVERFLOW])
        return counts
