"""A Keysight 33500B in burst mode, driving the AOM and the counter's gate from channel 1."""

from contextlib import suppress
from typing import Literal, Self

from pydantic import Field, model_validator

from labtomo.bench import PolledAOM, Setup
from labtomo.config.fields import Seconds, Volts
from labtomo.errors import InputError, InstrumentError
from labtomo.events import warning_log

from .link import Link, Linked, LinkSettings
from .scpi import ScpiLink, names_an_emulator, setting

log = warning_log(__name__, "instrument")

_SHORTEST_PULSE_S = 16e-9
_RATE_AFTER_RESET_HZ = 1000
_HIGH_IMPEDANCE_OHM = 9.9e37
_OFF = "OUTP OFF;:ABOR"
_TRIES_TO_SWITCH_OFF = 3
_RELAY_S = 0.005  # switching disturbs the output for about 1 ms


class Keysight33500Settings(LinkSettings):
    """A Keysight 33500B generator, which pulses the AOM and triggers the counter."""

    high_level_v: Volts = Field(alias="high_level", gt=0, le=10)
    """The voltage that turns the light on. It has no default, because too much harms an AOM
    driver.
    """
    low_level_v: Volts = Field(0.0, alias="low_level", ge=-10, le=10)
    """The voltage between pulses."""
    pulse_width_s: Seconds = Field(10e-6, alias="pulse_width", ge=_SHORTEST_PULSE_S)
    """How long each pulse of light lasts."""
    load: Literal["50-ohm", "high-impedance"] = "50-ohm"
    """The input that the generator drives: `50-ohm` or `high-impedance`. If you write `50-ohm` for
    a high impedance, the real voltages are twice those that you gave.
    """
    pull_down: bool = False
    """Says that a resistor holds a high-impedance input at 0 V while the generator's output is off.
    Without it, `load: high-impedance` gives a warning. See docs/how-to/wiring.md.
    """
    light_delay_s: Seconds | None = Field(None, alias="light_delay", ge=0, le=1)
    """The time from the generator's pulse to its light at the APD. It is used only to check the
    SR400's gate.
    """

    @model_validator(mode="after")
    def _levels_can_be_made(self) -> Self:
        if self.high_level_v < self.low_level_v + 0.001:
            raise InputError("high_level must be above low_level")
        if self.load == "50-ohm" and max(self.high_level_v, -self.low_level_v) > 5:
            raise InputError("into 50 ohm the levels must lie within 5 V of zero")
        return self


class Keysight33500(ScpiLink):
    """The commands. pymeasure's own class stops at 99,999 pulses, and triggers with *WAI,
    which would hold back a command to switch off."""

    title = "Keysight 33500B"
    models = r"33[56]\d\d[AB]"
    level_step_v = 1e-3  # it keeps an amplitude and an offset, and works the levels out from them

    output = setting("OUTP", int)
    load_ohm = setting("OUTP:LOAD")
    shape = setting("FUNC", str)
    frequency_hz = setting("FREQ")
    pulse_width_s = setting("FUNC:PULS:WIDT")
    high_level_v = setting("VOLT:HIGH")
    low_level_v = setting("VOLT:LOW")
    trigger_source = setting("TRIG:SOUR", str)
    burst_mode = setting("BURS:MODE", str)
    burst_pulses = setting("BURS:NCYC", int)
    burst = setting("BURS:STAT", int)


class Keysight33500AOM(Linked[Keysight33500], PolledAOM):
    """`driver: keysight-33500b`. The output is on only during a burst."""

    Settings = Keysight33500Settings
    longest_burst = 100_000_000
    stays_on = True  # its relay would trigger the armed counter

    def __init__(self, settings: Keysight33500Settings, setup: Setup) -> None:
        super().__init__(settings, setup)
        if not 0.01 <= setup.repetition_rate_hz <= 20e6:
            raise InputError("this generator needs a repetition_rate from 10 mHz to 20 MHz")
        if settings.pulse_width_s + _SHORTEST_PULSE_S > 1 / setup.repetition_rate_hz:
            raise InputError("the pulses would overlap; lower pulse_width or repetition_rate")
        if settings.load == "high-impedance" and not settings.pull_down:
            log.warning(
                "While the generator's output is off, a high-impedance AOM input may float high "
                "and turn the light on. Fit a 50 ohm terminator and write 'load: 50-ohm', or fit "
                "a resistor to ground and add 'pull_down: true' (see docs/how-to/wiring.md)."
            )
        self._ready_for = 0
        self.grace_s = settings.timeout_s
        self._name = ""
        self._may_be_on = False

    def open(self) -> None:
        settings = self.settings
        rate_hz = self.setup.repetition_rate_hz
        self._connect_and_switch_off()
        self.link.write("*RST")
        timing = {"frequency_hz": rate_hz, "pulse_width_s": settings.pulse_width_s}
        if rate_hz > _RATE_AFTER_RESET_HZ:  # the pulse must fit its period at every step
            timing = dict(reversed(timing.items()))
        self.link.apply(
            1e-3,
            load_ohm=50.0 if settings.load == "50-ohm" else _HIGH_IMPEDANCE_OHM,
            shape="PULS",
            **timing,
            high_level_v=settings.high_level_v,
            low_level_v=settings.low_level_v,
            trigger_source="BUS",
            burst_mode="TRIG",
            burst=1,
        )

    def identity(self) -> str:
        return self._name

    def get_ready(self, pulses: int) -> None:
        link = self.link
        pulses = min(pulses, self.longest_burst)
        link.events()  # a burst that was cut short has left its "complete" behind
        link.apply(burst_pulses=pulses)
        # After a restart or a touch of the panel, the output would run free.
        link.confirm(burst=1, trigger_source="BUS")
        self._may_be_on = True
        link.apply(output=1)
        if self.setup.clock.speed:
            self.setup.clock.sleep(_RELAY_S)
        self._ready_for = pulses

    def start(self, pulses: int) -> None:
        if self._ready_for != pulses:
            self.get_ready(pulses)
        self._ready_for = 0
        self.link.write("*TRG")

    def finished(self) -> bool:
        # Unlike *OPC?, this holds back no later command.
        finished = bool(self.link.events("*OPC;*ESR?") & 1)
        if finished:
            self.link.confirm(output=1)  # an overload switches it off
        return finished

    def off(self) -> None:
        self._ready_for = 0
        if not self._may_be_on:
            return
        try:
            if self.link.in_step:
                self._switch_off()
                return
            Link.write(self.link, _OFF)  # it may still listen, though its replies are in doubt
        except InstrumentError as error:
            try:
                self._reconnect_to_switch_off()
            finally:  # afterwards, since a program's own log may block
                log.warning("%s. It took a new connection to try to switch the light off.", error)
        else:
            self._reconnect_to_switch_off()

    def _reconnect_to_switch_off(self) -> None:
        for _ in range(_TRIES_TO_SWITCH_OFF - 1):
            with suppress(InstrumentError):
                self._connect_and_switch_off()
                return
        self._connect_and_switch_off()

    def _connect_and_switch_off(self) -> None:
        self._name = self.connect(Keysight33500).identify()
        self.is_emulator = names_an_emulator(self._name)
        self._switch_off()

    def _switch_off(self) -> None:
        self._ready_for = 0
        self.link.write(_OFF)
        self.link.confirm(output=0)
        self._may_be_on = False
