"""Keep files that must close when this process dies from the children that it forks.

labtomo never forks, but a laboratory's own driver may, through `multiprocessing`.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_descriptors: set[int] = set()


@contextmanager
def kept_from_forks(descriptor: int) -> Iterator[None]:
    """A child that is forked in this block does not hold that file open."""
    _descriptors.add(descriptor)
    try:
        yield
    finally:
        _descriptors.discard(descriptor)


def _let_go() -> None:
    for descriptor in _descriptors:
        with open(os.devnull, "wb") as nothing:  # noqa: PTH123
            os.dup2(nothing.fileno(), descriptor, inheritable=False)  # its owner may yet close it


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_let_go)
