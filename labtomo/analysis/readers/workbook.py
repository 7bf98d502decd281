"""Excel workbooks. A formula counts as the value that Excel saved with it."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from labtomo.analysis.readers.counts import Counts, NoCountsError
from labtomo.analysis.readers.layouts import read_sheet
from labtomo.analysis.readers.options import Reading
from labtomo.analysis.readers.packed import check_unpacked, check_zip, unpacking
from labtomo.errors import InputError, quoted
from labtomo.support import limits
from labtomo.support.numbers import decimal_mark
from labtomo.support.sheet import MAX_TITLE_ROWS, Sheet, too_many_rows

Rows = Iterable[Sequence[object]]


def read_workbook(path: Path, reading: Reading, old: bool) -> Counts:
    """The one sheet that has counts, or the chosen one. `old` is the form of .xls files."""
    names, sheets = [], {}
    with unpacking(path, "an Excel workbook"):
        for name, rows in _xls(path) if old else _xlsx(path):
            names.append(name)
            if reading.sheet in (None, name):
                sheets[name] = _as_text(path, name, rows)
    if not sheets:
        listed = ", ".join(map(quoted, names))
        raise InputError(f"{path}: there is no sheet {quoted(reading.sheet)}; it has {listed}")
    found, failed = {}, {}
    for name, sheet in sheets.items():
        try:
            found[name] = read_sheet(sheet, reading)
        except InputError as error:
            failed[name] = error
    doubtful = [name for name, error in failed.items() if not isinstance(error, NoCountsError)]
    if not found:
        raise failed[(doubtful or list(failed))[0]]
    if len(found) > 1:
        raise InputError(
            f"{path}: the sheets {', '.join(map(quoted, found))} all hold counts; "
            "choose one with --sheet NAME"
        )
    name, read = found.popitem()
    warnings = [
        f"The sheet {quoted(name)} was read. {quoted(other)} has numbers too, but could not be "
        "read; --sheet NAME chooses one."
        for other in doubtful
    ]
    notes = (("sheet", quoted(name)), *read.notes)
    return replace(read, notes=notes, warnings=(*read.warnings, *warnings))


def _xlsx(path: Path) -> Iterator[tuple[str, Rows]]:
    import openpyxl

    check_zip(path)
    with (
        path.open("rb") as stream,
        closing(openpyxl.load_workbook(stream, True, data_only=True, keep_links=False)) as book,
    ):
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs save wrong ones
            yield sheet.title, sheet.iter_rows(values_only=True)


def _xls(path: Path) -> Iterator[tuple[str, Rows]]:
    import xlrd

    def value(cell: xlrd.sheet.Cell) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return timedelta(days=float(cell.value)) if float(cell.value) < 2 else "a date"
        return "#ERROR" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    book = xlrd.open_workbook(
        None, io.StringIO(), file_contents=path.read_bytes(), ragged_rows=True
    )
    for sheet in book.sheets():
        yield sheet.name, ([value(cell) for cell in row] for row in sheet.get_rows())


def _as_text(path: Path, name: str, rows: Rows) -> Sheet:
    """The cells as comma-separated text, in which a line's number is the row's."""
    source = f"{path}, sheet {quoted(name)}"
    kept: list[list[str]] = []
    size = filled = 0
    for row in rows:
        cells = [_cell(value) for value in row]
        size, filled = size + 8 * len(cells) + sum(map(len, cells)) + 8, filled + any(cells)
        check_unpacked(path, size)
        if filled > limits.MAX_TABLE_ROWS + MAX_TITLE_ROWS:
            raise too_many_rows(source)
        kept.append(cells if any(cells) else [])
    width, stream = max(map(len, kept), default=0), io.StringIO()
    check_unpacked(path, width * filled)
    padded = (cells and cells + [""] * (width - len(cells)) for cells in kept)
    csv.writer(stream, lineterminator="\n").writerows(padded)
    return Sheet(source, stream.getvalue(), unit="row")


def _cell(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 6), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        return str(int(value))
    if isinstance(value, float) and decimal_mark(str(value)) is None:
        return f"{value}0"  # so that 1.234 cannot be taken for thousands
    return "" if value is None else " ".join(str(value).split())
