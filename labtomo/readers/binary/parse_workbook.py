"""The sheets of Excel workbooks as comma-separated text. `unpack` runs this."""

import csv
import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import openpyxl
import xlrd

from labtomo.errors import InputError, quoted
from labtomo.readers.binary.unpacking import VALUE_BYTES, PackedFile
from labtomo.support import limits
from labtomo.support.text.numbers import decimal_mark
from labtomo.support.text.sheet import MAX_TITLE_ROWS, Sheet, check_expanded, too_many_rows

SheetRows = Iterable[Sequence[object]]
_STRICT = re.compile(rb"""Type=["']http://purl\.oclc\.org/ooxml/officeDocument/""")
_FORMULA_WITHOUT_VALUE = re.compile(
    rb"<(?:/(?:\w+:)?f|(?:\w+:)?f\b[^<>]*/)>(?!\s*<(?:\w+:)?v>[^<])"
)
_EXCEL_ROWS = 1_048_576


def parse_xlsx(file: PackedFile, chosen: str | None) -> dict[str, Sheet]:
    """Every sheet by name, or only the `chosen` one."""
    with file.archive() as archive:
        if _is_strict(archive):
            raise InputError(
                f"{file.path}: this is a Strict Open XML workbook, which is not read; "
                "save it as an ordinary Excel Workbook (.xlsx), or as CSV"
            )
        elements = 0
        may_lack_values = False
        for member in archive.infolist():
            part = archive.read(member) if _is_xml(member) else b""
            elements += part.count(b"<") - part.count(b"</")
            _check_elements(file, member.filename, elements)
            may_lack_values = may_lack_values or bool(_FORMULA_WITHOUT_VALUE.search(part))
    with closing(_open(file, saved_values=True)) as book:
        named = ((sheet.title, sheet.iter_rows(values_only=True)) for sheet in book.worksheets)
        sheets = _sheets(file, named, chosen)
        if may_lack_values:
            with closing(_open(file, saved_values=False)) as formulas:
                for name, sheet in sheets.items():
                    unsaved = frozenset(_unsaved_formulas(book, formulas, name))
                    sheets[name] = replace(sheet, unsaved=unsaved)
    return sheets


def parse_xls(file: PackedFile, chosen: str | None) -> dict[str, Sheet]:
    """As `parse_xlsx`, for the format of Excel 97 to 2003."""

    def value(cell: xlrd.sheet.Cell) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return timedelta(days=float(cell.value)) if float(cell.value) < 2 else "a date"
        return "#ERROR" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def rows(sheet: xlrd.sheet.Sheet) -> SheetRows:
        return ([value(cell) for cell in row] for row in sheet.get_rows())

    book = xlrd.open_workbook(None, io.StringIO(), file_contents=file.data, ragged_rows=True)
    return _sheets(file, ((sheet.name, rows(sheet)) for sheet in book.sheets()), chosen)


def _is_strict(archive: zipfile.ZipFile) -> bool:
    return "_rels/.rels" in archive.namelist() and bool(_STRICT.search(archive.read("_rels/.rels")))


def _is_xml(member: zipfile.ZipInfo) -> bool:
    return member.filename.lower().endswith((".xml", ".rels"))


def _check_elements(file: PackedFile, part: str, elements: int) -> None:
    """Each XML element takes microseconds to parse, however little room it takes in the file."""
    most = limits.WORKBOOK_ELEMENTS + limits.WORKBOOK_ELEMENTS_PER_BYTE * len(file.data)
    if elements > most:
        raise InputError(
            f"{file.path}: unpacked, it is over the limit of {most:,} cells and styles for a "
            f"workbook of its size, in {quoted(part)}; copy the table into a new workbook, "
            "or save it as CSV"
        )


def _open(file: PackedFile, saved_values: bool) -> openpyxl.Workbook:
    book = openpyxl.load_workbook(
        file.stream(), read_only=True, data_only=saved_values, keep_links=False
    )
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs save wrong ones
    return book


def _unsaved_formulas(
    values: openpyxl.Workbook, formulas: openpyxl.Workbook, name: str
) -> Iterator[tuple[int, int]]:
    """The row and the column, counted from 1, of each formula that was never calculated."""
    rows = zip(values[name].iter_rows(), formulas[name].iter_rows(), strict=True)
    for row, (saved, written) in enumerate(rows, 1):
        for column, (value, formula) in enumerate(zip(saved, written, strict=True), 1):
            # A formula that gave empty text has the type "str".
            if formula.data_type == "f" and value.value is None and value.data_type != "str":
                yield row, column


def _sheets(
    file: PackedFile, named: Iterable[tuple[str, SheetRows]], chosen: str | None
) -> dict[str, Sheet]:
    names = []
    sheets = {}
    characters = 0
    for name, rows in named:
        names.append(name)
        if chosen in (None, name):
            sheets[name] = _as_text(file, name, rows)
            characters += len(sheets[name].text)
            file.check_size(characters, f"the sheet {quoted(name)}")
    if not names:
        raise InputError(f"{file.path}: has no worksheet; save the counts in one, or as CSV")
    if not sheets:
        listed = ", ".join(map(quoted, names))
        raise InputError(f"{file.path}: there is no sheet {quoted(chosen)}; it has {listed}")
    return sheets


def _as_text(file: PackedFile, name: str, rows: SheetRows) -> Sheet:
    """The cells as comma-separated text, in which a line's number is the row's."""
    source = f"{file.path}, sheet {quoted(name)}"
    place = f"the sheet {quoted(name)}"
    filled: dict[int, list[str]] = {}
    size = 0
    for number, row in enumerate(rows, 1):
        if number > _EXCEL_ROWS:
            raise InputError(
                f"{source}: damaged, since it has rows past Excel's last; save it again"
            )
        if not row:
            continue
        cells = ["" if value is None else _cell(value) for value in row]
        size += VALUE_BYTES * len(cells) + sum(map(len, cells))
        file.check_size(size, place)
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            filled[number] = cells
        if len(filled) > limits.MAX_TABLE_ROWS + MAX_TITLE_ROWS:
            raise too_many_rows(source)
    width = max(map(len, filled.values()), default=0)
    check_expanded(source, f"column {width}", cells=width * len(filled))
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    last = 0
    for number, cells in filled.items():
        stream.write("\n" * (number - last - 1))
        writer.writerow(cells + [""] * (width - len(cells)))
        last = number
    return Sheet(source, stream.getvalue(), unit="row")


def _cell(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 6), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        return str(int(value))
    if isinstance(value, float) and decimal_mark(str(value)) is None:
        return f"{value}0"  # so that 1.234 cannot be taken for thousands
    return " ".join(str(value).split())
