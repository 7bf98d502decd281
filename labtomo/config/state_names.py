"""The names of a series' states, which become file names on any system."""

import re
import unicodedata
from collections.abc import Iterable

from labtomo.config.validation import Place
from labtomo.errors import quoted

# Windows allows a path 260 characters, and lock files and temporary files lengthen a name.
_LONGEST_BYTES = 100
_FORBIDDEN = '<>:"/\\|?*'
_DEVICES = re.compile(r"(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[0-9¹²³]) *(\..*)?", re.I)


def folded(name: str) -> str:
    """The same for all the names that Windows or macOS takes for one."""
    return unicodedata.normalize("NFD", name.upper().casefold())


def check_names(names: Iterable[str], place: Place) -> None:
    """Refuse a name that could not be that of a file of its own."""
    seen: dict[str, str] = {}
    for name in names:
        if problem := name_problem(name):
            raise (place / name).error(f"the name becomes that of a file, {problem}")
        if (twin := seen.setdefault(folded(name), name)) != name:
            raise (place / name).error(
                f"would share a file with {quoted(twin)} on Windows or macOS, which take the two "
                "names for one; rename one of them"
            )


def name_problem(name: str) -> str:
    """Why no file can have that name, with the cure. Empty if one can."""
    if not name:
        return "so it cannot be empty; give one"
    for char in name:
        if char in _FORBIDDEN or not char.isprintable():
            return f"so it cannot hold {char!r}; write '-' or '_' in its place"
    if name != name.strip(". "):
        return "so it cannot start or end with a dot or a space; leave that out"
    if _DEVICES.fullmatch(name):
        return f"and Windows keeps this one for a device; write {quoted('state-' + name)}"
    if len(name.encode()) > _LONGEST_BYTES:
        return f"so it can have at most {_LONGEST_BYTES} plain letters; shorten it"
    return ""
