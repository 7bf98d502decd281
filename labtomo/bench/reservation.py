"""Keep a second labtomo on this computer away from instruments that are in use."""

import hashlib
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from labtomo.bench.devices import Device
from labtomo.errors import InstrumentError


@contextmanager
def reserved(devices: Iterable[Device]) -> Iterator[None]:
    """Hold a lock for each device's address. The locks die with this process."""
    addresses = {getattr(device.settings, "address", None) for device in devices} - {None}
    with ExitStack() as locks:
        for address in sorted(map(str, addresses)):
            digest = hashlib.sha256(address.upper().encode()).hexdigest()[:16]
            path = Path(tempfile.gettempdir()) / f"labtomo-{digest}.lock"
            try:
                locks.enter_context(FileLock(path, timeout=0))
            except Timeout:
                raise InstrumentError(
                    f"another labtomo is using the instrument at {address}; "
                    "wait for it, or stop it first"
                ) from None
            except OSError:
                continue  # another user's leftover lock file must not keep the bench idle
        yield
