"""Change the cells of a run file in place.

HDF5 only says where the cells are. They are then written as plain bytes, so the library never has
the file open for writing, sets no flag in it, and holds no lock that would keep readers out.
"""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np
from numpy.typing import ArrayLike

from labtomo.errors import InputError, StorageError
from labtomo.runfile import layout
from labtomo.runfile.run import Event, Status
from labtomo.support.arrays import Complex, Grey
from labtomo.support.interrupts import uninterrupted
from labtomo.support.storage import storage_errors

_CELLS = (
    "status",
    "reason",
    "settings/ket",
    "masks/grey",
    "adaptive/chosen",
    "events/count",
    *(f"events/{name}" for name in layout.EVENT_TYPES),
    *(f"points/{name}" for name in layout.READING_TYPES),
)


class RunWriter:
    """An open run file. The caller holds `storage.sole_writer` for it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with storage_errors(path):
            with path.open("rb") as stream, h5py.File(stream, "r") as file:
                self._cells = {
                    name: _locate(path, file[name])
                    for name in _CELLS
                    if name in file and file[name].size
                }
                self._own_settings = len(file["scheme/weight"])
                self._events = int(file["events/count"][()])
                self._event_capacity = len(file["events/kind"])
            self._stream = path.open("r+b", buffering=0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._stream.close()

    def write_points(self, rows: Sequence[tuple[int, int, float, float]]) -> None:
        """Store (index, counts, start_s, end_s) rows. `done` follows once they are on the disk."""
        with uninterrupted(), storage_errors(self.path):
            for index, counts, start_s, end_s in rows:
                self._put("points/counts", counts, index)
                self._put("points/start_s", start_s, index)
                self._put("points/end_s", end_s, index)
            self._sync()
            for index, *_ in rows:
                self._put("points/done", True, index)
            self._sync()

    def write_settings(self, first: int, kets: Complex, grey: Grey) -> None:
        """Store an adaptive stage's settings from row `first`, and then mark them as chosen."""
        with uninterrupted(), storage_errors(self.path):
            self._put("settings/ket", kets, first * kets[0].size)
            self._put("masks/grey", grey, first * grey[0].size)
            self._sync()
            self._put("adaptive/chosen", np.ones(len(kets)), first - self._own_settings)
            self._sync()

    def write_event(self, event: Event) -> None:
        """Append an event. Once the table is full, its last row holds the latest one."""
        with uninterrupted(), storage_errors(self.path):
            row = min(self._events, self._event_capacity - 1)
            for name in layout.EVENT_TYPES:
                self._put(f"events/{name}", getattr(event, name), row)
            self._events += 1
            self._put("events/count", self._events)
            self._sync()

    def write_status(self, status: Status, reason: str = "") -> None:
        """Say how the run stands."""
        with uninterrupted(), storage_errors(self.path):
            self._put("reason", reason)
            self._put("status", status)
            self._sync()

    def _put(self, name: str, value: ArrayLike, element: int = 0) -> None:
        offset, kind = self._cells[name]
        if isinstance(value, str):  # cut to the cell, at a whole character
            cut = value.encode("utf-8", "replace")[: kind.itemsize]
            value = cut.decode("utf-8", "ignore").encode()
        data = np.asarray(value, kind).tobytes()
        self._stream.seek(offset + element * kind.itemsize)
        if self._stream.write(data) != len(data):
            raise StorageError(f"{self.path}: a write was cut short; check the disk")

    def _sync(self) -> None:
        os.fsync(self._stream.fileno())


def _locate(path: Path, dataset: Any) -> tuple[int, np.dtype[Any]]:
    offset = dataset.id.get_offset()
    if offset is None:
        raise InputError(
            f"{path}: was repacked or compressed, so it can be read but not continued; "
            "resume the original"
        )
    return offset, dataset.dtype
