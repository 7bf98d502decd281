"""What the Keysight instruments share."""

import re
from typing import Any, ClassVar

from pymeasure.instruments import Instrument

from labtomo.errors import quoted

from .link import Link

_POWER_ON = 0x80
_ERRORS = 0x3C  # query, device, execution and command error


def setting(header: str, cast: type = float) -> Any:
    """A property that is written as `HEADER value` and read with `HEADER?`."""
    return Instrument.control(f"{header}?", f"{header} %s", f"Control {header}.", cast=cast)


class ScpiLink(Link):
    """A SCPI instrument whose error queue is read after every command."""

    models: ClassVar[str]
    """A regular expression for the model in the reply to *IDN?."""

    def write(self, command: str) -> None:
        if "?" in command:
            super().write(command)
            return
        # In one packet: a query sent after a write waits 40 ms for TCP's delayed acknowledgement.
        super().write(f"{command}\nSYST:ERR?")
        if not re.match(r'\+?0,"', reply := self.read()):
            raise self.error(f"{command} gave the error {quoted(reply, 100)}")

    def identify(self) -> str:
        """The instrument's name, with its status cleared. One of another kind is left alone."""
        name: str = self.ask("*IDN?")
        if not re.match(f"[^,]*, ?({self.models})", name):
            raise self.error(f"it calls itself {quoted(name, 80)}; check the address")
        self.write("*CLS")
        return name

    def events(self, query: str = "*ESR?") -> int:
        """The standard events since the last look. A restart or an error among them raises."""
        events: int = self.values(query, int)[0]
        if events & _POWER_ON:
            raise self.error("it was switched off and on")
        if events & _ERRORS:
            raise self.error(f"it reports the error {quoted(self.ask('SYST:ERR?'), 100)}")
        return events


def names_an_emulator(identity: str) -> bool:
    """Whether a reply to *IDN? has the serial number that labtomo's emulators give."""
    return identity.split(",")[2:3] == ["emulated"]
