"""One writer for a file, whatever it is called by now.

A lock on the file itself would shut out HDF5's readers on Windows and on network drives, and a lock
file can be deleted. So a claim is a name in the operating system, which dies with its process.
"""

import errno
import hashlib
import os
import socket
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from labtomo.errors import InputError
from labtomo.support.files.storage import storage_errors
from labtomo.support.system import windows

Release = Callable[[], object]


class Claims:
    """The names and the files that this process alone may write."""

    def __init__(self) -> None:
        self._held: dict[str, ExitStack] = {}
        self._pins: dict[str, int] = {}

    def name(self, path: Path) -> None:
        """Claim a name, whichever file has it."""
        key = f"name {os.path.normcase(os.path.realpath(path))}"
        if key not in self._held:
            (held := ExitStack()).callback(_take(key, path))
            self._held[key] = held

    def file(self, path: Path) -> None:
        """Claim the file that has this name, under every name that it has or will have."""
        for key in [key for key, pin in self._pins.items() if _is_deleted(pin)]:
            del self._pins[key]
            self._held.pop(key).close()
        found = path.stat()
        key = f"file {found.st_dev} {found.st_ino}"
        if not found.st_ino or key in self._held:  # some network drives number no files
            return
        with ExitStack() as held:
            # POSIX gives a deleted file's number to the next new one, unless it is still open.
            if sys.platform != "win32":
                pin = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
                held.callback(os.close, pin)
            held.callback(_take(key, path))
            if sys.platform != "win32":
                self._pins[key] = pin
            self._held[key] = held.pop_all()

    def close(self) -> None:
        """Give every claim up."""
        self._pins.clear()
        while self._held:
            with suppress(OSError):
                self._held.popitem()[1].close()


@contextmanager
def sole_writer(path: Path) -> Iterator[Claims]:
    """Keep other writers from a path and from its file. A lock file tells other computers."""
    with closing(Claims()) as claims:
        with storage_errors(path):
            claims.name(path)
            if path.is_file():
                claims.file(path)
            real = path.resolve()
            beside = real.with_name(f".{real.name}.lock")
            if not (release := _lock_file(beside)):
                raise _taken(path)
        try:
            yield claims
        finally:
            with suppress(OSError):  # its drive may have gone
                release()
        # Only after success: a finished file has no next writer to race with over a new lock file.
        with suppress(OSError):
            beside.unlink()


def _is_deleted(descriptor: int) -> bool:
    try:
        return not os.fstat(descriptor).st_nlink
    except OSError:
        return False


def _taken(path: Path) -> InputError:
    return InputError(
        f"{path}: another labtomo is writing this file; wait for it, or stop it first"
    )


def _take(key: str, path: Path) -> Release:
    name = f"labtomo-{hashlib.sha256(os.fsencode(key)).hexdigest()[:32]}"
    if windows.kernel32():
        release = _windows_name(name)
    elif sys.platform == "linux":
        release = _abstract_name(name)
    else:
        release = _lock_file(Path(tempfile.gettempdir()) / f"{name}.lock")
    if not release:
        raise _taken(path)
    return release


def _windows_name(name: str) -> Release | None:
    held = ExitStack()
    try:
        held.enter_context(windows.sole_name(name))
    except BlockingIOError:
        return None
    except OSError:  # a lock that cannot be had must not keep a run from being written
        pass
    return held.close


def _abstract_name(name: str) -> Release | None:
    """Linux's names without a file are those of sockets. This one never listens."""
    holder = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM)
    try:
        holder.bind(f"\0{name}")
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            holder.close()
            return None
    return holder.close


def _lock_file(path: Path) -> Release | None:
    lock = FileLock(path, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        return None
    return lock.release
