"""How delimited text is laid out: a row a setting, a matrix, or bare numbers."""

import re
from dataclasses import replace

import numpy as np

from labtomo.errors import quoted
from labtomo.readers.counts import Counts, NoCountsError
from labtomo.readers.formats.bare import read_bare
from labtomo.readers.kets.amplitudes import is_amplitude
from labtomo.readers.kets.labels import states
from labtomo.readers.options import ReadingOptions
from labtomo.readers.tables.columns import usual_role
from labtomo.readers.tables.input_names import amplitude_name
from labtomo.readers.tables.rows import read_rows
from labtomo.readers.tables.setting_columns import LABEL
from labtomo.readers.tables.wide import read_wide, wide_header
from labtomo.schemes.custom import KET
from labtomo.support.text.sheet import Sheet, SheetLine, column_name, has_number, is_number
from labtomo.support.text.table import table_under


def read_sheet(sheet: Sheet, reading: ReadingOptions) -> Counts:
    """The counts in a text file, or in one sheet of a workbook."""
    given = [name for role in reading.columns or () for name in reading.named(role)]
    named = {column_name(part) for name in given for part in (name, *name.split(","))}

    def weight(name: str) -> int:
        if (name in named and not name.isdecimal()) or KET.fullmatch(name):
            return 2
        if role := usual_role(name):
            return 2 if role in ("counts", "rate") else 1
        return bool(
            LABEL.fullmatch(name) or (is_amplitude(name) and len(name) > 1) or name in ("s", "j")
        )

    header = sheet.header(weight)
    wide = wide_header(sheet)
    ordinary = header and _names_counts(header) and sheet.leads_data(header)
    if wide and not ordinary:
        return read_wide(sheet, wide, reading)
    first = _first_data(sheet)
    if header and first and not sheet.leads_data(header) and max(map(weight, header.names)) < 2:
        header = None  # a title that happens to have the words
    if header := header or _row_above(sheet, first):
        names = _told_apart(sheet, header, reading)
        table = table_under(sheet, header, weight, names, footer=True)
        numbered = {
            name: f"{table.spelling[name]} (column {n})"
            for n, (name, own) in enumerate(zip(names, header.names, strict=True), 1)
            if name != own
        }
        return read_rows(replace(table, spelling=table.spelling | numbered), reading)
    if first is None:
        line = sheet.text.lstrip()[:200].partition("\n")[0]
        raise NoCountsError(
            f"{sheet.source}: found no header row and no counts; the file starts with "
            f"{quoted(line)}. A table needs a column of counts, and labels such as HV or the "
            "columns ket_0, ket_1 and so on, separated by commas, semicolons or tabs"
        )
    names = [f"column_{n + 1}" for n in range(len(first.cells))]
    nameless = SheetLine(first.line - 1, first.delimiter, names)
    table = table_under(sheet, nameless, lambda _: 0, footer=True)
    table = replace(table, header_line=0)
    filled = [name for name, cells in table.columns.items() if any(cells)]
    if reading.columns or not all(is_number(table.columns[name][0]) for name in filled):
        return read_rows(table, reading)
    real = not any(re.search("[ij]", cell) for name in filled for cell in table.columns[name])
    values = [table.reals(name) if real else table.complexes(name) for name in filled]
    return read_bare(sheet.source, np.array(values, complex).T, reading)


def _told_apart(sheet: Sheet, header: SheetLine, reading: ReadingOptions) -> list[str]:
    """The header's names. Repeated ones go by their places, once --column has chosen among them."""
    places: dict[str, list[str]] = {}
    for n, name in enumerate(header.names, 1):
        places.setdefault(name, []).append(str(n))
    repeated = {name: own for name, own in places.items() if name and len(own) > 1}
    skipped = {part.strip() for given in reading.named("skip") for part in given.split(",")}
    signal = reading.named("counts") or reading.named("rate")
    for name, own in repeated.items():
        if is_amplitude(name) or amplitude_name(name):
            raise sheet.error(header.line, f"column '{name}' is repeated; keep one")
        role = usual_role(name)
        chosen = signal if role in ("", "counts", "rate") else reading.named(role)
        if not chosen and not skipped >= set(own):
            raise sheet.error(
                header.line,
                f"column '{name}' is repeated; keep one, or choose among the columns "
                f"{', '.join(own[:16])} by number, as in --column {role or 'counts'}={own[0]}",
            )
    return [f"column_{n}" if name in repeated else name for n, name in enumerate(header.names, 1)]


def _names_counts(header: SheetLine) -> bool:
    return any(usual_role(name) in ("counts", "rate") for name in header.names)


def _first_data(sheet: Sheet) -> SheetLine | None:
    """The first row of the longest block of rows that have numbers in the same places."""
    best: tuple[tuple[bool, int, bool], SheetLine | None] = ((False, 0, False), None)
    for delimiter, rows in sheet.top.items():
        blocks: dict[tuple[bool, ...], list[SheetLine]] = {}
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
                start = [row for row in alike if _is_data(row, block[0])]
                best = score, min([block[0], *start[:1]], key=lambda row: row.line)
    return best[1]


def _is_data(row: SheetLine, model: SheetLine) -> bool:
    """Whether a row has a number, or a label where the model has one."""
    pairs = zip(row.cells, model.cells, strict=True)
    labelled = [
        len(states(a)) == len(states(b)) for a, b in pairs if states(b) and not is_number(b)
    ]
    return (has_number(row.cells) and row.width > 1) or labelled == [True]


def _row_above(sheet: Sheet, first: SheetLine | None) -> SheetLine | None:
    """A header whose names are all unknown."""
    if first is None:
        return None
    above = [row for row in sheet.top[first.delimiter] if row.line < first.line]
    fits = above and first.width <= above[-1].width <= len(first.cells) and first.width > 1
    return above[-1] if fits else None
