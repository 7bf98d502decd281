"""Keep a calibration's raw files together in one folder, under their proper names."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path

from labtomo.acquisition.calibration.folder import OPENING, SURVEY, SWEEPS, publish_once
from labtomo.errors import InputError, LabtomoError, StorageError
from labtomo.events import Emit, Moved, warning_log
from labtomo.support.files.storage import refuges
from labtomo.support.system.interrupts import uninterrupted

log = warning_log(__name__, "storage")


class KeptFiles:
    """Remembers each finished file, since the survey may go away during the hours of the sweeps.

    It emits `Moved` if they end up in another `folder`.
    """

    def __init__(self, folder: Path, emit: Emit) -> None:
        self.folder = folder
        self._emit = emit
        self._contents: dict[str, bytes] = {}
        self._remember(OPENING, folder / OPENING)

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
                    moved = Moved(self.folder, folder)
                    self.folder = folder
                    self._emit(moved)
                return
        raise StorageError(
            f"{self.folder}: cannot be written; put {path} into a folder with the calibration's "
            f"other files, under the name {name}, and resume there"
        )
