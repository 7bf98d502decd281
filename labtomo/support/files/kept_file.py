"""A file whose content is safe in memory, and is kept on some disk whatever happens to it."""

import os
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from labtomo.errors import LabtomoError, StorageError
from labtomo.events import warning_log
from labtomo.support.files.claims import Claims
from labtomo.support.files.replica import Change, Replica
from labtomo.support.files.storage import publish, refuges, rescue_name
from labtomo.support.words import duration

log = warning_log(__name__, "storage")

PATIENCE_S = 1800.0  # how long an outage may last while a spare copy has everything
BARE_PATIENCE_S = 60.0  # and while no disk takes one
LAST_WAIT_S = 2.0
_VERIFY_EVERY_S = 60.0


class KeptFile:
    """A file that has just been written as `image`, and changes only inside its `cells`.

    If it is deleted or replaced, it is written again. While writes are refused they are held back,
    and go to a spare copy. `moved` is told whenever `path` changes, and `news` gathers what befell.
    """

    def __init__(
        self,
        path: Path,
        image: bytes,
        cells: Sequence[slice],
        claims: Claims,
        moved: Callable[[Path], None],
    ) -> None:
        self.path = path
        self.image = bytearray(image)
        self.news: list[str] = []
        self._cells = cells
        self._claims = claims
        self._moved = moved
        self._main = Replica(path, path.absolute())
        self._spare: Replica | None = None
        self._steps: list[Change] = [[]]
        self._refusal = ""
        self._said = ""
        self._refused_at = self._retry_at = self._verified_at = time.monotonic()

    def put(self, offset: int, data: bytes) -> None:
        """Change the image. The disk follows at the next `flush`."""
        self.image[offset : offset + len(data)] = data
        self._steps[-1].append((offset, data))

    def barrier(self) -> None:
        """What has been put must be on the disk before what follows."""
        self._steps.append([])

    def flush(self, verify: bool = False) -> None:
        """Bring the file up to date, or else a spare copy. A refusal is not an error yet."""
        steps = [step for step in self._steps if step]
        self._steps = [[]]
        for replica in filter(None, (self._main, self._spare)):
            replica.backlog += steps
        began = time.monotonic()
        if verify := verify or began > self._verified_at + _VERIFY_EVERY_S:
            self._verified_at = began
        if verify or began >= self._retry_at:
            try:
                if not self._main.catch_up(self.image, self._is_ours, verify):
                    self._restore()
            except (OSError, LabtomoError) as error:
                self._refused(error, began)
            else:
                self._recovered()
        if self._refusal:
            self._keep_spare(verify)
        if (path := (self._spare or self._main).path) != self.path:
            self.path = path
            self._moved(path)

    def require_writable(self) -> None:
        """Raise once an outage has lasted too long."""
        if self._refusal and self._outage_s > (PATIENCE_S if self._spare else BARE_PATIENCE_S):
            raise self._failure()

    def settle(self) -> None:
        """Make sure that the file at `path` holds everything. Raises if no disk will have it."""
        self.flush(verify=True)
        began = time.monotonic()
        while self._refusal and (
            time.monotonic() < began + LAST_WAIT_S
            or (not self._spare and self._outage_s < BARE_PATIENCE_S)
        ):
            time.sleep(LAST_WAIT_S / 10)
            self.flush(verify=True)
        if self._refusal and not self._spare:
            raise self._failure()
        if self._refusal:
            self._tell(f"{self._main.path} lacks the last points. Use {self.path}, which has all.")

    def close(self) -> None:
        """Let go of the files."""
        for replica in filter(None, (self._main, self._spare)):
            replica.close()

    @property
    def _outage_s(self) -> float:
        return time.monotonic() - self._refused_at

    def _failure(self) -> StorageError:
        return StorageError(
            f"{self._main.path}: could not be written for {duration(self._outage_s)} "
            f"({self._refusal}){'' if self._spare else ', nor could a copy elsewhere'}; "
            "check the disk, and close any program that has the file open"
        )

    def _is_ours(self, where: Path) -> bool:
        """Whether a file is an earlier state of this one, so that nothing is lost with it."""
        if not where.is_file() or where.stat().st_size != len(self.image):
            return False
        content = bytearray(where.read_bytes())
        for cell in self._cells:
            content[cell] = self.image[cell]
        return content == self.image

    def _restore(self) -> None:
        old = self._main
        path = old.path
        where = old.where
        if not os.path.lexists(where):
            if old.follow_rename() and old.catch_up(self.image, self._is_ours, True):
                self._tell(f"{path} was renamed. The run goes on in {old.path}.")
                return
            where.parent.mkdir(parents=True, exist_ok=True)
            self._main = self._written(path, where)
            fate = "was deleted or moved away"
        elif self._is_ours(where):
            old.close()  # Windows replaces no open file
            self._main = self._written(path, where, replace=True)
            fate = "was replaced by an older copy, or altered"
        else:
            other = rescue_name(where)
            self._main = self._written(path.with_name(other.name), other)
            fate = "was replaced or changed by another program, and is left as it is"
        old.close()
        self._tell(f"{path} {fate}. Every point has been written again, to {self._main.path}.")

    def _written(self, path: Path, where: Path, replace: bool = False) -> Replica:
        self._claims.name(where)
        publish(where.resolve(), bytes(self.image), replace=replace, claim=self._claims.file)
        return Replica(path, where)

    def _refused(self, error: Exception, began: float) -> None:
        now = time.monotonic()
        self._retry_at = now + 10 * (now - began)  # a dead network drive takes long to say no
        cause = error.__context__ if isinstance(error, StorageError) else error
        first = not self._refusal
        self._refusal = getattr(cause, "strerror", None) or str(error)
        if first:
            self._refused_at = began
            self._tell(
                f"{self._main.path} cannot be written ({self._refusal}). The run goes on, and "
                "labtomo keeps trying. Close any program that has the file open."
            )

    def _recovered(self) -> None:
        if self._refusal:
            self._refusal = ""
            self._tell(f"{self._main.path} can be written again, and has every point.")
        if spare := self._spare:
            self._spare = None
            spare.close()
            with suppress(OSError):
                if self._is_ours(spare.where):
                    spare.where.unlink()

    def _keep_spare(self, verify: bool) -> None:
        if spare := self._spare:
            with suppress(OSError):
                if spare.catch_up(self.image, self._is_ours, verify):
                    return
            spare.close()
            self._spare = None
        for where in refuges(self._main.where):
            with suppress(OSError, LabtomoError):
                self._spare = self._written(where, where)
                self._tell(f"Meanwhile every point is kept in {where}.")
                return

    def _tell(self, text: str) -> None:
        if text != self._said:  # a sync client may do the same thing all night
            self._said = text
            self.news.append(text)
            log.warning("%s", text)
