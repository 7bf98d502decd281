"""Which column plays which role, by its usual names or by --column."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from difflib import get_close_matches

import numpy as np

from labtomo.errors import InputError, quoted
from labtomo.readers.options import ReadingOptions
from labtomo.support.text.numbers import CLOCK, SECONDS, has_unit, parse_seconds
from labtomo.support.text.sheet import column_name, is_number
from labtomo.support.text.table import Table

ERROR = re.compile(r"(?<=\d) ?(\+/-|±) ?[\d.,]+$")  # after a value; labtomo works out its own
_COINCIDENCES = r"(coin|coins|coincs?|coincidences?|cc)"
_SINGLES = r"(singles?|single_?counts?|counts?|rate|det|detector|ch|channel|apd|s|n)_?{0}"
_SINGLES += r"|{0}_?(singles?|counts?|rate)|singles?_?{0}_rate|singles?_rate_{0}"
_NAMES = {
    "counts": rf"(raw_|measured_|total_|n_?|num_|number_of_|photon_)?({_COINCIDENCES}(_?counts?)?"
    r"|counts?|cnts?|clicks|events|detections)(_?ab|_?12|_raw)?",
    "rate": rf"((counts?|{_COINCIDENCES})_?)?rates?|k?cps",
    "time": r"(int|integ|integration|acq|acquisition|meas|measurement|measuring|count|counting"
    r"|exposure|exp|dwell|collection|live)_?(time|duration)|duration|integration|dwell|dt"
    r"|t_?(int|acq|meas)|times?|t|seconds|secs?",
    "background": r"(acc|accid|accidentals?|background|bg|bkg|bkgd|dark|darks)"
    rf"(_?({_COINCIDENCES}|counts?|rate))?",
    "singles_a": _SINGLES.format("(a|1|alice|signal)"),
    "singles_b": _SINGLES.format("(b|2|bob|idler)"),
    "exposure": "exposure",
    "efficiency": r"(rel_|relative_)?efficiency|(rel|relative)_intensity",
    "window": rf"({_COINCIDENCES}_?)?window",
}
_ROLES = {role: re.compile(names) for role, names in _NAMES.items()}
_PER_SECOND = dict.fromkeys(("hz", "cps", "1/s", "/s", "s^_1", "s_1", "counts/s", "c/s"), 1.0)
_PER_SECOND |= {"khz": 1e3, "kcps": 1e3, "mcps": 1e6, "1/min": 1 / 60, "cpm": 1 / 60}
_UNITS = "|".join(sorted([*SECONDS, "hz", "khz", "cps", "kcps"], key=len, reverse=True))
_MAYBE_CLOCK = ("time", "times", "t", "seconds", "sec", "secs")
_SPELT_OUT = "exposure background accidentals efficiency duration integration_time coincidences"


def _split(name: str) -> tuple[str, str]:
    """A name's stem and its unit. A unit after a slash or "per" keeps the slash."""
    name = name.replace(".", "")
    if match := re.fullmatch(r"(.*?)_?[(\[]_?(.*?)_?[)\]]", name):
        return match[1], match[2].replace("per_", "/")
    if match := re.fullmatch(r"(.*?)_?(?:/|_per_)_?(.*)", name):
        return match[1], "/" + match[2]
    match = re.fullmatch(rf"(.*?)_(?:in_)?({_UNITS})", name)
    return (match[1], match[2]) if match else (name, "")


def unit_s(name: str) -> float | None:
    """The unit of time that a column's name gives."""
    return SECONDS.get(_split(name)[1].lstrip("/"))


def per_second(name: str) -> float | None:
    """The factor to counts a second, if a column's name says that it holds rates."""
    stem, unit = _split(name)
    if unit.lstrip("/") in _PER_SECOND or unit in _PER_SECOND:
        return _PER_SECOND.get(unit) or _PER_SECOND[unit.lstrip("/")]
    if "/" in unit and (per := unit.rpartition("/")[2]) in SECONDS:
        return 1 / SECONDS[per]
    return _PER_SECOND.get(stem, 1.0 if "rate" in stem and not unit else None)


def usual_role(name: str) -> str:
    """The role that a name usually has, or nothing."""
    stem, unit = _split(name)
    role = next((role for role, names in _ROLES.items() if names.fullmatch(stem)), "")
    if role in ("time", "window", "exposure"):
        return role if unit in ("", "hh:mm:ss") or unit_s(name) else ""
    if per_second(name):
        return "rate" if role == "counts" else role
    plain = re.fullmatch(r"|#|raw|counts?|(/|in_)?\d+_?(s|sec|ms|min)", unit)
    return role if plain and role != "rate" else ""


def misspelt(name: str) -> str:
    """The name of a correction that this one is very like, or nothing."""
    close = get_close_matches(name, _SPELT_OUT.split(), n=1, cutoff=0.85)
    return close[0] if close and not usual_role(name) else ""


def find(table: Table, reading: ReadingOptions, role: str) -> list[str]:
    """The columns that --column gives a role, by name or by place."""
    found = []
    names = list(table.columns)
    for given in reading.named(role):
        for part in [given] if column_name(given) in names else given.split(","):
            name = column_name(part)
            if name not in names and name.isdecimal():
                by_place = {str(n): own for n, own in enumerate(table.places, 1)}
                name = by_place.get(name, f"column_{name}")
            if name not in names:
                raise table.error(
                    f"there is no column {quoted(part)} for --column {role}; "
                    f"the columns are {table.spelt(names)}"
                )
            found.append(name)
    return found


@dataclass
class Roles:
    """The column of each role. `clocks` are columns that say when, and not for how long."""

    column: dict[str, str] = field(default_factory=dict)
    clocks: list[str] = field(default_factory=list)


def assign(table: Table, reading: ReadingOptions, taken: Collection[str]) -> Roles:
    """Give out the roles among the columns that are not `taken`."""
    roles = Roles({role: n for role in _NAMES for n in find(table, reading, role)})
    if len(set(roles.column.values()) - set(taken)) < len(roles.column):
        raise table.error("a column has two roles; give each --column another")
    given = set(roles.column)
    if given & {"counts", "rate"}:
        given |= {"counts", "rate"}
    offers: dict[str, list[str]] = {}
    for name, cells in table.columns.items():
        role = usual_role(name)
        if not role or role in given or name in taken or name in roles.column.values():
            continue
        if role == "time" and _is_clock(name, cells):
            roles.clocks.append(name)
        elif name in ("counts", "exposure", "background") or any(map(_is_value, cells)):
            offers.setdefault(role, []).append(name)
    if "counts" in offers:
        offers.pop("rate", None)
    for role, names in offers.items():
        if role == "time" and len(names) > 1:
            names = [name for name in names if _split(name)[0] not in _MAYBE_CLOCK] or names
        if len(names) > 1 and not role.startswith("singles"):
            raise table.error(
                f"the columns {table.spelt(names)} could each be the {role}; "
                f"choose one with --column {role}=NAME"
            )
        if len(names) == 1:
            roles.column[role] = names[0]
    return roles


def _is_value(cell: str) -> bool:
    return is_number(ERROR.sub("", cell)) or bool(CLOCK.fullmatch(cell))


def _is_clock(name: str, cells: list[str]) -> bool:
    """Whether times keep rising, or are so late that they must be the time of day."""
    try:
        seconds = np.array([parse_seconds(cell) for cell in cells if cell])
    except InputError:
        return False
    if not seconds.size:
        return False
    if _split(name)[0] not in _MAYBE_CLOCK and not name.startswith(("acq", "meas")):
        return False
    steps = np.diff(seconds)
    rising = len(set(seconds)) >= max(4, len(seconds) / 4) and (steps >= 0).all()
    of_day = all(has_unit(cell) and ":" in cell for cell in cells) and seconds.max() >= 3600
    return bool(rising or of_day or seconds.min() > 1e8)
