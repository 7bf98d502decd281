"""Tables with settings or outcomes along the top: matrices, and tables on their side."""

import re
from dataclasses import replace
from itertools import pairwise

from labtomo.errors import quoted
from labtomo.readers.counts import Counts
from labtomo.readers.kets import pauli
from labtomo.readers.kets.labels import are_labels, states
from labtomo.readers.options import ReadingOptions
from labtomo.readers.tables.columns import find, usual_role
from labtomo.readers.tables.input_names import INPUT, OUTPUT
from labtomo.readers.tables.rows import read_rows
from labtomo.support import limits
from labtomo.support.text.sheet import Sheet, SheetLine, column_name, has_number, too_many_rows
from labtomo.support.text.table import Table, table_under


def _spread(row: SheetLine) -> list[int]:
    """The places of the cells that name settings or outcomes, if the row is mostly of such."""
    filled = {n: cell for n, cell in enumerate(row.cells) if cell}
    for test in (pauli.bits, states):
        found = {n: test(cell) for n, cell in filled.items() if test(cell)}
        sizes = [len(value) for value in found.values()]
        found = {n: v for n, v in found.items() if len(v) == max(sizes, key=sizes.count)}
        distinct = len(set(found.values()))
        if test is pauli.bits:
            full = found and distinct == len(found) == 2 ** len(next(iter(found.values())))
            if full and len(found) < row.width and not has_number(row.cells[: min(found)]):
                return list(found)
        elif distinct >= 4 and are_labels([filled[n] for n in found]):
            return list(found)
    return []


def wide_header(sheet: Sheet) -> SheetLine | None:
    for delimiter, rows in sheet.top.items():
        for row, below in pairwise(rows):
            if row.width < 3 or len(row.cells) > 5000 or not has_number(below.cells):
                continue
            if not (places := _spread(row)):
                continue
            if not (
                are_labels([row.cells[n] for n in places]) or any(map(pauli.basis, below.cells))
            ):
                continue
            if below.width == row.width + 1 and len(places) == row.width:  # no corner cell
                return SheetLine(row.line, delimiter, ["", *row.cells])
            return row
    return None


def read_wide(sheet: Sheet, header: SheetLine, reading: ReadingOptions) -> Counts:
    """Settings or outcomes along the top, and the first photon's or the bases down the side."""
    places = _spread(header)
    above = [row for row in sheet.top[header.delimiter] if row.line < header.line][-1:]
    for row in [*above, header] if above and _spread(above[0]) else ():
        if INPUT.search(row.names[0]):
            raise sheet.error(
                row.line,
                "a process cannot be read on its side; give it one row a count, with the columns "
                "prepared, measured and counts",
            )
    names = [f"#{n}" if n in places else name for n, name in enumerate(header.names)]
    wide = table_under(sheet, header, lambda _: 0, names)
    if len(wide.lines) * len(places) > limits.MAX_TABLE_ROWS:
        raise too_many_rows(sheet.source)
    rest = {name: column for name, column in wide.columns.items() if name[0] != "#"}
    for titles in rest.values():
        if any(usual_role(column_name(title)) in ("counts", "rate") for title in titles):
            if len(set(titles)) < len(titles):
                raise wide.error("two rows have the same name; keep one")
            turned = {
                t: [wide.columns[f"#{n}"][row] for n in places] for row, t in enumerate(titles)
            }
            top_row = {"top row": [header.cells[n] for n in places]}
            return read_rows(Table.of(sheet.source, top_row | turned), reading)
    every = [(row, n) for row in range(len(wide.lines)) for n in places]
    cells = [(row, n) for row, n in every if wide.columns[f"#{n}"][row]]
    if not cells:
        raise wide.error("the matrix is empty; fill in the counts")
    table = replace(wide, columns=rest).take([row for row, _ in cells])
    side = [n for n, c in rest.items() if are_labels(c) or any(map(pauli.basis, c))]
    bases = any(pauli.basis(rest[name][0]) for name in side)
    top = "outcome" if bases else "top_row"
    role = "rate" if reading.named("rate") else "counts"
    table.columns[top] = [header.cells[n] for _, n in cells]
    table.columns["cells"] = [wide.columns[f"#{n}"][row] for row, n in cells]
    table = replace(table, spelling={**table.spelling, top: "top row"})
    if len(cells) < len(every):
        table = table.warned(
            f"{len(every) - len(cells)} empty cells were taken as not measured; "
            "write 0 where nothing was counted."
        )
    if not side and len(wide.lines) > 1:
        if named := [n for n, c in rest.items() if len(set(c)) > 1 and not re.search(r"^\d", c[0])]:
            raise wide.error(
                f"the rows are named {quoted(', '.join(rest[named[0]]))}, which are not labels "
                "such as H or V; if they are different states, put each into a file of its own"
            )
        table = _as_rounds(table, len(wide.lines), len(places))
    labels = side if bases else [*side, top]
    prepared = _prepared(table, reading, side, top)
    labels = [name for name in labels if name not in prepared]
    kept = {key: names for key, names in (reading.columns or {}).items() if key != "measured"}
    columns = {**kept, role: "cells", "label": labels, "prepared": prepared}
    read = read_rows(table, replace(reading, columns=columns))
    layout = [("layout", "the rows are the first photon, and the columns the second")]
    if prepared:
        own, other = ("columns", "rows") if top in prepared else ("rows", "columns")
        layout = [("layout", f"the {own} are the inputs, and the {other} the measured kets")]
    return replace(read, notes=(*read.notes, *(layout if side and not bases else ())))


def _prepared(table: Table, reading: ReadingOptions, side: list[str], top: str) -> list[str]:
    """The columns with a process's inputs. A corner such as in/out names the rows first."""
    if given := find(table, reading, "prepared"):
        return given
    for name in side:
        sent = INPUT.search(name)
        measured = OUTPUT.search(name)
        if sent and measured and measured.start() < sent.start():
            return [top]
    return [name for name in side if INPUT.search(name)]


def _as_rounds(table: Table, rows: int, columns: int) -> Table:
    if rows == columns:
        raise table.error("the matrix has no labels down its side; add a first column with them")
    return table.warned(
        f"The {rows} rows were fitted as repeats of one measurement. If they are different "
        "states, put each into a file of its own."
    )
