"""What installed packages add to labtomo through entry points: benches, drivers and simulators."""

import sys
from contextlib import suppress
from functools import lru_cache
from importlib.metadata import EntryPoints, entry_points
from typing import Any

from labtomo.errors import InputError, quoted, suggest


@lru_cache(maxsize=16)
def _entry_points(role: str, search_path: tuple[str, ...]) -> EntryPoints:
    """Remembered for each search path, since a look opens a file of every installed package."""
    return entry_points(group=f"labtomo.{role}s")


def installed(role: str) -> list[str]:
    """The names that are installed for a role, such as `counter` or `encoding`."""
    return sorted(_entry_points(role, tuple(sys.path)).names)


def plugin(role: str, name: str) -> Any:
    """What is installed under a name. Raises InputError if nothing is, or if it does not load."""
    if name not in installed(role):
        _entry_points.cache_clear()  # it may have been installed since
    if name not in installed(role):
        cure = suggest(name, installed(role))
        raise InputError(f"no {role} called {quoted(name)} is installed; {cure}")
    try:
        return _entry_points(role, tuple(sys.path))[name].load()
    except ImportError as error:
        raise InputError(f"cannot be loaded ({error}); install what it needs") from None


def plugins(role: str) -> dict[str, Any]:
    """All that load for a role, by name. One that lacks an extra is left out."""
    found = {}
    for name in installed(role):
        with suppress(InputError):
            found[name] = plugin(role, name)
    return found
