"""How delimited text is laid out: a row a setting, a matrix, or bare numbers."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from labtomo.analysis.readers import pauli
from labtomo.analysis.readers.bare import read_bare
from labtomo.analysis.readers.columns import usual_role
from labtomo.analysis.readers.counts import Counts, NoCountsError
from labtomo.analysis.readers.ket_columns import is_amplitude
from labtomo.analysis.readers.labels import are_labels, states
from labtomo.analysis.readers.options import Reading
from labtomo.analysis.readers.setting_columns import LABEL
from labtomo.analysis.readers.tables import read_rows
from labtomo.errors import quoted
from labtomo.schemes.custom import KET
from labtomo.support import limits
from labtomo.support.sheet import Row, Sheet, column_name, has_number, is_number, too_many_rows
from labtomo.support.table import Table, table_under


def read_sheet(sheet: Sheet, reading: Reading) -> Counts:
    """The counts in a text file, or in one sheet of a workbook."""
    given = [name for role in reading.columns or () for name in reading.named(role)]
    named = {column_name(part) for name in given for part in (name, *name.split(","))}

    def weight(name: str) -> int:
        if (name in named and not name.isdecimal()) or KET.fullmatch(name):
            return 2
        if role := usual_role(name):
            return 2 if role in ("counts", "rate") else 1
        return bool(LABEL.fullmatch(name) or is_amplitude(name) or name in ("s", "j"))

    header, wide = sheet.header(weight), _wide_header(sheet)
    ordinary = header and _names_counts(header) and sheet.leads_data(header)
    if wide and not ordinary:
        return _read_wide(sheet, wide, reading)
    first = _first_data(sheet)
    if header and first and not sheet.leads_data(header) and not _names_counts(header):
        header = None  # a title that happens to have the words
    if header := header or _row_above(sheet, first):
        return read_rows(table_under(sheet, header, weight), reading)
    if first is None:
        line = sheet.text.lstrip()[:200].partition("\n")[0]
        raise NoCountsError(
            f"{sheet.source}: found no header row and no counts; the file starts with "
            f"{quoted(line)}. A table needs a column of counts, and labels such as HV or the "
            "columns ket_0, ket_1 and so on, separated by commas, semicolons or tabs"
        )
    names = [f"column_{n + 1}" for n in range(first.width)]
    table = table_under(sheet, Row(first.line - 1, first.delimiter, names), lambda _: 0)
    table = replace(table, header_line=0)
    filled = [name for name, cells in table.columns.items() if any(cells)]
    if reading.columns or not all(is_number(table.columns[name][0]) for name in filled):
        return read_rows(table, reading)
    real = not any(re.search("[ij]", cell) for name in filled for cell in table.columns[name])
    values = [table.reals(name) if real else table.complexes(name) for name in filled]
    return read_bare(sheet.source, np.array(values, complex).T, reading)


def _names_counts(header: Row) -> bool:
    return any(usual_role(name) in ("counts", "rate") for name in header.names)


def _first_data(sheet: Sheet) -> Row | None:
    """The first row of the longest block of rows that have numbers in the same places."""
    best: tuple[tuple[bool, int, bool], Row | None] = ((False, 0, False), None)
    for delimiter, rows in sheet.top.items():
        blocks: dict[tuple[bool, ...], list[Row]] = {}
        for row in rows:
            cells = row.cells[: row.width]
            if has_number(cells) and not row.cells[0].startswith("#"):
                if delimiter != " " and row.width == 1 and len(cells[0].split()) > 1:
                    continue
                if delimiter == "," and any(re.search("[;\t]", cell) for cell in cells):
                    continue
                shape = tuple(is_number(cell) or bool(states(cell)) for cell in cells)
                blocks.setdefault(shape, []).append(row)
        for shape, block in blocks.items():
            enough = len(block) >= 4 or (all(shape) and len(block) * len(shape) >= 4)
            score = (len(shape) > 1, len(block), delimiter != " ")
            if enough and score > best[0] and (delimiter != " " or all(shape)):
                alike = [row for row in rows if len(row.cells) == len(block[0].cells)]
                start = [row for row in alike if has_number(row.cells) and row.width > 1]
                best = score, min([block[0], *start[:1]], key=lambda row: row.line)
    return best[1]


def _row_above(sheet: Sheet, first: Row | None) -> Row | None:
    """A header whose names are all unknown."""
    if first is None:
        return None
    above = [row for row in sheet.top[first.delimiter] if row.line < first.line]
    fits = above and first.width <= above[-1].width <= len(first.cells) and first.width > 1
    return above[-1] if fits else None


def _spread(row: Row) -> list[int]:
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


def _wide_header(sheet: Sheet) -> Row | None:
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
                return Row(row.line, delimiter, ["", *row.cells])
            return row
    return None


def _read_wide(sheet: Sheet, header: Row, reading: Reading) -> Counts:
    """Settings or outcomes along the top, and the first photon's or the bases down the side."""
    places = _spread(header)
    names = [f"#{n}" if n in places else name for n, name in enumerate(header.names)]
    wide = table_under(sheet, header, lambda _: 0, names)
    if len(wide.lines) * len(places) > limits.MAX_TABLE_ROWS:
        raise too_many_rows(sheet.source)
    every = [(row, n) for row in range(len(wide.lines)) for n in places]
    cells = [(row, n) for row, n in every if wide.columns[f"#{n}"][row]]
    if not cells:
        raise wide.error("the matrix is empty; fill in the counts")
    rest = {name: column for name, column in wide.columns.items() if name[0] != "#"}
    table = replace(wide, columns=rest).take([row for row, _ in cells])
    side = [n for n, c in rest.items() if are_labels(c) or any(map(pauli.basis, c))]
    bases = any(pauli.basis(rest[name][0]) for name in side)
    top, role = "outcome" if bases else "top_row", "rate" if reading.named("rate") else "counts"
    table.columns[top] = [header.cells[n] for _, n in cells]
    table.columns["cells"] = [wide.columns[f"#{n}"][row] for row, n in cells]
    table = replace(table, spelling={**table.spelling, top: "top row"})
    if len(cells) < len(every):
        table = table.warned(
            f"{len(every) - len(cells)} empty cells were taken as not measured; "
            "write 0 where nothing was counted."
        )
    if not side and len(wide.lines) > 1:
        table = _as_rounds(table, len(wide.lines), len(places))
    columns = {**(reading.columns or {}), role: "cells", "label": side if bases else [*side, top]}
    read = read_rows(table, replace(reading, columns=columns))
    layout = [("layout", "the rows are the first photon, and the columns the second")]
    return replace(read, notes=(*read.notes, *(layout if side and not bases else ())))


def _as_rounds(table: Table, rows: int, columns: int) -> Table:
    if rows == columns:
        raise table.error("the matrix has no labels down its side; add a first column with them")
    return table.warned(
        f"The {rows} rows were fitted as repeats of one measurement. If they are different "
        "states, put each into a file of its own."
    )
