"""Files that appear whole or not at all, and never in another's place."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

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


def refuse_existing(path: Path, cure: str = "choose another name") -> None:
    """Raise unless `path` is a free name in a folder that exists."""
    if os.path.lexists(path):
        raise InputError(f"{path}: already exists, and nothing is ever overwritten; {cure}")
    if not os.path.isdir(path.parent):  # noqa: PTH112 (Path.is_dir raises on an over-long name)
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


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Keep other writers from a path, with a lock that dies with this process."""
    with storage_errors(path):
        real = path.resolve()
        lock = FileLock(real.with_name(f".{real.name}.lock"), timeout=0)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"{path}: another labtomo is writing this file; wait for it, or stop it first"
            ) from None
    try:
        yield
    finally:
        lock.release()
    # Only after success: a finished file has no next writer to race with over a new lock file.
    with suppress(OSError):
        Path(lock.lock_file).unlink()


def publish(path: Path, content: bytes, *, replace: bool = False) -> None:
    """Write a new file under a temporary name, force it to disk, then give it its own.

    `replace` is for a file that the caller has checked to be its own earlier output.
    """
    temporary = path.with_name(f".{path.name}.{os.urandom(4).hex()}.part")
    with storage_errors(path):
        try:
            with temporary.open("xb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            if replace:
                with suppress(OSError):
                    shutil.copymode(path, temporary)
                temporary.replace(path)
            else:
                _name_anew(temporary, path)
        finally:
            temporary.unlink(missing_ok=True)
    _sync_folder(path.parent)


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
