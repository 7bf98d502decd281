"""Change the cells of a run file in place.

HDF5 only says where the cells are. They are then written as plain bytes, so the library never has
the file open for writing, sets no flag in it, and holds no lock that would keep readers out.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np
from numpy.typing import ArrayLike

from labtomo.errors import StorageError
from labtomo.runfile import layout
from labtomo.runfile.run import Event, Run, Status
from labtomo.support.arrays import Complex, Mask
from labtomo.support.interrupts import uninterrupted
from labtomo.support.storage import publish, require_space, storage_errors

_CELLS = (
    "status",
    "reason",
    "settings/ket",
    "masks/grey",
    "masks/chosen",
    "events/count",
    *(f"events/{name}" for name in layout.EVENT_TYPES),
    *(f"points/{name}" for name in layout.READING_TYPES),
)


def store(run: Run, path: Path, *, anew: bool = False) -> None:
    """Write a run's whole file. With `anew` it takes the place of the same run's earlier one."""
    with storage_errors(path):
        image = layout.file_image(run, path.read_bytes() if anew else b"")
    require_space(path, len(image))
    publish(path.resolve() if anew else path, image, replace=anew)


class RunWriter:
    """A run file as `store` left it. The caller holds `storage.sole_writer` for it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with storage_errors(path):
            with path.open("rb") as stream, h5py.File(stream, "r") as file:
                self._cells = {n: (file[n].id.get_offset(), file[n].dtype) for n in _CELLS}
                self._events = int(file["events/count"][()])
                self._event_capacity = len(file["events/kind"])
            self._stream = path.open("r+b", buffering=0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._stream.close()

    def write_points(self, rows: Mapping[int, Mapping[str, Any]]) -> None:
        """Store points' columns, by index. `done` follows once they are on the disk."""
        with uninterrupted(), storage_errors(self.path):
            for index, row in rows.items():
                for name, value in row.items():
                    if size := np.size(value):
                        self._put(f"points/{name}", value, index * size)
            self._sync()
            for index in rows:
                self._put("points/done", True, index)
            self._sync()

    def write_stage(self, setting: int, kets: Complex, mask: int, masks: Mask) -> None:
        """Store a stage's kets and masks from those rows on, and then mark them as chosen."""
        with uninterrupted(), storage_errors(self.path):
            self._put("settings/ket", kets, setting * kets[0].size)
            self._put("masks/grey", masks, mask * masks[0].size)
            self._sync()
            self._put("masks/chosen", np.ones(len(masks)), mask)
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
        data = layout.cell(value, kind).tobytes()
        self._stream.seek(offset + element * kind.itemsize)
        if self._stream.write(data) != len(data):
            raise StorageError(f"{self.path}: a write was cut short; check the disk")

    def _sync(self) -> None:
        os.fsync(self._stream.fileno())
