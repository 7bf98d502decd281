"""Which columns of a table give the inputs of a process."""

import re
from dataclasses import replace

from labtomo.readers.kets.amplitudes import are_vectors, is_amplitude
from labtomo.readers.kets.labels import are_labels, states
from labtomo.readers.kets.settings import ARROW
from labtomo.readers.options import ReadingOptions
from labtomo.readers.tables.columns import find, usual_role
from labtomo.support.text.sheet import is_number
from labtomo.support.text.table import Table

_NOUNS = "states?|kets?|labels?|pol[a-z]*"
INPUT = re.compile(
    rf"(?<![a-z])((prepared|preparations?|prep|inputs?|incident|initial|sent)(?![a-z])"
    rf"|(prepared|prep|input)(?={_NOUNS})"
    rf"|in(?=_?[/\\(]|_?({_NOUNS}|[a-fhv])?_?\d*$))"  # but not as in "counts in 5 s"
)
_LEADING = re.compile(r"(prep|prepared|preparation|input|in)(_?(state|label|\d+))?")
OUTPUT = re.compile(r"(?<![a-z])(meas|out|proj|analy)")
_PLAINLY = re.compile(r"(prep|prepared|preparation|input)(_?(state|label))?")
_ARROW = re.compile(f"([^|]+?)(?:{ARROW}|->)([^|]+)")


def amplitude_name(name: str) -> str:
    """The name that an input's amplitude would have as a ket's, such as ket_0; or nothing."""
    if not INPUT.search(name):
        return ""
    rest = re.sub("_+", "_", INPUT.sub("", name, 1).replace("state", "")).strip("_")
    rest = f"ket_{rest}" if rest.isdecimal() else rest
    return rest if is_amplitude(rest) else ""


def input_columns(table: Table, reading: ReadingOptions) -> list[str]:
    """Those given, or those whose names speak of an input, and whose cells are labels or kets."""
    if given := find(table, reading, "prepared"):
        return given
    taken = [name for role in reading.roles for name in find(table, reading, role)]
    free = {
        name: cells
        for name, cells in table.columns.items()
        if INPUT.search(name) and name not in taken and not usual_role(name)
    }
    whole = [name for name, cells in free.items() if holds_kets(name, cells)]
    parts = [name for name in free if amplitude_name(name) and name not in whole]
    numbers = [cell for name in parts for cell in set(free[name]) if is_number(cell)]
    # A counter's channels are also called input 1 and input 2.
    singles = all(cell.isdecimal() for cell in numbers) and any(len(n) > 1 for n in numbers)
    if not numbers or (singles and "ket_0" not in map(amplitude_name, parts)):
        parts = []
    return [name for name in free if name in whole or name in parts]


def are_settings(table: Table, reading: ReadingOptions, names: list[str]) -> bool:
    """Whether labels under a name such as "pol in A" are a state's, as nothing else can be."""
    others = [cells for name, cells in table.columns.items() if name not in names]
    return not (
        reading.named("prepared")
        or reading.labels
        or reading.experiment
        or any(map(is_amplitude, table.columns))
        or any(map(are_vectors, others))
        or any(_LEADING.fullmatch(n) or not are_labels(table.columns[n]) for n in names)
    )


def holds_kets(name: str, cells: list[str]) -> bool:
    """Whether cells are labels or vectors. A few may be mistyped, to be refused at their line."""
    distinct = [*filter(None, dict.fromkeys(cells))][:100]
    words = {cell for cell in distinct if not is_number(cell) and cell.lstrip("+-") != "i"}
    if not words or (amplitude_name(name) and 2 * sum(c in words for c in cells) < len(cells)):
        return False
    return are_vectors(cells, 1) or sum(map(bool, map(states, distinct))) >= 0.6 * len(distinct)


def sides(label: str) -> tuple[str, str] | None:
    """The input and the ket of a label such as H->V."""
    match = _ARROW.fullmatch(label[:200])
    return (match[1].strip(), match[2].strip()) if match and states(match[2]) else None


def arrows_split(table: Table, reading: ReadingOptions) -> tuple[Table, ReadingOptions]:
    """With labels such as H->V, from a column or from --labels, as two columns."""
    listed = [*map(sides, reading.listed)]
    if any(listed):
        if not all(listed) or len(listed) != len(table.lines):
            raise table.error(
                f"--labels of a process needs one such as H->V for each of {len(table.lines)} rows"
            )
        table = replace(table, columns={**table.columns, "labels": reading.listed})
        reading = replace(reading, labels=None)
    skipped = find(table, reading, "skip")
    for name, cells in table.columns.items():
        if name not in skipped and 2 * sum(map(bool, map(sides, cells[:20]))) > len(cells[:20]):
            pairs = [sides(cell) or (cell, "") for cell in cells]
            own = f"{name}_input"
            columns = {own: [pair[0] for pair in pairs], name: [pair[1] for pair in pairs]}
            spelling = {**table.spelling, own: table.spelling.get(name, name)}
            return replace(table, columns=table.columns | columns, spelling=spelling), reading
    return table, reading


def unread(table: Table, reading: ReadingOptions, used: tuple[str, ...]) -> list[str]:
    """Warnings for a table that was read as one state, although a column seems to give inputs."""
    skipped = find(table, reading, "skip")
    for name, cells in table.columns.items():
        if _PLAINLY.fullmatch(name) and name not in skipped and len(set(cells) - {""}) > 1:
            spelt = table.spelt([name])
            if name not in used:
                return [
                    f"The column {spelt} names several inputs, but all rows were fitted as one "
                    "state. For a process, give labels such as H, or input_0, input_1 and so on."
                ]
            if len(used) > 1:
                return [
                    f"The column {spelt} was read as one photon of a state. If it holds the "
                    "inputs of a process, give it with --column prepared=NAME."
                ]
    return []
