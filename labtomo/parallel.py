"""Work on all cores, with results that do not depend on how many there are."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Value = TypeVar("Value")

_lock = threading.Lock()
_limit = ExitStack()
_users = 0


def cores() -> int:
    """How many cores this process may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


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
    try:
        for future in futures:
            pending.append(future)
            if len(pending) >= ahead:
                yield _oldest(pending)
        while pending:
            yield _oldest(pending)
    finally:
        for future in pending:
            future.cancel()


def _oldest(pending: deque[Future[Value]]) -> Value:
    while not wait([pending[0]], timeout=0.1).done:  # on Windows, Ctrl-C cannot end a plain wait
        pass
    return pending.popleft().result()


def thread_map(work: Callable[[Item], Value], items: Iterable[Item], jobs: int) -> Iterator[Value]:
    """`map` on threads, for work that releases the interpreter's lock."""
    if jobs == 1:
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(jobs)
    try:
        yield from in_order((pool.submit(work, item) for item in items), 4 * jobs)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
