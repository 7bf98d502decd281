"""Keep a calibration's raw files together in one folder, under their proper names."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path

from labtomo.calibrating.folder import OVERLAP, SURVEY, SWEEPS, publish_once
from labtomo.errors import InputError, LabtomoError, StorageError
from labtomo.support.interrupts import uninterrupted
from labtomo.support.storage import refuges

log = logging.getLogger(__name__)


class Gathering:
    """Remembers each finished file, since the survey may go away during the hours of the sweeps.

    `moved` is told if they end up in another `folder`.
    """

    def __init__(self, folder: Path, moved: Callable[[Path], None] | None) -> None:
        self.folder, self._moved = folder, moved
        self._contents: dict[str, bytes] = {}
        self._remember(OVERLAP, folder / OVERLAP)

    @contextmanager
    def writing(self, name: str) -> Iterator[Callable[[Path], None]]:
        """Gives what to call when that run file moves, and gathers everything afterwards."""
        paths = [self.folder / name]
        try:
            yield paths.append
        except InputError:  # it was refused, and may be another process's
            raise
        except BaseException:
            with suppress(StorageError):
                self._gather(name, paths[-1])
            raise
        self._gather(name, paths[-1])

    def _remember(self, name: str, path: Path) -> None:
        with suppress(OSError):
            self._contents[name] = path.read_bytes()

    def _gather(self, name: str, path: Path) -> None:
        self._remember(name, path)
        if name == SURVEY:
            self._remember(SWEEPS, self.folder / SWEEPS)
        for folder in chain([self.folder], refuges(self.folder.absolute())):
            with uninterrupted(), suppress(OSError, LabtomoError):
                folder.mkdir(parents=True, exist_ok=True)
                for own, content in self._contents.items():
                    publish_once(folder / own, content)
                if folder != self.folder:
                    log.warning("The calibration's files are now together in %s.", folder)
                    self.folder = folder
                    if self._moved:
                        self._moved(folder)
                return
        raise StorageError(
            f"{self.folder}: cannot be written; put {path} into a folder with the calibration's "
            f"other files, under the name {name}, and resume there"
        )
