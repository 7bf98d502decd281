"""A pymeasure instrument that raises where pymeasure would log, guess or wait for ever."""

import inspect
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Annotated, Any, ClassVar, Generic, TypeVar

from pydantic import AfterValidator, Field
from pymeasure.instruments import Instrument
from pyvisa import rname
from pyvisa.constants import StatusCode

from labtomo.bench import Device
from labtomo.config.fields import Seconds, Section, Text
from labtomo.errors import InputError, InstrumentError, quoted

_LONGEST_REPLY = 256
_NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)([Ee][+-]?\d{1,3})?"


def _resource_name(address: str) -> str:
    if port := re.fullmatch(r"COM(\d+)|(/dev/.+)", address, re.IGNORECASE):
        address = f"ASRL{port[1] or port[2]}::INSTR"
    with suppress(ValueError, IndexError):
        parsed = rname.parse_resource_name(address)
        if address.isprintable() and 0 < int(getattr(parsed, "port", 1)) < 2**16:
            return address
    raise InputError(
        f"{quoted(address)} is not an address; write a serial port (COM3, /dev/ttyUSB0) or a VISA "
        "name (TCPIP::HOST::5025::SOCKET, GPIB0::23::INSTR)"
    )


class LinkSettings(Section):
    """The keys of an instrument on a serial port, a network or a VISA bus."""

    address: Annotated[Text, AfterValidator(_resource_name)]
    """A serial port such as `COM3` or `/dev/ttyUSB0`, or a VISA name such as
    `TCPIP::HOST::5025::SOCKET`.
    """
    timeout_s: Seconds = Field(3.0, alias="timeout", ge=0.01, le=600)
    """The longest wait for a reply."""


def number(reply: str) -> float:
    """A decimal number, and nothing else that Python's `float` would take."""
    if not re.fullmatch(_NUMBER, reply) or math.isinf(float(reply)):
        raise ValueError(reply)
    return float(reply)


class Link(Instrument):  # type: ignore[misc]
    """An open connection. After an InstrumentError its replies may be out of step: close it.

    Nothing here clears or flushes. A device clear wipes an SR400's settings, and pyvisa-py's flush
    never returns once the other end has hung up.
    """

    title: ClassVar[str]
    level_step_v: ClassVar[float] = 1e-6
    """How far a property in volts may read back from its value, even from zero."""
    in_step = True
    """False from a write until its reply has been read, and so after Ctrl-C or a time-out."""

    def __init__(self, settings: LinkSettings, terminator: str = "\n", **options: Any) -> None:
        self.address = settings.address
        self.timeout_s = settings.timeout_s
        self._terminator = terminator.encode("latin-1")
        # A vendor's VISA library, where one is installed, is needed only for GPIB and USB.
        plain = re.fullmatch("ASRL.*|.*SOCKET", self.address, re.IGNORECASE)
        timeout_ms = round(1000 * self.timeout_s)
        # pymeasure 0.16 warns without this argument. Later ones warn of it, or no longer take it.
        if "includeSCPI" in inspect.signature(Instrument.__init__).parameters:
            options["includeSCPI"] = False
        with self._failures(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*includeSCPI")
            super().__init__(
                self.address,
                self.title,
                visa_library="@py" if plain else "",
                open_timeout=timeout_ms,
                timeout=timeout_ms,
                read_termination=terminator,
                write_termination=terminator,
                **options,
            )

    def error(self, problem: str) -> InstrumentError:
        """An error that names this instrument."""
        return InstrumentError(f"{self.title} at {self.address}: {problem}")

    def write(self, command: str) -> None:
        self.write_bytes(command.encode("ascii") + self._terminator)

    def write_bytes(self, content: bytes) -> None:
        self.in_step = False
        with self._failures():
            self.adapter.write_bytes(content)

    def read(self, longest: int = _LONGEST_REPLY) -> str:
        return self.read_message(longest).decode("ascii", "replace").strip("\r\n ")

    def read_message(self, longest: int = _LONGEST_REPLY) -> bytes:
        """One whole reply, without its terminator."""
        with self._failures():
            reply: bytes = self.adapter.read_bytes(longest, break_on_termchar=True)
        if not reply.endswith(self._terminator):
            raise self.error(f"the reply {quoted(reply)} has no end; check the address")
        self.in_step = True
        return reply.removesuffix(self._terminator)

    def values(self, command: str, cast: Any = float, **unused: Any) -> list[Any]:
        """What every property reads through: one value, and an error if it is garbled."""
        reply = self.ask(command)
        try:
            value = reply if cast is str else number(reply)
        except ValueError:
            raise self.error(f"{command} got the garbled reply {quoted(reply)}") from None
        if cast is int and value != int(value):
            raise self.error(f"{command} got {quoted(reply)}, which is not a whole number")
        return [cast(value)]

    def apply(self, tolerance: float = 1e-9, **settings: float | str) -> None:
        """Write each property, then read them all back, since one can change another."""
        for name, value in settings.items():
            getattr(type(self), name).fset(self, value)  # unlike setattr, it fails on a misspelling
        self.confirm(tolerance, **settings)

    def confirm(self, tolerance: float = 1e-9, **settings: float | str) -> None:
        """Raise unless each property has that value, within a relative tolerance."""
        for name, wanted in settings.items():
            found = getattr(self, name)
            same = found == wanted
            if isinstance(wanted, float):
                step = self.level_step_v if name.endswith("_v") else 0
                same = math.isclose(found, wanted, rel_tol=tolerance, abs_tol=step)
            if not same:
                raise self.error(f"{name} was set to {wanted} and reads back as {quoted(found)}")

    def disconnect(self) -> None:
        """Close the connection, whatever state it is in."""
        with suppress(Exception):
            self.adapter.close()

    @contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # pyvisa-py raises everything from OSError to bare Exception
            if getattr(error, "error_code", None) == StatusCode.error_timeout:
                problem = f"no complete reply in {self.timeout_s:g} s"
            else:
                problem = f"no connection ({' '.join(str(error).split())[:200]})"
            cure = "check its power, its cable and the address"
            if self.address.upper().startswith("ASRL"):
                cure += ", the baud rate, and that no other program has the port"
            raise self.error(f"{problem}; {cure}") from None


L = TypeVar("L", bound=Link)


class Linked(Device, Generic[L]):
    """A device that holds one Link while it is open."""

    _link: L | None = None

    @property
    def link(self) -> L:
        if self._link is None:
            raise InstrumentError(f"the instrument at {self.settings.address} is not open")
        return self._link

    def connect(self, kind: type[L]) -> L:
        """Replace the connection with a new one."""
        self.close()
        self._link = kind(self.settings)
        return self._link

    def close(self) -> None:
        link = self._link
        self._link = None
        if link is not None:
            link.disconnect()
