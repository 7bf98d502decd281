"""The CRC-32s of a run file: one for each fixed dataset, and one for each row that comes later.

A row's checksum is never 0, which marks a row that is still to be written.
"""

import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from labtomo.support.arrays import Boolean, Integer

TYPE = "<u4"
READINGS = ("counts", "exposure", "singles", "sitting", "start_s", "end_s")
# Each dataset of checksums, and the datasets whose rows it covers.
ROWS = {
    "checksums/points": tuple(f"points/{name}" for name in READINGS),
    "checksums/masks": ("masks/grey",),
    "checksums/fields": ("masks/fields",),
    "checksums/kets": ("settings/ket",),
    "checksums/events": ("events/time_s", "events/point", "events/kind", "events/text"),
    "checksums/status": ("status", "reason"),
}


def of_dataset(value: Any) -> int:
    """Of an array's bytes, as they are stored."""
    return zlib.crc32(value.tobytes())


def of_rows(columns: Iterable[Any], rows: Integer) -> Any:
    """For each of those rows: of its index as 8 bytes, and then its bytes in every column."""
    if not len(rows):
        return np.zeros(0, TYPE)
    parts = [rows.astype("<i8"), *(np.atleast_1d(column)[rows] for column in columns)]
    table = np.hstack(
        [np.frombuffer(part.tobytes(), np.uint8).reshape(len(rows), -1) for part in parts]
    )
    return np.fromiter(map(zlib.crc32, table), TYPE, len(rows)).clip(1)


def of_row(row: int, value: Any) -> int:
    """As `of_rows`, for one row of a table with one column."""
    return max(zlib.crc32(row.to_bytes(8, "little") + value.tobytes()), 1)


def column(columns: Iterable[Any], written: Boolean) -> Any:
    """The checksums of a table in which only those rows are `written`."""
    sums = np.zeros(len(written), TYPE)
    sums[written] = of_rows(columns, np.flatnonzero(written))
    return sums


def sound(columns: Iterable[Any], stored: Integer) -> Boolean:
    """Which rows have been written, and are as they were."""
    return np.asarray((stored != 0) & (column(columns, stored != 0) == stored))
