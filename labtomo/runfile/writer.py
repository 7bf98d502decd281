"""Change the cells of a run file in place.

HDF5 only says where the cells are. They are then written as plain bytes, so the library never has
the file open for writing, sets no flag in it, and holds no lock that would keep readers out.
"""

import io
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np
from numpy.typing import ArrayLike

from labtomo.bench import Encoding
from labtomo.runfile.hdf5 import checksums, layout
from labtomo.runfile.reader import read_image
from labtomo.runfile.run import LogEntry, Run, Status
from labtomo.runfile.stored_fields import fields_of
from labtomo.support.arrays import Complex, Mask
from labtomo.support.files.claims import Claims
from labtomo.support.files.kept_file import KeptFile
from labtomo.support.files.storage import publish, require_space, storage_errors
from labtomo.support.system.interrupts import uninterrupted

NAMING_PATIENCE_S = 10.0


def store(run: Run, path: Path, claims: Claims, *, anew: bool = False) -> bytes:
    """Write a run's whole file. With `anew` it takes the place of the same run's earlier one."""
    with storage_errors(path):
        image = layout.file_image(run, path.read_bytes() if anew else b"")
    require_space(path, len(image))
    target = path.resolve() if anew else path
    publish(target, image, replace=anew, claim=claims.file, patience_s=NAMING_PATIENCE_S)
    return image


class RunWriter:
    """A run file as `store` left it, with the `image` that it gave. `moved` is told a new path."""

    def __init__(
        self, path: Path, image: bytes, claims: Claims, moved: Callable[[Path], None]
    ) -> None:
        with h5py.File(io.BytesIO(image), "r") as file:
            found = {name: file[name] for name in layout.CELLS if name in file}
            forms = {n: (d.shape, d.dtype, d.nbytes) for n, d in found.items()}
            self._offsets = {n: d.id.get_offset() or 0 for n, d in found.items()}  # None if empty
        spans = [slice(at, at + forms[name][2]) for name, at in self._offsets.items()]
        self.file = KeptFile(path, image, spans, claims, moved)
        self._cells: dict[str, Any] = {
            name: np.ndarray(*forms[name][:2], self.file.image, at)
            for name, at in self._offsets.items()
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.file.close()

    def read(self) -> Run:
        """The run so far, whatever has become of its file."""
        return read_image(self.file.path, bytes(self.file.image))

    def write_points(self, rows: Mapping[int, Mapping[str, Any]]) -> None:
        """Store points' columns, by index. `done` follows once they are on the disk."""
        with uninterrupted():
            for index, row in rows.items():
                for name, value in row.items():
                    if size := np.size(value):
                        self._put(f"points/{name}", value, index * size)
            self._seal("checksums/points", list(rows))
            self.file.barrier()
            for index in rows:
                self._put("points/done", True, index)
            self.file.flush()

    def write_stage(
        self, setting: int, kets: Complex, mask: int, masks: Mask, encoding: Encoding
    ) -> None:
        """Store a stage's kets and masks from those rows on, and then mark them as chosen."""
        with uninterrupted():
            self._put("settings/ket", kets, setting * kets[0].size)
            self._put("masks/grey", masks, mask * masks[0].size)
            self._seal("checksums/kets", setting + np.arange(len(kets)))
            if "masks/fields" in self._cells:
                fields = fields_of(encoding, masks)
                self._put("masks/fields", fields, mask * fields[0].size)
                self._seal("checksums/fields", mask + np.arange(len(masks)))
            self.file.barrier()
            self._seal("checksums/masks", mask + np.arange(len(masks)))
            self.file.barrier()
            self._put("masks/chosen", np.ones(len(masks)), mask)
            self.file.flush()

    def write_event(self, event: LogEntry) -> None:
        """Append an event. Once the table is full, its last row holds the latest one."""
        with uninterrupted():
            count = int(self._cells["events/count"])
            row = min(count, layout.EVENT_CAPACITY - 1)
            for name in layout.EVENT_TYPES:
                self._put(f"events/{name}", getattr(event, name), row)
            self._seal("checksums/events", [row])
            self.file.barrier()
            self._put("events/count", count + 1)
            self.file.flush()

    def write_end(self, status: Status, reason: str = "") -> None:
        """Say how the sitting ended, and make sure that the file holds everything."""
        with uninterrupted():
            self._put("reason", reason)
            ending = layout.cell(status, self._cells["status"].dtype), self._cells["reason"]
            self._put("checksums/status", checksums.of_rows(ending, np.arange(1)))
            self.file.barrier()
            self._put("status", status)
            self.file.settle()

    def _seal(self, name: str, rows: ArrayLike) -> None:
        indices = np.asarray(rows)
        columns = [self._cells[path] for path in checksums.ROWS[name]]
        for row, value in zip(indices.tolist(), checksums.of_rows(columns, indices), strict=True):
            self._put(name, value, row)

    def _put(self, name: str, value: ArrayLike, element: int = 0) -> None:
        kind = self._cells[name].dtype
        offset = self._offsets[name] + element * kind.itemsize
        self.file.put(offset, layout.cell(value, kind).tobytes())
