"""MATLAB and NumPy files as named arrays."""

from pathlib import Path
from typing import Any

from labtomo.analysis.readers.counts import NoCountsError
from labtomo.analysis.readers.parse_matlab import parse_matlab
from labtomo.analysis.readers.parse_numpy import parse_numpy
from labtomo.analysis.readers.unpacking import unpack


def numpy_arrays(path: Path) -> dict[str, Any]:
    return unpack(path, "a NumPy file", parse_numpy)


def matlab_arrays(path: Path) -> dict[str, Any]:
    found = unpack(path, "a MATLAB file", parse_matlab)
    if not found:
        raise NoCountsError(f"{path}: holds no variables; save the counts in it")
    return found
