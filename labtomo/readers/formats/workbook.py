"""Excel workbooks. A formula counts as the value that Excel saved with it."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from labtomo.errors import InputError, quoted
from labtomo.readers.binary.unpacking import unpack
from labtomo.readers.counts import Counts, NoCountsError
from labtomo.readers.formats.delimited import read_sheet
from labtomo.readers.options import ReadingOptions
from labtomo.support.text.sheet import CALCULATE, Sheet


def read_workbook(path: Path, reading: ReadingOptions, old: bool) -> Counts:
    """The one sheet that has counts, or the chosen one. `old` is the form of .xls files."""
    from labtomo.readers.binary.parse_workbook import parse_xls, parse_xlsx  # slow to import

    parse = partial(parse_xls if old else parse_xlsx, chosen=reading.sheet)
    sheets = unpack(path, "an Excel workbook", parse)
    found = {}
    failed = {}
    for name, sheet in sheets.items():
        try:
            found[name] = _read_sheet(sheet, reading)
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


def _read_sheet(sheet: Sheet, reading: ReadingOptions) -> Counts:
    """Formulas without a value are empty cells, and the warning or the error says so."""
    if not sheet.unsaved:
        return read_sheet(sheet, reading)
    from openpyxl.utils import get_column_letter

    row, column = min(sheet.unsaved)
    cell = f"{get_column_letter(column)}{row}"
    remark = f"The formula in {cell} has no saved value, and was read as an empty cell"
    if len(sheet.unsaved) > 1:
        remark = (
            f"{len(sheet.unsaved):,} formulas, the first in {cell}, have no saved value, "
            "and were read as empty cells"
        )
    remark = f"{remark}; {CALCULATE}."
    try:
        read = read_sheet(sheet, reading)
    except InputError as error:
        if CALCULATE in str(error):
            raise
        raise type(error)(f"{error}. {remark}") from None
    return replace(read, warnings=(*read.warnings, remark))
