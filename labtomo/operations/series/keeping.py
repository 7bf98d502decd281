"""Keep a series whole, although its folder may be moved or deleted in the night.

The run that is being measured looks after its own file. This does the same for the others.
"""

import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from labtomo.errors import LabtomoError
from labtomo.events import warning_log
from labtomo.runfile.series import Listing
from labtomo.support.files.storage import publish, storage_errors
from labtomo.support.system.interrupts import uninterrupted

log = warning_log(__name__, "storage")


class KeptSeries:
    """A copy in memory of a series' list and of its run files, which compress well."""

    def __init__(self, folder: Path, listing: Listing) -> None:
        self.folder = folder
        self._listing = listing
        self._compressed: dict[Path, bytes] = {}

    def remember(self, path: Path) -> None:
        """Take a copy of a run file as it is now."""
        with suppress(OSError):  # a viewer on Windows may hold it, which must not end the series
            self._compressed[path] = zlib.compress(path.read_bytes(), level=1)

    def forget(self, path: Path) -> None:
        """For a run that has gone on under another name, so that its copy is out of date."""
        self._compressed.pop(path, None)

    @contextmanager
    def restoring(self) -> Iterator[None]:
        """Make the folder whole when this block ends, in whichever way."""
        try:
            yield
        except BaseException:
            try:
                self.restore()
            except LabtomoError as error:  # it must not hide why the series has stopped
                log.warning("The series' earlier runs may be missing. %s", error)
            raise
        self.restore()

    def restore(self) -> None:
        """Write again whatever is missing. No file that is there is touched."""
        with uninterrupted():
            with storage_errors(self.folder):
                self.folder.mkdir(parents=True, exist_ok=True)
            for path, compressed in self._compressed.items():
                if not os.path.lexists(path):
                    publish(path, zlib.decompress(compressed))
                    log.warning("%s was deleted or moved away, and has been written again.", path)
            self._listing.write_if_missing(self.folder)
