"""The variables in MATLAB's files, of versions 4 to 7.3. `unpack` runs this."""

import math
import struct
import zlib
from typing import Any

import h5py
import numpy as np
from scipy.io import loadmat, whosmat

from labtomo.errors import InputError
from labtomo.readers.binary.unpacking import VALUE_BYTES, PackedFile
from labtomo.support.files.text_files import HDF5_SIGNATURE

_HDF5_VERSION = (b"\x00\x02IM", b"\x02\x00MI")  # bytes 124 to 127, in either byte order
_COMPRESSED = 15  # miCOMPRESSED, the type of a deflated variable
_NODE_BYTES = 600  # charged for each visit, so that references cannot go round for ever


def parse_matlab(file: PackedFile) -> dict[str, Any]:
    """The variables by name, with structures as dicts."""
    if file.data.startswith((b"# Created by Octave", b"Octave-1-", HDF5_SIGNATURE)):
        raise InputError(
            f"{file.path}: this is plain HDF5 or one of Octave's own formats, and not MATLAB's; "
            "save it again with 'save -v7'"
        )
    # Some releases write "MATLAB 7.0" at the head of an HDF5 file, and some programs no version.
    if file.data[124:128] in _HDF5_VERSION or file.data.startswith(b"MATLAB 7.3"):
        with h5py.File(file.stream(), "r") as root:
            return dict(_Hdf5Variables(file).read(root))
    _check_compressed(file)
    file.check_size(sum(VALUE_BYTES * math.prod(shape) for _, shape, _ in whosmat(file.stream())))
    found = loadmat(file.stream(), simplify_cells=True)
    return {name: _plain(value) for name, value in found.items() if not name.startswith("__")}


def _plain(value: Any) -> Any:
    """An array of structures as one structure of arrays."""
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        return {name: [item.get(name) for item in value] for name in value[0]}
    return {n: _plain(inner) for n, inner in value.items()} if isinstance(value, dict) else value


def _check_compressed(file: PackedFile) -> None:
    """Add up what the variables of a version 5 to 7 file unpack to, a little at a time."""
    stream = file.stream()
    stream.seek(126)
    if (order := {b"IM": "<", b"MI": ">"}.get(stream.read(2))) is None:
        return  # version 4, which packs nothing
    total = 0
    while len(tag := stream.read(8)) == 8:
        kind, size = struct.unpack(f"{order}II", tag)
        data = stream.read(size)
        inflater = zlib.decompressobj()
        while kind == _COMPRESSED and data and not inflater.eof:
            total += len(inflater.decompress(data, 1 << 22))
            file.check_size(total)
            data = inflater.unconsumed_tail


class _Hdf5Variables:
    """The variables of a version 7.3 file, whose axes are stored in reverse."""

    def __init__(self, file: PackedFile) -> None:
        self._file = file
        self._bytes = 0

    def read(self, node: Any, depth: int = 0) -> Any:
        self._charge(_NODE_BYTES)
        if depth > 4:
            return None
        if isinstance(node, h5py.Group):
            own = [n for n in node if isinstance(node.get(n, getlink=True), h5py.HardLink)]
            return {n: self.read(node[n], depth + 1) for n in own if n[0] != "#"}
        if node.external or node.is_virtual or node.attrs.get("MATLAB_empty"):
            return None
        # An array with no columns still has its rows.
        size = math.prod(length or 1 for length in node.shape)
        size = max(size, math.prod(node.chunks or ()))
        self._charge(size * max(node.dtype.itemsize, VALUE_BYTES))
        values = np.asarray(node[()]).T
        if h5py.check_ref_dtype(node.dtype):
            root = node.file
            return [[self.read(root[cell], depth + 1) for cell in row] for row in values]
        if node.attrs.get("MATLAB_class") in (b"char", "char"):
            return np.array(["".join(map(chr, row)) for row in values]).squeeze()
        if values.dtype.names == ("real", "imag"):
            values = values["real"] + 1j * values["imag"]
        return values.squeeze()

    def _charge(self, size: int) -> None:
        self._bytes += size
        self._file.check_size(self._bytes)
