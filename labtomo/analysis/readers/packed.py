"""MATLAB and NumPy files as named arrays, within the size limit and with nothing unpickled."""

import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np
from scipy.io import loadmat, whosmat

from labtomo.analysis.readers.counts import NoCountsError
from labtomo.errors import InputError, quoted
from labtomo.support import limits


def check_unpacked(path: Path, size: int) -> None:
    if size > limits.MAX_TABLE_BYTES:
        raise InputError(
            f"{path}: unpacked, it is over the limit of {limits.MAX_TABLE_BYTES / 1e6:g} MB; "
            "save the counts and their settings in a file of their own"
        )


def check_zip(path: Path) -> None:
    """Refuse an archive by its declared sizes, which zipfile never reads past."""
    with zipfile.ZipFile(path) as archive:
        check_unpacked(path, sum(member.file_size for member in archive.infolist()))


@contextmanager
def unpacking(path: Path, kind: str) -> Iterator[None]:
    """The libraries fail on a damaged file in many ways, and warn of what does not matter here."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{path}: damaged, or not {kind} ({quoted(error, 80)}); save it again, or as CSV"
        ) from None


def numpy_arrays(path: Path) -> dict[str, Any]:
    with unpacking(path, "a NumPy file"):
        if not zipfile.is_zipfile(path):
            with path.open("rb") as stream:
                return {"": _array(path, stream)}
        check_zip(path)
        found = {}
        with zipfile.ZipFile(path) as archive:
            for name in archive.namelist():
                with archive.open(name) as member:
                    found[name.removesuffix(".npy")] = _array(path, member, name)
        return found


def _array(path: Path, stream: IO[bytes], name: str = "the array") -> Any:
    npy = np.lib.format
    first = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(stream)
    if dtype.hasobject:
        raise InputError(
            f"{path}: {name} is pickled, and reading it could run code; "
            "save plain arrays of numbers and text with numpy.savez"
        )
    check_unpacked(path, math.prod(shape) * max(dtype.itemsize, 8))
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)


def matlab_arrays(path: Path) -> dict[str, Any]:
    with unpacking(path, "a MATLAB file"), path.open("rb") as stream:
        if stream.read(10) == b"MATLAB 7.3":
            with h5py.File(stream, "r") as file:
                return dict(_from_hdf5(path, file, [0]))
        _check_compressed(path, stream)
        stream.seek(0)
        check_unpacked(path, sum(8 * math.prod(shape) for _, shape, _ in whosmat(stream)))
        stream.seek(0)
        found = loadmat(stream, simplify_cells=True)
    if not (found := {name: _plain(v) for name, v in found.items() if not name.startswith("__")}):
        raise NoCountsError(f"{path}: holds no variables; save the counts in it")
    return found


def _plain(value: Any) -> Any:
    """An array of structures as one structure of arrays."""
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        return {name: [item.get(name) for item in value] for name in value[0]}
    return {n: _plain(inner) for n, inner in value.items()} if isinstance(value, dict) else value


def _check_compressed(path: Path, stream: IO[bytes]) -> None:
    """Add up what the variables of a version 5 to 7 file unpack to, a little at a time."""
    stream.seek(126)
    if (order := {b"IM": "<", b"MI": ">"}.get(stream.read(2))) is None:
        return  # version 4, which packs nothing
    total = 0
    while len(tag := stream.read(8)) == 8:
        kind, size = struct.unpack(f"{order}II", tag)
        data, inflater = stream.read(min(size, limits.MAX_TABLE_BYTES)), zlib.decompressobj()
        while kind == 15 and data and not inflater.eof:
            total += len(inflater.decompress(data, 1 << 22))
            check_unpacked(path, total)
            data = inflater.unconsumed_tail


def _from_hdf5(path: Path, node: Any, total: list[int], depth: int = 0) -> Any:
    """A variable of a version 7.3 file, whose axes are stored in reverse."""
    total[0] += 600  # so that references cannot go round for ever
    check_unpacked(path, total[0])
    if depth > 4:
        return None
    if isinstance(node, h5py.Group):
        own = [n for n in node if isinstance(node.get(n, getlink=True), h5py.HardLink)]
        return {n: _from_hdf5(path, node[n], total, depth + 1) for n in own if n[0] != "#"}
    if node.external or node.is_virtual or node.attrs.get("MATLAB_empty"):
        return None
    total[0] += max(node.size, math.prod(node.chunks or ())) * max(node.dtype.itemsize, 8)
    check_unpacked(path, total[0])
    values = np.asarray(node[()]).T
    if h5py.check_ref_dtype(node.dtype):
        return [[_from_hdf5(path, node.file[r], total, depth + 1) for r in row] for row in values]
    if node.attrs.get("MATLAB_class") in (b"char", "char"):
        return np.array(["".join(map(chr, row)) for row in values]).squeeze()
    if values.dtype.names == ("real", "imag"):
        values = values["real"] + 1j * values["imag"]
    return values.squeeze()
