"""One file on a disk that follows an image in memory, by changes in place."""

import errno
import io
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

Change = list[tuple[int, bytes]]
"""Offsets and bytes, all of which must be on the disk before the next step's."""


class Replica:
    """A file that has just been written whole. `backlog` holds the steps that it lacks."""

    def __init__(self, path: Path, where: Path) -> None:
        """`path` is the name to show, and `where` the same whatever the current folder."""
        self.path = path
        self.where = where
        self.backlog: list[Change] = []
        self._stream: io.FileIO | None = None
        self._number: tuple[int, int] | None = None
        self._stamp: tuple[int, int] | None = None
        with suppress(OSError):
            self._number = _number(where.stat())

    def catch_up(self, image: bytearray, is_ours: Callable[[Path], bool], verify: bool) -> bool:
        """Write the backlog. False if the name no longer leads to a file that follows the image.

        Raises OSError if the system refuses, and can then be called again. The file is read back
        if something else has touched it, or if asked to `verify`.
        """
        try:
            found = self.where.stat()
            if _number(found) != self._number:
                return False
            touched = (found.st_size, found.st_mtime_ns) != self._stamp
            if touched and not is_ours(self.where):
                return False
            self._stream = self._stream or io.FileIO(self.where, "r+")
            for step in self.backlog:
                for offset, data in step:
                    self._put(self._stream, offset, data)
                os.fsync(self._stream.fileno())
            self.backlog.clear()
            found = self.where.stat()
            self._stamp = found.st_size, found.st_mtime_ns
            return not (touched or verify) or self.where.read_bytes() == image
        except FileNotFoundError:
            return False
        except OSError:
            self.close()  # a handle does not outlive its network drive's connection
            raise

    def follow_rename(self) -> bool:
        """Take the name that the file now has in its folder, unless that looks like a temporary."""
        with suppress(OSError):
            for other in self.where.parent.iterdir() if self._stream else ():
                proper = other.suffix == self.where.suffix and not other.name.startswith((".", "~"))
                if proper and (found := other.lstat()).st_ino and _number(found) == self._number:
                    self.path = self.path.with_name(other.name)
                    self.where = other
                    return True
        return False

    def close(self) -> None:
        """Let go of the file. The next `catch_up` opens it again, and reads it back."""
        stream = self._stream
        self._stream = None
        self._stamp = None
        if stream:
            with suppress(OSError):
                stream.close()

    def _put(self, stream: io.FileIO, offset: int, data: bytes) -> None:
        stream.seek(offset)
        if stream.write(data) != len(data):
            raise OSError(errno.EIO, "a write was cut short")


def _number(found: os.stat_result) -> tuple[int, int]:
    return found.st_dev, found.st_ino
