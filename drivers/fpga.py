"""Four panels behind an FPGA that speaks the protocol of docs/reference/fpga.md."""

import random
import struct
from binascii import crc_hqx
from typing import NamedTuple

from pydantic import Field

from labtomo.bench import SLM, Masks
from labtomo.config.fields import Whole

from .link import Link, Linked, LinkSettings

VERSION = 1
STATUS = 1
SHOW = 2
SHOW_WIDE = 3
_SHOWING = 1
_EMULATED = 2
_KNOWS_SHOW_WIDE = 4
_END = b"\xc0"
_ESCAPE = b"\xdb"
_ESCAPED = ((_ESCAPE, b"\xdb\xdd"), (_END, b"\xdb\xdc"))
_REPLY = struct.Struct(">BBBBHHBH")
_REFUSALS = {
    1: "a message reached it garbled; check the cable and the baud rate",
    3: "it does not know the command",
    4: "it cannot draw these slits",
}
_MOST_STALE_FRAMES = 8


class FpgaSettings(LinkSettings):
    """An FPGA that draws the slits on the four panels. See docs/reference/fpga.md."""

    baud_rate: Whole = Field(115200, ge=1200, le=12_000_000)
    """The baud rate that the gateware was built with."""


class Reply(NamedTuple):
    """The FPGA's answer to any request. `shown` is the checksum of the SHOW now on the panels."""

    version: int
    sequence: int
    refusal: int
    flags: int
    width_px: int
    height_px: int
    most_slits: int
    shown: int


def checksum(message: bytes) -> int:
    """CRC-16/CCITT-FALSE. It is 0 for a message that ends in its own checksum."""
    return crc_hqx(message, 0xFFFF)


def framed(message: bytes) -> bytes:
    """A message as it goes over the wire: with its checksum, in SLIP framing."""
    message += checksum(message).to_bytes(2)
    for plain, escaped in _ESCAPED:
        message = message.replace(plain, escaped)
    return _END + message + _END


def show_payload(masks: Masks, wide: bool = False) -> bytes:
    """The geometry, with its margin if `wide`, then each panel's grey levels from left to right."""
    geometry = masks.geometry
    slits = geometry.dimension, geometry.slit_width_px, geometry.slit_pitch_px
    header = struct.pack(">B6H", *slits, *map(geometry.first_column, range(4)))
    header += bytes([geometry.phase_margin_px] if wide else [])
    rows = zip(masks.grey.tolist(), geometry.mirrors, strict=True)
    return header + b"".join(bytes(row[::-1] if mirror else row) for row, mirror in rows)


class Fpga(Link):
    """Requests and their replies."""

    title = "FPGA"

    def __init__(self, settings: FpgaSettings) -> None:
        super().__init__(settings, _END.decode("latin-1"), asrl={"baud_rate": settings.baud_rate})
        self._sequence = random.randrange(256)  # unlikely to match a reply left over from before

    def request(self, command: int, payload: bytes = b"") -> tuple[Reply, int]:
        """The reply to a command, and the checksum of the request."""
        self._sequence = (self._sequence + 1) % 256
        message = bytes([VERSION, self._sequence, command]) + payload
        self.write_bytes(framed(message))
        for _ in range(_MOST_STALE_FRAMES):
            reply = self._next_reply()
            if reply and reply.sequence == self._sequence:
                if reply.refusal:
                    raise self.error(_REFUSALS.get(reply.refusal, f"refusal {reply.refusal}"))
                return reply, checksum(message)
        raise self.error("its replies are garbled; check the address and the baud rate")

    def _next_reply(self) -> Reply | None:
        message = self.read_message()
        for plain, escaped in reversed(_ESCAPED):
            message = message.replace(escaped, plain)
        if checksum(message):
            return None
        if message[0] != VERSION:
            raise self.error(f"it speaks protocol {message[0]}; load gateware for {VERSION}")
        return Reply(*_REPLY.unpack_from(message)) if len(message) == _REPLY.size + 2 else None


class FpgaSLM(Linked[Fpga], SLM):
    """`driver: fpga`."""

    Settings = FpgaSettings
    margin_cure = "load the FPGA with the gateware of this labtomo (see docs/reference/fpga.md)"
    _name = ""
    _shown: int | None = None
    _wide = False

    def open(self) -> None:
        link = self.connect(Fpga)
        geometry = self.setup.geometry
        self._shown = None
        reply, _ = link.request(STATUS)
        size = f"{reply.width_px} x {reply.height_px}"
        if (reply.width_px, reply.height_px) != (geometry.width_px, geometry.height_px):
            raise link.error(f"it drives {size} pixels; correct panel_size_px or the gateware")
        if reply.most_slits < geometry.dimension:
            raise link.error(f"its gateware draws at most {reply.most_slits} slits")
        self.is_emulator = bool(reply.flags & _EMULATED)
        kind = "emulated FPGA" if self.is_emulator else "FPGA"
        self._name = f"{kind}, protocol {VERSION}, four panels of {size}"
        self._wide = bool(reply.flags & _KNOWS_SHOW_WIDE)
        if not self._wide:
            self._name += ", narrow phase stripes only"

    def identity(self) -> str:
        return self._name

    def draws_margins(self) -> bool:
        return self._wide

    def display(self, masks: Masks) -> None:
        """Older gateware draws narrow stripes, whatever the masks' margin."""
        wide = self._wide and masks.geometry.phase_margin_px > 0
        command = SHOW_WIDE if wide else SHOW
        reply, self._shown = self.link.request(command, show_payload(masks, wide))
        self._require_shown(reply)

    def verify(self) -> None:
        if self._shown is not None:
            self._require_shown(self.link.request(STATUS)[0])

    def _require_shown(self, reply: Reply) -> None:
        if not reply.flags & _SHOWING or reply.shown != self._shown:
            raise self.link.error("it no longer shows the masks that it was sent")
