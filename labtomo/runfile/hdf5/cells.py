"""Read the parts of a run file that change during a sitting, and tell written from damaged.

The writer stores a row, then its checksum, then its flag, and they are read in the opposite order.
A row that matches its checksum is whole, whatever its flag says. One that does not is damaged if
it is flagged, and otherwise is still to be written.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from labtomo.runfile.hdf5 import checksums, layout
from labtomo.runfile.hdf5.datasets import DamagedError, Datasets, decoded, require
from labtomo.runfile.run import LogEntry, Readings, Status
from labtomo.support import limits
from labtomo.support.arrays import Boolean


def flags(data: Datasets, name: str) -> Boolean:
    return np.asarray(data.raw(name, "biu", (None,)).astype(np.uint8) != 0)


def read_status(data: Datasets) -> tuple[str, str]:
    """The status and its reason."""
    if not data.sealed:
        return data.text("status"), data.text("reason")
    status = data.raw("status", "S")
    if decoded(status[()]) == Status.RUNNING:
        return Status.RUNNING.value, ""
    sums = data.raw("checksums/status", "u", (1,))
    reason = data.raw("reason", "S")
    if not checksums.sound((status, reason), sums).all():
        raise DamagedError("/status does not match its checksum")
    return decoded(status[()]), decoded(reason[()])


def read_events(data: Datasets) -> tuple[tuple[LogEntry, ...], bool]:
    """The sound events, and whether they are all."""
    count = int(data.read("events/count", "iu"))
    require(count >= 0, "events/count")
    sums = data.raw("checksums/events", "u", (None,)) if data.sealed else None
    read = data.raw if data.sealed else data.read
    columns = [read(f"events/{name}", "fiS", (None,)) for name in layout.EVENT_TYPES]
    counted = np.arange(len(columns[0])) < count
    sound = counted if sums is None else checksums.sound(columns, sums)
    events = tuple(
        LogEntry(float(time_s), int(point), decoded(kind), decoded(text))
        for time_s, point, kind, text in zip(*(column[sound] for column in columns), strict=True)
    )
    return events, bool(sound[:-1][counted[:-1]].all())  # a full table's last row is written over


def read_readings(
    data: Datasets, flagged: Boolean, singles: int, derived: Mapping[str, Any]
) -> Readings:
    """The readings, in which only sound points are done. All other rows are blank."""
    points = len(flagged)
    require(0 < points <= limits.MAX_POINTS, "points/done")
    sums = data.raw("checksums/points", "u", (points,)) if data.sealed else None
    columns = {}
    for name in checksums.READINGS:
        path = f"points/{name}"
        shape = (points, singles) if name == "singles" else (points,)
        kinds = "f" if "f" in layout.READING_TYPES[name] else "iu"
        columns[name] = derived[path] if path in derived else data.raw(path, kinds, shape)
    done = flagged if sums is None else checksums.sound(columns.values(), sums)
    for name, values in columns.items():
        values[~done] = 0
        require(np.isfinite(values), f"points/{name}")
        columns[name] = values.astype(float if values.dtype.kind == "f" else np.int64)
    require(columns["counts"] >= 0, "points/counts")
    require(columns["exposure"][done] > 0, "points/exposure")
    return Readings(**columns, done=done)
