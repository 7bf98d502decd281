"""The gateware, as docs/reference/fpga.md describes it."""

import numpy as np

from labtomo.support.arrays import Grey

from .rig import Instrument

_FRAME_S = 1 / 60
_MOST_SLITS = 64
_STATUS = 1
_SHOW = 2
_SHOW_WIDE = 3
_SHOWING = 1
_EMULATED = 2
_KNOWS_SHOW_WIDE = 4
_DONE, _BAD_CHECKSUM, _BAD_VERSION, _BAD_COMMAND, _BAD_PAYLOAD = range(5)


def _crc(data: bytes) -> int:
    crc = 0xFFFF
    for byte in data:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ (0x1021 if crc & 0x8000 else 0)) & 0xFFFF
    return crc


class FpgaEmulator(Instrument):
    """It draws its own pictures from the numbers that it is sent."""

    terminators = b"\xc0"
    baud_rate = 115200
    old_gateware = False
    """Play a board that was loaded before there was a SHOW_WIDE."""

    def power_on(self) -> None:
        self._shown: bytes | None = None
        self._drawing_s = 0.0
        self.rig.show([self._picture(b"", 0, 0, 0)] * 4)

    def delay_s(self, request: bytes, reply: bytes) -> float:
        return super().delay_s(request, reply) + self._drawing_s

    def answer(self, request: bytes) -> bytes:
        message = request.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")
        self._drawing_s = 0.0
        refusal = self._obey(message)
        geometry = self.rig.setup.geometry
        flags = _EMULATED | (_SHOWING if self._shown else 0)
        flags |= 0 if self.old_gateware else _KNOWS_SHOW_WIDE
        reply = bytes([1, message[1] if message[1:] else 0, refusal, flags])
        reply += geometry.width_px.to_bytes(2) + geometry.height_px.to_bytes(2)
        reply += bytes([_MOST_SLITS]) + (self._shown or bytes(2))
        reply += _crc(reply).to_bytes(2)
        return b"\xc0" + reply.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + b"\xc0"

    def _obey(self, message: bytes) -> int:
        if len(message) < 5 or _crc(message):
            return _BAD_CHECKSUM
        version, _, command, *payload = message[:-2]
        if version != 1:
            return _BAD_VERSION
        if command == _STATUS:
            return _BAD_PAYLOAD if payload else _DONE
        if command != _SHOW and (command != _SHOW_WIDE or self.old_gateware):
            return _BAD_COMMAND
        margin = payload.pop(13) if command == _SHOW_WIDE and payload[13:] else 0
        slits = payload[0] if payload else 0
        if not 0 < slits <= _MOST_SLITS or len(payload) != 13 + 4 * slits:
            return _BAD_PAYLOAD
        width, pitch, *lefts = (256 * payload[at] + payload[at + 1] for at in range(1, 13, 2))
        if not 0 < width <= pitch - 2 * margin:
            return _BAD_PAYLOAD
        pictures = []
        for panel, extra in enumerate((0, margin, 0, margin)):
            greys = bytes(payload[13 + slits * panel :][:slits])
            pictures.append(self._picture(greys, lefts[panel] - extra, width + 2 * extra, pitch))
        self._show(pictures)
        self._shown = message[-2:]
        return _DONE

    def _picture(self, greys: bytes, left: int, width: int, pitch: int) -> Grey:
        geometry = self.rig.setup.geometry
        row = np.zeros(geometry.width_px, dtype=np.uint8)
        for slit, grey in enumerate(greys):
            start = left + slit * pitch
            row[max(start, 0) : start + width] = grey
        return np.broadcast_to(row, (geometry.height_px, geometry.width_px))

    def _show(self, pictures: list[Grey]) -> None:
        rig = self.rig
        rig.show(pictures)
        self._drawing_s = 2 * _FRAME_S - rig.clock.now_s() % _FRAME_S
        if rig.clock.speed is None:  # the driver's wait cannot move this clock
            rig.clock.sleep(rig.setup.settling_time_s)
