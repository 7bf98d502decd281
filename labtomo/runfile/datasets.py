"""Checked reading of a run file's datasets. A file may hold anything."""

import json
from typing import Any

import h5py
import numpy as np

from labtomo.runfile import checksums
from labtomo.support import limits

HDF5_ERRORS = (OSError, ValueError, TypeError, LookupError, RuntimeError, OverflowError)
Shape = tuple[int | None, ...] | None


class DamagedError(Exception):
    """The message says which dataset is wrong."""


def decoded(value: Any) -> str:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def require(holds: Any, name: str) -> None:
    if not np.all(holds):
        raise DamagedError(f"/{name} holds a value that is negative or out of range")


class Datasets:
    """An open file. If it is `sealed`, each fixed dataset is compared with its checksum."""

    def __init__(self, file: Any, sealed: bool) -> None:
        self.sealed = sealed
        self._groups = {"": file}
        self._sums: dict[str, int] = {}
        if sealed:
            self._sums = {"checksums/fixed": int(self.read("checksums/of_fixed", "u"))}
            self._sums = dict(json.loads(self.text("checksums/fixed")))

    def __contains__(self, name: str) -> bool:
        """Whether a fixed dataset was stored. In a sealed file, one that has gone is missed."""
        return name in (self._sums if self.sealed else self._groups[""])

    def names(self, group: str) -> list[str]:
        """The fixed datasets in a group."""
        if not self.sealed:
            return list(self._groups[""].get(group, ()))
        return [name.partition("/")[2] for name in self._sums if name.startswith(f"{group}/")]

    def raw(self, name: str, kinds: str, shape: Shape = ()) -> Any:
        """An array of one of NumPy's `kinds`. None in a shape is any length; no shape is any."""
        try:
            dataset = self._find(name)
            if not isinstance(dataset, h5py.Dataset) or dataset.is_virtual or dataset.external:
                raise DamagedError(f"/{name} is not stored in the file")
            fits = shape is None or (
                len(shape) == dataset.ndim
                and all(want in (None, got) for want, got in zip(shape, dataset.shape, strict=True))
            )
            too_large = dataset.nbytes > limits.MAX_RUN_BYTES // 4
            if not fits or dataset.dtype.kind not in kinds or too_large:
                raise DamagedError(f"/{name} has the wrong shape or type")
            value = dataset[...]
        except PermissionError:
            raise
        except HDF5_ERRORS:
            raise DamagedError(f"/{name} cannot be read") from None
        if name in self._sums and checksums.of_dataset(value) != self._sums[name]:
            raise DamagedError(f"/{name} does not match its checksum")
        return value

    def read(self, name: str, kinds: str, shape: Shape = ()) -> Any:
        """As `raw`, but numbers are finite, and a single value comes without its array."""
        value = self.raw(name, kinds, shape)
        if value.dtype.kind in "fc" and not np.isfinite(value).all():
            raise DamagedError(f"/{name} holds a value that is not a finite number")
        return decoded(value[()]) if isinstance(value[()], bytes) else value[()]

    def text(self, name: str) -> str:
        return str(self.read(name, "OS"))

    def texts(self, group: str) -> dict[str, str]:
        return {name: self.text(f"{group}/{name}") for name in self.names(group)}

    def _find(self, name: str) -> Any:
        parent, _, own = name.rpartition("/")
        if parent not in self._groups:
            self._groups[parent] = self._find(parent)
        group = self._groups[parent]
        link = isinstance(group, h5py.Group) and group.get(own, getlink=True)
        if not isinstance(link, h5py.HardLink):
            raise DamagedError(f"/{name} is missing")
        return group[own]
