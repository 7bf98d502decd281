"""Keep a second labtomo on this computer, under any account, from instruments that are in use."""

import hashlib
import logging
import os
import re
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from labtomo.bench.devices import Device
from labtomo.errors import InstrumentError
from labtomo.support import windows

log = logging.getLogger(__name__)


@contextmanager
def reserved(devices: Iterable[Device]) -> Iterator[None]:
    """Hold a lock for each device's address. The locks die with this process."""
    addresses = {getattr(device.settings, "address", None) for device in devices} - {None}
    hold = windows.sole_name if windows.kernel32() else _locked_file
    with ExitStack() as locks:
        for name, address in sorted({_lock_name(str(a)): a for a in addresses}.items()):
            try:
                locks.enter_context(hold(name))
            except BlockingIOError:
                raise InstrumentError(
                    f"another labtomo is using the instrument at {address}, perhaps under another "
                    "account; wait for it, or stop it first"
                ) from None
            except OSError as error:  # a lock that cannot be had must not keep the bench idle
                log.warning("Another labtomo cannot be kept from %s (%s).", address, error)
        yield


def _lock_name(address: str) -> str:
    """One name for the usual spellings of an address."""
    if port := re.fullmatch("ASRL(/.*)::INSTR", address):
        address = f"ASRL{os.path.realpath(port[1])}::INSTR"
    address = re.sub("^(TCPIP|GPIB|USB)0::", r"\1::", address.upper())
    return f"labtomo-{hashlib.sha256(address.encode()).hexdigest()[:16]}"


def _shared_folder() -> Path:
    """TMPDIR may differ from one account to the next."""
    return Path("/tmp" if Path("/tmp").is_dir() else tempfile.gettempdir())


@contextmanager
def _locked_file(name: str) -> Iterator[None]:
    """Reading is enough to lock a file, so one that another account made serves as well."""
    if sys.platform == "win32":
        raise OSError("Windows has no such locks")
    import fcntl

    path, flags = _shared_folder() / f"{name}.lock", os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK
    try:
        descriptor = os.open(path, flags | os.O_CREAT | os.O_EXCL)
        with suppress(OSError):
            os.fchmod(descriptor, 0o666)  # whatever the umask
    except FileExistsError:
        descriptor = os.open(path, flags)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)
