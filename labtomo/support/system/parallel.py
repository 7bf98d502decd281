"""Work on all cores, with results that do not depend on how many there are."""

import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from labtomo.errors import InputError, LabtomoError

Value = TypeVar("Value")
# Like `map`: lazy, and in order. Closing it abandons the work that is left.
Map = Callable[[Callable[[Any], Any], Iterable[Any]], Generator[Any, None, None]]

_IDLE_S = 60  # after which a worker ends, as it must if its parent was killed

_lock = threading.Lock()
_limit = ExitStack()
_users = 0
_thread = threading.local()


def job_count(jobs: int | None) -> int:
    """As many workers as asked for, but no more than the cores that this process may use."""
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be 1 or more, not {jobs}")
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return min(jobs or cores, cores)


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401 (it loads a BLAS of its own)

    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """BLAS's own threads slow small matrices down, and their number changes the rounding.

    The setting belongs to the process, so the last thread to leave restores it.
    """
    global _users
    with _lock:
        if not _users:
            _limit.enter_context(_libraries().limit(limits=1))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()


def in_order(futures: Iterable[Future[Value]], ahead: int) -> Iterator[Value]:
    """The results of lazily submitted work, with at most `ahead` unread at any time."""
    pending: deque[Future[Value]] = deque()
    for future in futures:
        pending.append(future)
        if len(pending) >= ahead:
            yield _oldest(pending)
    while pending:
        yield _oldest(pending)


def _oldest(pending: deque[Future[Value]]) -> Value:
    future = pending.popleft()
    while not future.done():
        wait([future], timeout=0.1)  # on Windows, Ctrl-C cannot end a wait without a timeout
    return future.result()


def on_threads(jobs: int) -> Map:
    """For work that releases the interpreter's lock."""

    def spread(work: Callable[[Any], Value], items: Iterable[Any]) -> Generator[Value, None, None]:
        if jobs == 1:
            yield from map(work, items)
            return
        ended = threading.Event()
        pool = ThreadPoolExecutor(jobs, initializer=lambda: setattr(_thread, "ended", ended))
        try:
            yield from in_order((pool.submit(work, item) for item in items), 4 * jobs)
        finally:
            ended.set()
            pool.shutdown(wait=False, cancel_futures=True)

    return spread


def stop_if_abandoned() -> None:
    """For the loops of work on threads, which Ctrl-C cannot reach and the exit must wait for."""
    if hasattr(_thread, "ended") and _thread.ended.is_set():
        raise CancelledError


def on_processes(jobs: int) -> Map:
    """For any work that can be pickled. The workers never import the user's script."""

    def spread(work: Callable[[Any], Value], items: Iterable[Any]) -> Generator[Value, None, None]:
        from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

        pool = ProcessPoolExecutor(jobs, timeout=_IDLE_S, initializer=_ignore_ctrl_c)
        try:
            yield from in_order((pool.submit(work, item) for item in items), 4 * jobs)
        except BrokenProcessPool:
            raise LabtomoError(
                "a worker process died, perhaps for lack of memory; try fewer --jobs"
            ) from None
        finally:
            pool.shutdown(kill_workers=True)

    return spread


def _ignore_ctrl_c() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
