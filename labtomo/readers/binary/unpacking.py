"""What a binary file may cost to open, and what the user is told when it cannot be opened.

Every such file is parsed in a second process, with an allowance that grows with its size. The sizes
that it declares are checked too, which refuses most oversized files before any work is done.
"""

import io
import warnings
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

from labtomo.errors import InputError, quoted
from labtomo.support import limits
from labtomo.support.system.isolation import Allowance, CrashError, isolated

T = TypeVar("T")
VALUE_BYTES = 8  # the least that a value counts for, even an empty one


@dataclass(frozen=True)
class PackedFile:
    """A file's bytes, and the size that they may unpack to. `path` serves for messages only."""

    path: Path
    data: bytes
    max_bytes: int

    def stream(self) -> io.BytesIO:
        return io.BytesIO(self.data)

    def check_size(self, unpacked_bytes: int, place: str = "") -> None:
        if unpacked_bytes > self.max_bytes:
            where = f" in {place}" if place else ""
            raise InputError(
                f"{self.path}: unpacked, it is over the limit of {self.max_bytes / 1e6:g} MB"
                f"{where}; save the counts and their settings in a file of their own"
            )

    def archive(self) -> zipfile.ZipFile:
        """The file as a zip archive, unless its members declare too much."""
        archive = zipfile.ZipFile(self.stream())
        self.check_size(sum(member.file_size for member in archive.infolist()))
        return archive


def unpack(path: Path, kind: str, parse: Callable[[PackedFile], T]) -> T:
    """What `parse` makes of a file, which should be of this `kind`.

    The module of `parse` is imported by the second process. It should import its libraries at the
    top, so that they do not count against the allowance, and little else.
    """
    try:
        file = PackedFile(path, path.read_bytes(), limits.MAX_TABLE_BYTES)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    allowance = Allowance(
        limits.UNPACKING_BYTES + limits.UNPACKING_BYTES_PER_BYTE * len(file.data),
        limits.UNPACKING_S + limits.UNPACKING_S_PER_MB * len(file.data) / 1e6,
    )
    try:
        return isolated(partial(_quietly, parse, file), allowance)
    except InputError:
        raise
    except (MemoryError, TimeoutError) as error:
        cost = f"{allowance.memory_bytes / 1e6:.0f} MB of memory"
        if isinstance(error, TimeoutError):
            cost = f"{allowance.time_s:.0f} s"
        raise InputError(
            f"{path}: damaged or too large, since unpacking it takes more than {cost}; "
            "save the counts and their settings again, in a file of their own"
        ) from None
    except Exception as error:  # the libraries fail on a damaged file in many ways
        cause = "it crashed the reader" if isinstance(error, CrashError) else quoted(error, 80)
        raise InputError(
            f"{path}: damaged, or not {kind} ({cause}); save it again, or as CSV"
        ) from None


def _quietly(parse: Callable[[PackedFile], T], file: PackedFile) -> T:
    """The libraries warn of styles and extensions, which do not matter here."""
    with warnings.catch_warnings(action="ignore"):
        return parse(file)
