"""Find the columns that say what each row measured."""

import re
from dataclasses import replace

from labtomo.errors import InputError
from labtomo.readers.kets import listed, pauli
from labtomo.readers.kets.amplitudes import photon_kets, whole_kets
from labtomo.readers.kets.labels import are_labels, labelled, states
from labtomo.readers.kets.settings import Settings
from labtomo.readers.options import ReadingOptions
from labtomo.readers.tables.columns import find, usual_role
from labtomo.support.text.table import Table

LABEL = re.compile(
    r"(labels?|states?|settings?|bas[ie]s|projections?|projectors?|proj|measurements?|measured"
    r"|pol|polari[sz](ation|er)s?|analy[sz]ers?|photon|qubit|pauli)(_?[a-f\d])?"
    r"|alice|bob|signal|idler"
)
_PARTY = re.compile(
    r"alice|bob|charlie|signal|idler|first|second|left|right|xx?$|(?<![a-z])[a-fsi](?![a-z])|\d|[a-f]$"
)


def label_columns(table: Table, reading: ReadingOptions) -> list[str]:
    """The columns of labels or of Pauli bases: those given, or those whose cells are such."""
    if given := find(table, reading, "label"):
        return given
    skipped = find(table, reading, "skip")
    free = {
        n: cells for n, cells in table.columns.items() if n not in skipped and not usual_role(n)
    }
    bases = [n for n, cells in free.items() if pauli.are_bases(cells)]
    return bases or [name for name, cells in free.items() if are_labels(cells)]


def without_unlabelled(table: Table, names: list[str]) -> Table:
    """Leave out the rows that have no label at all, such as a log's first reading."""
    labelled = [any(cells) for cells in zip(*(table.columns[name] for name in names), strict=True)]
    if all(labelled):
        return table
    if not any(labelled):
        raise table.error(f"the column {table.spelt(names)} is empty; name another")
    lost = [str(line) for line, kept in zip(table.lines, labelled, strict=True) if not kept]
    where = f"{table.unit} {', '.join(lost[:8])}"
    if len(lost) > 8:
        where += ", ..."
    table = table.take([row for row, kept in enumerate(labelled) if kept])
    return table.warned(f"Rows without a label were left out: {where}.")


def outcome_columns(table: Table, reading: ReadingOptions, names: list[str]) -> list[str]:
    """The columns of bits, if the columns `names` hold Pauli bases."""
    if not names or not all(any(map(pauli.basis, table.columns[name])) for name in names):
        return []
    found = find(table, reading, "outcome") or [*filter(pauli.OUTCOME.fullmatch, table.columns)]
    found = found or [
        name
        for name, cells in table.columns.items()
        if all(map(pauli.bits, set(cells))) and len(set(cells)) > 1
    ]
    if not found:
        raise table.error(
            f"{table.spelt(names)} holds Pauli bases, but there are no outcomes; counts are needed "
            "for each outcome, such as 01, so name their column with --column outcome=NAME"
        )
    return found


def given_settings(table: Table, reading: ReadingOptions, names: list[str]) -> Settings | None:
    """Settings that need no labels: from an option, or from amplitudes."""
    own = None if reading.named("label") else _amplitudes(table, names)
    if own:
        reading.refuse(table.source, "a table with kets", "labels", "experiment", "circular")
        return own
    if names:
        reading.refuse(table.source, "a table with labels", "labels", "experiment")
    if reading.labels:
        return listed.from_labels(table, reading)
    return listed.from_experiment(table, reading) if reading.experiment else None


def _amplitudes(table: Table, names: list[str]) -> Settings | None:
    settings = whole_kets(table, names) or photon_kets(table, bool(names))
    if settings and settings.labels is None and names:
        cells = zip(*(table.columns[name] for name in names), strict=True)
        return replace(settings, labels=tuple(map("".join, cells)))
    return settings


def unsummed(table: Table, names: list[str]) -> list[str]:
    """The columns of labels, or only the one that sums the others up, as HV beside H and V."""
    rows = {name: [states(cell) for cell in table.columns[name]] for name in names}
    for name in names:
        others = zip(*(rows[other] for other in names if other != name), strict=True)
        if rows[name] == [sum(row, ()) for row in others]:
            return [name]
    return names


def from_label_columns(table: Table, reading: ReadingOptions, names: list[str]) -> Settings:
    if not names:
        raise no_settings(table)
    if len(names) > 1 and not reading.named("label"):
        names = unsummed(table, names)
        if len({_PARTY.sub("", name).strip("_") for name in names}) > 1:
            raise table.error(
                f"the columns {table.spelt(names)} all hold labels; name the one with the "
                "settings by --column label=NAME, or one a photon by --column label=FIRST,SECOND; "
                "name the inputs of a process by --column prepared=NAME"
            )
    settings = labelled([table.columns[name] for name in names], reading, table.error)
    return replace(settings, columns=tuple(names))


def no_settings(table: Table) -> InputError:
    if {"s", "j"} <= set(table.columns):
        return table.error(
            "s and j number the settings of a scheme; "
            "give the experiment file that defines them with --experiment FILE"
        )
    return table.error(
        f"found no settings among {table.spelt(table.columns)}; name a column of labels such as "
        "HV with --column label=NAME, list them in order with --labels or --experiment, "
        "or add the columns ket_0, ket_1 and so on"
    )
