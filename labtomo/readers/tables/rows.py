"""From a table with one row a setting to its counts."""

import re
from collections.abc import Iterator
from dataclasses import replace

from labtomo.errors import InputError, blamed, quoted
from labtomo.readers.counts import Counts, NoCountsError, assemble
from labtomo.readers.kets import pauli
from labtomo.readers.kets.settings import Settings
from labtomo.readers.options import ReadingOptions
from labtomo.readers.suspicions import setting_numbers, splits_in_sets
from labtomo.readers.tables import input_names, inputs
from labtomo.readers.tables import setting_columns as found
from labtomo.readers.tables.columns import Roles, assign, find, misspelt, usual_role
from labtomo.readers.tables.quantities import Quantities
from labtomo.runfile.run import PARTIAL, SIMULATED
from labtomo.schemes.custom import ANNOTATIONS, KET
from labtomo.support.text.numbers import CLOCK
from labtomo.support.text.sheet import is_number
from labtomo.support.text.table import Table

WARNING = "WARNING: "  # an export leaves its run's warnings in the notes, each after this
_REPEAT = re.compile(r"round|rep|repeat|repetition|trial|iteration|cycle|sweep")
_HARMLESS = re.compile(
    r"(.*_)?(hwp|qwp|angle|theta|phi|deg|err|error|std|sem|sigma|uncertainty|date|timestamp)"
    r"([_\d(\[].*|[a-f])?|no\.?|nr\.?|id|row|idx|shots|unnamed:_0|.*\(deg\)"
)


def read_rows(table: Table, reading: ReadingOptions, settings: Settings | None = None) -> Counts:
    """The counts in a table. `settings` are given if the file holds them apart from it."""
    sent = None
    if not (prepared := input_names.input_columns(table, reading)) and not settings:
        table, reading = input_names.arrows_split(table, reading)
        prepared = input_names.input_columns(table, reading)
    names = [name for name in found.label_columns(table, reading) if name not in prepared]
    if not (settings or names) and input_names.are_settings(table, reading, prepared):
        names = prepared
        prepared = []
    unwanted = [*find(table, reading, "skip"), *prepared]
    if not inputs.are_one(table, prepared):
        if names and not settings:
            table = found.without_unlabelled(table, [*prepared, *names])
        sent = inputs.read_inputs(table, reading, prepared)
    offered = replace(table, columns={n: c for n, c in table.columns.items() if n not in unwanted})
    own = inputs.for_the_kets(table, reading, sent) if sent else reading
    settings = settings or found.given_settings(offered, own, names)
    if sent and not settings and not names:
        raise _no_kets(table, prepared)
    outcomes = [] if settings else found.outcome_columns(table, reading, names)
    if not outcomes:
        reading.refuse(table.source, "settings that are not Pauli bases", "reverse_bits")
    if settings is None and names and not sent:
        table = found.without_unlabelled(table, names)
    claimed = [*(settings.columns if settings else names), *outcomes]
    roles = assign(table, reading, [*claimed, *unwanted])
    if not {"counts", "rate"} & set(roles.column):
        if not (settings or names or reading.columns):
            raise NoCountsError(str(_no_counts(table)))
        table = _guess_counts(table, roles, [*claimed, *unwanted], bool(names) and not settings)
    shots = None
    if outcomes:
        rows = pauli.pauli_rows(table, names, outcomes)
        if reading.seconds is None and not {"time", "exposure", "rate"} & set(roles.column):
            if sent:
                raise table.error(
                    "a process in Pauli bases needs each row's time; give --seconds T, or "
                    "--column time=NAME"
                )
            table, rows, shots = pauli.completed(table, rows, roles.column["counts"])
        settings = replace(pauli.pauli_settings(table, rows, reading), columns=tuple(claimed))
    settings = settings or found.from_label_columns(table, reading, names)
    if sent:
        with blamed(table.source):
            settings = inputs.with_inputs(settings, sent)
    given = sent.columns if sent else ()
    quantities = Quantities(table, roles.column, reading)
    counts, exposure, background = quantities.values()
    if shots is not None:
        exposure = exposure * shots
        quantities.notes.append(("exposure", "each basis's own total of counts"))
    skipped = [n for n in table.columns if n not in (*quantities.used, *settings.columns, *given)]
    doubtful = [name for name in skipped if name not in (*unwanted, *roles.column.values())]
    caveat, inherited = _left_by_export(table)
    uses = [f"{table.spelt([name])} as {role}" for name, role in quantities.used.items()]
    uses += [f"{table.spelt(given, 6)} as inputs"] if given else []
    uses += [f"{table.spelt(settings.columns, 6)} as settings"] if settings.columns else []
    notes = [("columns used", "; ".join(uses))]
    notes += [("columns skipped", table.spelt(skipped))] if skipped else []
    read = assemble(
        table.source,
        settings,
        (counts, exposure, background),
        reading,
        [*notes, *quantities.notes],
        [*table.warnings, *quantities.warnings, *inherited],
        from_rates="rate" in roles.column,
    )
    doubts = [*_doubts(table, doubtful, roles, reading, read)]
    if not prepared and settings.inputs is None:
        doubts += input_names.unread(table, reading, settings.columns)
    return replace(read, caveat=caveat, warnings=(*read.warnings, *doubts))


def _numeric(table: Table, name: str) -> bool:
    cells = set(table.columns[name])
    return any(is_number(cell) or CLOCK.fullmatch(cell) for cell in cells)


def _no_counts(table: Table) -> InputError:
    return table.error(
        f"found no counts among {table.spelt(table.columns)}, which are not the usual columns of "
        "a counts table; give --column counts=NAME, or --column rate=NAME and --seconds T"
    )


def _no_kets(table: Table, prepared: list[str]) -> InputError:
    return table.error(
        f"found the inputs of a process in {table.spelt(prepared)}, but no measured kets; add a "
        "column 'measured' or ket_0, ket_1 and so on, or for the settings of one state give "
        f"--column label={','.join(prepared)}"
    )


def _guess_counts(table: Table, roles: Roles, taken: list[str], labelled: bool) -> Table:
    """Beside labels, a lone column of numbers can only be the counts."""
    taken = [*taken, *roles.column.values(), *roles.clocks, *ANNOTATIONS]
    free = [name for name in table.columns if name not in taken and _numeric(table, name)]
    numbering = [[str(n + start) for n in range(len(table.lines))] for start in (0, 1)]
    free = [n for n in free if not _HARMLESS.fullmatch(n) and table.columns[n] not in numbering]
    if len(free) != 1 or not labelled:
        raise _no_counts(table)
    roles.column["counts"] = free[0]
    if free[0].startswith("column_"):
        return table
    return table.warned(
        f"The column {table.spelt(free)} was taken for the counts. Confirm that with "
        "--column counts=NAME, or give --column rate=NAME and --seconds T."
    )


def _doubts(
    table: Table, skipped: list[str], roles: Roles, reading: ReadingOptions, read: Counts
) -> Iterator[str]:
    """Refuse or mention each skipped column that might have changed the result."""
    timed = reading.seconds or {"time", "exposure"} & set(roles.column)
    strict = not reading.columns and any(map(KET.fullmatch, table.columns))
    unknown = []
    numbers = None
    for name in skipped:
        cells = table.columns[name]
        spelt = table.spelt([name])
        varies = len(set(cells)) > 1
        if name in roles.clocks:
            if not timed:
                yield (
                    f"The column {spelt} looks like a clock, and was skipped. If it is the time "
                    f"that each row was counted for, give --column {quoted('time=' + name)}."
                )
            continue
        if varies and not _REPEAT.fullmatch(name) and 2 * len(set(cells)) < len(cells):
            if numbers is None:
                numbers = setting_numbers(read.settings.elements())
            if splits_in_sets(cells, numbers):
                what = (
                    ("state", "states")
                    if read.settings.inputs is None
                    else ("process", "processes")
                )
                yield (
                    f"The column {spelt} divides the rows into {len(set(cells))} full sets of "
                    f"settings, which were fitted as one {what[0]}. If they are different "
                    f"{what[1]}, put each into a file of its own."
                )
                continue
        lone_s = name == "s" and "j" not in table.columns and not timed
        if (name in ANNOTATIONS and not lone_s) or not _numeric(table, name):
            continue
        if _HARMLESS.fullmatch(name) or _REPEAT.fullmatch(name):
            continue
        if usual_role(name) in ("rate", "singles_a", "singles_b", "counts"):
            continue
        refused = strict and not lone_s and not usual_role(name) and any(map(is_number, cells))
        if (near := misspelt(name)) or refused:
            raise table.error(
                f"unknown column {spelt}; {f'did you mean {near!r}? ' if near else ''}It may be a "
                "correction, so give it a role such as --column time=NAME or --column "
                "background=NAME, or give --column skip=NAME"
            )
        unknown += [name] if varies else []
    if unknown:
        yield (
            f"Skipped, although the numbers differ from row to row: {table.spelt(unknown)}. For a "
            "column of times or of background, give --column time=NAME or --column "
            "background=NAME; --column skip=NAME confirms that it does not matter."
        )


def _left_by_export(table: Table) -> tuple[str, list[str]]:
    """The caveat and the warnings in the notes. A mark counts only as a phrase of its own."""
    notes = [note.split(WARNING) for note in dict.fromkeys(table.columns.get("note", ()))]
    phrases = {phrase.strip() for note in notes for phrase in re.split("[,;]", note[0])}
    caveat = ", ".join(mark for mark in (SIMULATED, PARTIAL) if mark in phrases)
    return caveat, [warning.removesuffix("; ") for note in notes for warning in note[1:]]
