"""SCPI as Keysight's manuals describe it: long and short forms, an error queue, event bits."""

import math
import re
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

from .rig import Instrument

INFINITY = 9.9e37
_QUEUE_DEPTH = 20
_SWITCH = {"ON": 1, "1": 1, "OFF": 0, "0": 0}
_OPERATION_COMPLETE = 0x01
_EXECUTION_ERROR = 0x10
_COMMAND_ERROR = 0x20
_POWER_ON = 0x80


class ScpiError(Exception):
    """A code and its text, for the error queue."""


@dataclass(frozen=True)
class Parameter:
    """A setting, with its header as the manual writes it. No limits and no words: ON or OFF."""

    header: str
    default: float | str
    limits: tuple[float, float] | None = None
    words: tuple[str, ...] = ()


@cache
def _pattern(header: str) -> re.Pattern[str]:
    """Brackets enclose what is optional, and lower-case letters complete the long form."""
    text = re.sub("[a-z]+", lambda rest: f"[{rest[0]}]", re.sub(r"([*?])", r"\\\1", header))
    return re.compile(text.replace("[", "(?:").replace("]", ")?"), re.IGNORECASE)


def real(value: float) -> str:
    """A number as the instruments print it, with three digits of exponent."""
    mantissa, exponent = f"{value:+.14E}".split("E")
    return f"{mantissa}E{int(exponent):+04d}"


class ScpiInstrument(Instrument):
    """A table of settings, in `state`, and of commands."""

    parameters: ClassVar[dict[str, Parameter]]
    name: str
    state: dict[str, Any]
    _reports_completion: bool

    @abstractmethod
    def commands(self) -> dict[str, Callable[[], str | None]]:
        """What each header that is not a setting does, and its reply."""

    @abstractmethod
    def busy(self) -> bool:
        """Whether an operation is still under way."""

    @abstractmethod
    def changed(self, name: str) -> None:
        """Act on a new value of a setting."""

    def power_on(self) -> None:
        self._clear()
        self._events = _POWER_ON
        self.reset()

    def reset(self) -> None:
        self.state = {name: parameter.default for name, parameter in self.parameters.items()}

    def complain(self, code: int, text: str) -> None:
        self._events |= _COMMAND_ERROR if code > -200 else _EXECUTION_ERROR
        if len(self._errors) == _QUEUE_DEPTH:
            self._errors[-1] = '-350,"Error queue overflow"'
        else:
            self._errors.append(f'{code},"{text}"')

    def answer(self, request: bytes) -> bytes:
        replies = []
        branch = ""
        for command in filter(str.strip, request.decode("latin-1").split(";")):
            header, _, argument = command.strip().partition(" ")
            if not header.startswith("*"):
                header = header[1:] if header.startswith(":") else branch + header
                branch = header[: header.rfind(":") + 1]
            if self._reports_completion and not self.busy():
                self._events |= _OPERATION_COMPLETE
                self._reports_completion = False
            try:
                replies.append(self._obey(header, argument.strip().upper()))
            except ScpiError as error:
                self.complain(*error.args)
                break
        reply = ";".join(filter(None, replies))
        return reply.encode() + b"\n" if reply else b""

    def _obey(self, header: str, argument: str) -> str | None:
        for known, action in (self._common_commands() | self.commands()).items():
            if _pattern(known).fullmatch(header):
                return action()
        for name, parameter in self.parameters.items():
            if _pattern(parameter.header).fullmatch(header.removesuffix("?")):
                if header.endswith("?"):
                    return real(self.state[name]) if parameter.limits else str(self.state[name])
                self.state[name] = self._value(parameter, argument)
                self.changed(name)
                return None
        raise ScpiError(-113, "Undefined header")

    def _value(self, parameter: Parameter, argument: str) -> float | str:
        for word in parameter.words:
            if _pattern(word).fullmatch(argument):
                return re.sub("[a-z]", "", word)
        if not parameter.limits:
            if parameter.words or argument not in _SWITCH:
                raise ScpiError(-224, "Illegal parameter value")
            return _SWITCH[argument]
        try:
            value = INFINITY if argument in ("INF", "INFINITY") else float(argument)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise ScpiError(-104, "Data type error")
        low, high = parameter.limits
        if not low <= value <= high:  # the instrument takes the nearest value, and goes on
            self.complain(-222, "Data out of range; value clipped to limit")
        return min(max(value, low), high)

    def _common_commands(self) -> dict[str, Callable[[], str | None]]:
        return {
            "SYSTem:ERRor[:NEXT]?": lambda: (
                self._errors.pop(0) if self._errors else '+0,"No error"'
            ),
            "*IDN?": lambda: self.name,
            "*RST": self.reset,
            "*CLS": self._clear,
            "*ESR?": self._take_events,
            "*OPC": self._report_completion,
            "*OPC?": self._answer_when_done,
            "*WAI": self.wait,
        }

    def wait(self) -> None:
        self.rig.wait_until(lambda: not self.busy())

    def _answer_when_done(self) -> str:
        self.wait()
        return "1"

    def _clear(self) -> None:
        self._errors: list[str] = []
        self._events = 0
        self._reports_completion = False

    def _take_events(self) -> str:
        events = self._events
        self._events = 0
        return f"{events:+d}"

    def _report_completion(self) -> None:
        self._reports_completion = True
