"""The arrays in .npy and .npz files, with nothing unpickled. `unpack` runs this."""

import math
import zipfile
from typing import IO, Any

import numpy as np

from labtomo.errors import InputError, quoted
from labtomo.readers.binary.unpacking import VALUE_BYTES, PackedFile


def parse_numpy(file: PackedFile) -> dict[str, Any]:
    """The arrays by name. That of a .npy file has the name ""."""
    if not zipfile.is_zipfile(file.stream()):
        file.check_size(_declared_bytes(file, file.stream(), "the array"))
        return {"": np.lib.format.read_array(file.stream(), allow_pickle=False)}
    found = {}
    total = 0
    with file.archive() as archive:
        for name in archive.namelist():
            with archive.open(name) as member:
                total += _declared_bytes(file, member, name)
                file.check_size(total, quoted(name))
                member.seek(0)
                array = np.lib.format.read_array(member, allow_pickle=False)
            found[name.removesuffix(".npy")] = array
    return found


def _declared_bytes(file: PackedFile, stream: IO[bytes], name: str) -> int:
    """What an array's header promises. Empty values take no room in a file, but do once read."""
    if np.lib.format.read_magic(stream) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
    if dtype.hasobject:
        raise InputError(
            f"{file.path}: {name} is pickled, and reading it could run code; "
            "save plain arrays of numbers and text with numpy.savez"
        )
    file.check_size(math.prod(shape) * VALUE_BYTES, quoted(name))
    return math.prod(shape) * (dtype.itemsize or VALUE_BYTES)
