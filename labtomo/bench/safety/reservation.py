"""Keep a second labtomo on this computer, under any account, from instruments that are in use."""

import hashlib
import os
import re
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

from labtomo.bench.devices import Device
from labtomo.errors import InstrumentError
from labtomo.events import warning_log
from labtomo.support.system import windows
from labtomo.support.system.forks import kept_from_forks

log = warning_log(__name__, "reservation")

_LONGEST_TURN_S = 12.0  # a guardian gives up before this


class InUseError(InstrumentError):
    """Another labtomo holds an instrument."""


def addresses_of(devices: Iterable[Device]) -> tuple[str, ...]:
    """The addresses that the devices' settings give."""
    addresses = (getattr(device.settings, "address", None) for device in devices)
    return tuple(str(address) for address in addresses if address is not None)


@contextmanager
def reserved(devices: Iterable[Device]) -> Iterator[None]:
    """Hold a lock for each device's address. The locks die with this process."""
    addresses = addresses_of(devices)
    with ExitStack() as locks:
        with _turn(addresses):
            locks.enter_context(_locked(addresses))
        yield


@contextmanager
def borrowed(addresses: Sequence[str]) -> Iterator[None]:
    """Hold the locks for some seconds, in which another labtomo waits and is not refused."""
    with _turn(addresses), _locked(addresses):
        yield


def _hold(name: str) -> AbstractContextManager[None]:
    return windows.sole_name(name) if windows.kernel32() else _locked_file(name)


@contextmanager
def _turn(addresses: Sequence[str]) -> Iterator[None]:
    """Wait for the turn to take the locks. After too long a wait, try them without it."""
    end_s = time.monotonic() + _LONGEST_TURN_S
    with ExitStack() as turns:
        for name in sorted(set(map(_lock_name, addresses))):
            while time.monotonic() < end_s:
                try:
                    turns.enter_context(_hold(f"{name}-turn"))
                    break
                except BlockingIOError:
                    time.sleep(0.05)
                except OSError:  # `_locked` warns of it
                    break
        yield


@contextmanager
def _locked(addresses: Sequence[str]) -> Iterator[None]:
    by_name = {_lock_name(address): address for address in addresses}
    with ExitStack() as locks:
        for name, address in sorted(by_name.items()):
            try:
                locks.enter_context(_hold(name))
            except BlockingIOError:
                raise InUseError(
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

    path = _shared_folder() / f"{name}.lock"
    flags = os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK
    try:
        descriptor = os.open(path, flags | os.O_CREAT | os.O_EXCL)
        with suppress(OSError):
            os.fchmod(descriptor, 0o666)  # whatever the umask
    except FileExistsError:
        descriptor = os.open(path, flags)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        with kept_from_forks(descriptor):
            yield
    finally:
        os.close(descriptor)
