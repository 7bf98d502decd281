"""The recovery record: a copy of all that is fixed in a run file, and where its cells lie.

It is found by its mark and has a checksum of its own, so it can be read when HDF5 cannot open the
file. It holds no counts, since those come later.
"""

import json
import math
import struct
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from labtomo.runfile.hdf5.datasets import HDF5_ERRORS

_MARK = b"\x89labtomo recovery 2"  # no UTF-8 text starts so
_HEAD = struct.Struct("<QQI")  # the mark's own offset, and the body's length and CRC-32
_OFFSET = np.dtype("<u8")


def packed(copies: Mapping[str, Any], cells: Mapping[str, Any]) -> bytes:
    """The copies, after one line of JSON with their types and shapes and with those of cells."""
    forms = {
        part: {name: [array.dtype.str, array.shape] for name, array in arrays.items()}
        for part, arrays in (("copies", copies), ("cells", cells))
    }
    content = [json.dumps(forms).encode(), b"\n", *(array.tobytes() for array in copies.values())]
    return zlib.compress(b"".join(content), level=1)


def placed(content: bytes, own_offset: int, cell_offsets: list[int]) -> Any:
    """The dataset that holds what was `packed`. Its size does not depend on the offsets."""
    body = content + np.array(cell_offsets, _OFFSET).tobytes()
    head = _HEAD.pack(own_offset, len(body), zlib.crc32(body))
    return np.frombuffer(_MARK + head + body, np.uint8)


@dataclass(frozen=True, eq=False)
class RecoveryRecord:
    """The `copies` are sound. The `cells` are the file's own bytes, and are still to be checked."""

    copies: dict[str, Any]
    cells: dict[str, Any]

    @classmethod
    def found_in(cls, image: bytes) -> "RecoveryRecord | None":
        """None if the file has none, or if that is damaged or has been moved by another program."""
        if (at := image.find(_MARK)) < 0:
            return None
        start = at + len(_MARK) + _HEAD.size
        try:
            own_offset, length, checksum = _HEAD.unpack(image[start - _HEAD.size : start])
            body = image[start : start + length]
            if own_offset != at or zlib.crc32(body) != checksum:
                return None
            return cls._unpacked(body, image)
        except (*HDF5_ERRORS, AttributeError, SyntaxError, struct.error, zlib.error):
            return None

    @classmethod
    def _unpacked(cls, body: bytes, image: bytes) -> "RecoveryRecord":
        stream = zlib.decompressobj()
        # The originals are in the file too, so the copies cannot be larger than it.
        line, _, content = stream.decompress(body, len(image)).partition(b"\n")
        forms = json.loads(line)
        copies = {}
        cells = {}
        offset = 0
        for name, (kind, shape) in forms["copies"].items():
            copies[name] = _array(content, offset, kind, shape)
            offset += copies[name].nbytes
        offsets = np.frombuffer(stream.unused_data, _OFFSET).tolist()
        for offset, (name, (kind, shape)) in zip(offsets, forms["cells"].items(), strict=True):
            if offset + _size(kind, shape) <= len(image):  # the file may have been cut short
                cells[name] = _array(image, offset, kind, shape)
        return cls(copies, cells)


def _size(kind: str, shape: list[int]) -> int:
    return math.prod(map(int, shape)) * np.dtype(kind).itemsize


def _array(content: bytes, offset: int, kind: str, shape: list[int]) -> Any:
    own = memoryview(content)[offset : offset + _size(kind, shape)]
    return np.frombuffer(own, kind).reshape(shape)
