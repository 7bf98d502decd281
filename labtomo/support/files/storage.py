"""Files that appear whole or not at all, and never in another's place."""

import errno
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from labtomo.errors import InputError, StorageError

PathName = str | os.PathLike[str]


@contextmanager
def storage_errors(path: Path) -> Iterator[None]:
    """Report the system's refusal to write as a StorageError."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
        cure = "free some disk space" if full else "check the disk and the folder's permissions"
        raise StorageError(f"{path}: cannot be written ({error.strerror}); {cure}") from None


def is_folder(path: PathName) -> bool:
    """As `Path.is_dir`, which raises on an over-long name."""
    return os.path.isdir(path)  # noqa: PTH112


def refuse_existing(path: Path, cure: str = "choose another name") -> None:
    """Raise unless `path` is a free name in a folder that exists."""
    if os.path.lexists(path):
        raise InputError(f"{path}: already exists, and nothing is ever overwritten; {cure}")
    if not is_folder(path.parent):
        raise InputError(f"{path}: there is no folder {path.parent}; create it first")


def require_space(path: Path, size: int) -> None:
    """Raise unless the disk has room for a new file of `size` bytes."""
    with storage_errors(path):
        free = shutil.disk_usage(path.parent).free
    if free < size:
        raise StorageError(
            f"{path}: needs {size / 1e6:.1f} MB of disk space and {free / 1e6:.1f} MB is free; "
            "free some, or write to another disk"
        )


def rescue_name(path: Path) -> Path:
    """A free name beside a file or a folder, for what could not stay under its own."""
    marks = ("-rescued" if n == 1 else f"-rescued-{n}" for n in count(1))
    names = (path.with_name(f"{path.stem[:200]}{mark}{path.suffix}") for mark in marks)
    return next(name for name in names if not os.path.lexists(name))


def refuges(path: Path) -> Iterator[Path]:
    """Free names to try in turn: beside a path, in the home folder, among the temporary files."""
    for folder in (lambda: path.parent, Path.home, tempfile.gettempdir):
        with suppress(OSError, RuntimeError):  # there may be no such folder
            yield rescue_name(Path(folder()) / path.name)


def publish(
    path: Path,
    content: bytes,
    *,
    replace: bool = False,
    claim: Callable[[Path], None] | None = None,
    patience_s: float = 0.0,
) -> None:
    """Write a new file under a temporary name, force it to disk, then give it its own.

    `replace` is for a file that the caller has checked to be its own earlier output. `claim` is
    called with the file before it has its name. A refusal of the name is retried for `patience_s`.
    """
    temporary = path.with_name(f".{path.name}.{os.urandom(4).hex()}.part")
    with storage_errors(path):
        try:
            with temporary.open("xb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            if claim:
                claim(temporary)
            if replace:
                with suppress(OSError):
                    shutil.copymode(path, temporary)
            _name(temporary, path, replace, time.monotonic() + patience_s)
        finally:
            with suppress(OSError):
                temporary.unlink()
    _sync_folder(path.parent)


def _name(temporary: Path, path: Path, replace: bool, deadline: float) -> None:
    """Windows refuses while a viewer or a virus scanner has either file open."""
    while True:
        try:
            if replace:
                temporary.replace(path)
            else:
                _name_anew(temporary, path)
            return
        except PermissionError as error:
            if time.monotonic() >= deadline:
                raise StorageError(
                    f"{path}: cannot be written ({error.strerror}), and is unchanged; close any "
                    "program that has it open, such as a viewer, or check its permissions"
                ) from None
            time.sleep(0.05)


def _name_anew(temporary: Path, path: Path) -> None:
    try:
        os.link(temporary, path)  # unlike a rename, it fails if the name is taken
    except OSError:
        refuse_existing(path)
        temporary.rename(path)  # FAT and some network drives have no links


def _sync_folder(folder: Path) -> None:
    """Make a new name survive a power cut. Windows cannot open a folder, and does not need to."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
