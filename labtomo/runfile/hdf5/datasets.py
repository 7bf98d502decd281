"""Checked reading of a run file's datasets. A file may hold anything."""

import json
import math
from typing import Any

import numpy as np
from h5py import h5d, h5g, h5l, h5o, h5s

from labtomo.runfile.hdf5 import checksums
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


def require_form(name: str, stored: tuple[int, ...], dtype: Any, kinds: str, shape: Shape) -> None:
    """Raise unless a dataset of the shape `stored` is as `Datasets.raw` was asked."""
    fits = shape is None or (
        len(shape) == len(stored)
        and all(want in (None, got) for want, got in zip(shape, stored, strict=True))
    )
    too_large = math.prod(stored) * dtype.itemsize > limits.MAX_RUN_BYTES // 4
    if not fits or dtype.kind not in kinds or too_large:
        raise DamagedError(f"/{name} has the wrong shape or type")


class Datasets:
    """An open file. If it is `sealed`, each fixed dataset is compared with its checksum.

    It is read through h5py's low-level interface, which takes a fraction of the time.
    """

    def __init__(self, file: Any, sealed: bool) -> None:
        self.sealed = sealed
        self._file = file
        self._groups: dict[str, Any] = {"": None if file is None else file.id}
        self._sums: dict[str, int] = {}
        if sealed:
            self._read_checksums()

    def __contains__(self, name: str) -> bool:
        """Whether a fixed dataset was stored. In a sealed file, one that has gone is missed."""
        return name in (self._sums if self.sealed else self._file)

    def names(self, group: str) -> list[str]:
        """The fixed datasets in a group."""
        if not self.sealed:
            return list(self._file.get(group, ()))
        return [name.partition("/")[2] for name in self._sums if name.startswith(f"{group}/")]

    def raw(self, name: str, kinds: str, shape: Shape = ()) -> Any:
        """An array of one of NumPy's `kinds`. None in a shape is any length; no shape is any."""
        try:
            dataset = self._find(name)
            if not isinstance(dataset, h5d.DatasetID) or _is_elsewhere(dataset):
                raise DamagedError(f"/{name} is not stored in the file")
            stored = dataset.shape
            dtype = dataset.dtype
            require_form(name, stored, dtype, kinds, shape)
            if (value := np.zeros(stored, dtype)).size:
                dataset.read(h5s.ALL, h5s.ALL, value)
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

    def _read_checksums(self) -> None:
        self._sums = {"checksums/fixed": int(self.read("checksums/of_fixed", "u"))}
        self._sums = dict(json.loads(self.text("checksums/fixed")))

    def _find(self, name: str) -> Any:
        parent, _, own = name.rpartition("/")
        if parent not in self._groups:
            self._groups[parent] = self._find(parent)
        group = self._groups[parent]
        link = own.encode()
        linked = isinstance(group, h5g.GroupID) and group.links.exists(link)
        if not linked or group.links.get_info(link).type != h5l.TYPE_HARD:
            raise DamagedError(f"/{name} is missing")
        return h5o.open(group, link)


def _is_elsewhere(dataset: Any) -> bool:
    creation = dataset.get_create_plist()
    return bool(creation.get_layout() == h5d.VIRTUAL or creation.get_external_count())
