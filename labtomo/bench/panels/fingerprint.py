"""How calibrations and runs recognise a wavefront correction: by a hash of its pixels.

Stored ones may hold a hash of the compressed PNG instead. That depends on the computer, because
Pillow compresses with zlib on some and with zlib-ng on others.
"""

import base64
import hashlib
import struct
import zlib
from contextlib import suppress
from typing import Self

from labtomo.support.arrays import Grey

_OF_PIXELS = "pixels-"
_PNG_HEAD = 33  # bytes of the signature and the IHDR chunk
_PILLOW_CHUNK = 65536


class Fingerprint(str):
    """A hash of the pixels. It also equals a hash of their PNG, as given or from zlib."""

    _png: str
    _shape: tuple[int, ...]

    @classmethod
    def of(cls, levels: Grey, png: str) -> Self:
        """From a picture (height, width), and its PNG in base 64."""
        fingerprint = cls(_OF_PIXELS + short_hash(levels.tobytes()))
        fingerprint._png = png
        fingerprint._shape = levels.shape
        return fingerprint

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, str) or not _is_of_png(other):
            return str(self) == other
        pngs = [self._png.encode()]
        with suppress(zlib.error):  # Pillow reads some damaged pictures that zlib does not
            pngs.append(_recompressed(self._png, *self._shape))
        return other in map(short_hash, pngs)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__


def is_uncheckable(fingerprint: str) -> bool:
    """Whether it may be of a PNG from zlib, in a Python that has only zlib-ng to compare with."""
    return _is_of_png(fingerprint) and "zlib-ng" in zlib.ZLIB_RUNTIME_VERSION


def short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12] if content else "none"


def _is_of_png(fingerprint: str) -> bool:
    return fingerprint != "none" and not fingerprint.startswith(_OF_PIXELS)


def _recompressed(text: str, height_px: int, width_px: int) -> bytes:
    """A PNG of Pillow's, in base 64, as Pillow would have written it with Python's own zlib."""
    png = base64.b64decode(text)
    stream = bytearray()
    at = _PNG_HEAD
    while png[at + 4 : at + 8] == b"IDAT":
        length = int.from_bytes(png[at : at + 4])
        stream += png[at + 8 : at + 8 + length]
        at += 12 + length
    rows = zlib.decompressobj().decompress(stream, height_px * (1 + width_px))
    compressor = zlib.compressobj(memLevel=9, strategy=zlib.Z_FILTERED)
    data = compressor.compress(rows) + compressor.flush()
    size = max(_PILLOW_CHUNK, 4 * width_px)
    chunks = []
    for start in range(0, len(data), size):
        chunk = b"IDAT" + data[start : start + size]
        chunks += [struct.pack(">I", len(chunk) - 4), chunk, struct.pack(">I", zlib.crc32(chunk))]
    return base64.b64encode(b"".join([png[:_PNG_HEAD], *chunks, png[at:]]))
