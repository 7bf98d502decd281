"""A Dask cluster as a set of workers. Data travel with the tasks, so no disk is shared."""

import sys
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from importlib.metadata import version
from typing import Any

from labtomo.errors import InputError, LabtomoError, quoted
from labtomo.events import warning_log
from labtomo.support.system.parallel import Value, in_order

log = warning_log(__name__, "cluster")

_CONNECT_S = 10
_LEAST_AHEAD = 32  # enough waiting tasks for a cluster that grows on demand to notice


@dataclass(frozen=True)
class Cluster:
    """A connection. When a worker dies, the scheduler gives its tasks to another."""

    client: Any

    def threads(self) -> int:
        return sum(self.client.nthreads().values())

    def map(
        self, work: Callable[[Any], Value], items: Iterable[Any]
    ) -> Generator[Value, None, None]:
        """Like `map`. The work is sent once, as a task: unlike scattered data, it can be redone."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            shared = self.client.submit(_accept, version("labtomo"), _Parcel(work), pure=False)
        pool = self.client.get_executor(pure=False)
        futures = (pool.submit(_run, shared, _Parcel(item)) for item in items)
        yield from in_order(futures, max(4 * self.threads(), _LEAST_AHEAD))


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    """Connect to a scheduler. Leaving cancels the tasks that are left."""
    try:
        dask = import_module("distributed")
    except ImportError:
        raise InputError(
            '--scheduler needs Dask; install it with: pip install ".[cluster]"'
        ) from None
    try:
        if not address.strip():  # for which Dask might start a cluster of its own
            raise ValueError("it is empty")
        # The client would keep its last thousand messages, and with them as many files.
        with import_module("dask.config").set({"distributed.admin.low-level-log-length": 0}):
            client = dask.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"--scheduler {quoted(address, 80)}: no Dask scheduler answers ({error}); "
            "give the address that `dask scheduler` printed"
        ) from None
    try:
        cluster = Cluster(client)
        if not cluster.threads():
            log.warning("The cluster has no workers yet; waiting for one.")
        yield cluster
    except (dask.KilledWorker, CancelledError, OSError, ImportError, RuntimeError) as error:
        raise LabtomoError(
            f"the cluster at {address} failed ({type(error).__name__}: {quoted(error, 200)}); "
            "check that its scheduler and workers are running, with this version of labtomo"
        ) from None
    finally:
        if not sys.is_finalizing():  # by then Dask's thread has ended, and would never answer
            client.close()


class _Parcel:
    """Keeps Dask from looking inside a value for tasks of its own."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _accept(expected: str, work: _Parcel) -> _Parcel:
    if (found := version("labtomo")) != expected:
        raise LabtomoError(f"a worker has labtomo {found}; install {expected} on all of them")
    return work


def _run(work: _Parcel, item: _Parcel) -> Any:
    return work.content(item.content)
