"""Delimited tables as spreadsheets save them, with every error tied to its line."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from labtomo.errors import InputError, quoted, suggest
from labtomo.support import limits
from labtomo.support.arrays import Boolean, Complex, Real
from labtomo.support.text import numbers
from labtomo.support.text.sheet import (
    CALCULATE,
    Sheet,
    SheetLine,
    Weight,
    check_expanded,
    column_name,
    has_number,
    is_number,
    too_many_rows,
)

T = TypeVar("T")
_WORD = re.compile(r"[^\W\d_]{3,}")
_PLAIN = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?")


@dataclass(frozen=True)
class Table:
    """Cells by column name. Names are lower case, with "_" for spaces and hyphens.

    `spelling` has the names as the file writes them, and `unit` is what `lines` count. `places`
    has the names in the header's order, with those of the columns that were left out. `unsaved`
    has the row and the column's name of each formula in a workbook that has no saved value.
    """

    source: str
    delimiter: str
    header_line: int
    lines: tuple[int, ...]
    columns: dict[str, list[str]]
    warnings: tuple[str, ...] = ()
    spelling: dict[str, str] = field(default_factory=dict)
    unit: str = "line"
    places: tuple[str, ...] = ()
    unsaved: frozenset[tuple[int, str]] = frozenset()

    @classmethod
    def of(cls, source: str, columns: Mapping[str, Iterable[object]]) -> "Table":
        """The table of values that were not read from delimited text."""
        spelling = {column_name(name): name for name in columns}
        if len(spelling) < len(columns):
            raise InputError(f"{source}: two names differ only in case or spacing; rename one")
        cells: dict[str, list[str]] = {}
        characters = 0
        for name, spelt in spelling.items():
            cells[name] = []
            distinct: dict[str, str] = {}  # so that a repeated value is held once
            for value in columns[spelt]:
                text = "" if value is None else str(value).strip()
                characters += len(text)
                if characters > limits.MAX_EXPANDED_BYTES:
                    check_expanded(source, quoted(spelt), size_bytes=characters)
                cells[name].append(distinct.setdefault(text, text))
        if (length := max(map(len, cells.values()), default=0)) > limits.MAX_TABLE_ROWS:
            raise too_many_rows(source)
        return cls(source, ",", 0, tuple(range(1, length + 1)), cells, (), spelling, "entry")

    def error(self, problem: str, row: int | None = None, column: str = "") -> InputError:
        """An error at a data row, or at the header if no row is given."""
        line = self.header_line if row is None else self.lines[row]
        place = (f", {self.unit} {line}" if line else "") + (f", column {column}" if column else "")
        return InputError(f"{self.source}{place}: {problem}")

    def spelt(self, names: Iterable[str], most: int = 24) -> str:
        """Some columns' names for a message."""
        shown = [quoted(self.spelling.get(name, name)) for name in names]
        return ", ".join(shown if len(shown) <= most else [*shown[: most - 2], "...", shown[-1]])

    def take(self, rows: Sequence[int]) -> "Table":
        """The table of these rows."""
        columns = {name: [cells[row] for row in rows] for name, cells in self.columns.items()}
        return replace(self, lines=tuple(self.lines[row] for row in rows), columns=columns)

    def warned(self, warning: str) -> "Table":
        return replace(self, warnings=(*self.warnings, warning))

    def check_columns(self, required: Collection[str], optional: Collection[str] = ()) -> None:
        """Refuse a missing column, and an unknown one with numbers: it may be a correction."""
        valid = [*required, *optional]
        for name, cells in self.columns.items():
            if name not in valid and any(map(is_number, cells)):
                raise self.error(
                    f"unknown column {quoted(name)}; {suggest(name, valid)} (rename or delete it)"
                )
        for name in required:
            if name not in self.columns:
                raise self.error(f"the column '{name}' is missing; add it")

    def refuse(self, bad: Boolean, column: str, problem: str) -> None:
        """Raise at the first row where `bad` holds."""
        if bad.any():
            row = int(bad.argmax())
            raise self.error(f"{quoted(self.columns[column][row])} {problem}", row, column)

    def complexes(self, column: str) -> Complex:
        """A column of complex numbers."""
        return np.array(self.parsed(column, numbers.parse_complex))

    def reals(self, column: str) -> Real:
        """A column of real numbers."""
        cells = self.columns[column]
        if self._pointed and all(map(_PLAIN.fullmatch, cells)):  # as programs write them
            values = np.array([float(cell) or 0.0 for cell in cells])
            if np.isfinite(values).all():
                return values
        marks = _marks(cells)
        mark = self._decimal_mark(column, marks) if None in marks else None

        def parse(cell: str) -> float:
            if mark is None and numbers.decimal_mark(numbers.tidy(cell)) is None:
                raise numbers.ambiguity(cell)
            return numbers.parse_real(cell, mark)

        return np.array(self.parsed(column, parse))

    @property
    def _pointed(self) -> bool:
        """Whether the delimiter implies decimal points. A workbook's text may have either mark."""
        return self.delimiter in ", " and self.unit != "row"

    def _decimal_mark(self, column: str, own: set[str | None]) -> str | None:
        """What settles 1,234 or 1.234 in a column, if anything does."""
        if shown := own & {".", ","}:
            return shown.pop() if len(shown) == 1 else None
        doubtful = "," if any("," in cell for cell in self.columns[column]) else "."
        if self._pointed and doubtful == ".":
            return "."
        shown = {mark for cells in self.columns.values() for mark in _marks(cells) if mark}
        # A spreadsheet leaves complex cells as text, so their points say little about its own
        # numbers: 34.749 among whole numbers, or 34,749 between semicolons, stays ambiguous.
        if shown == {"."} and not self._pointed and (doubtful == "," or "" in own):
            return None
        return shown.pop() if len(shown) == 1 else None

    def parsed(self, column: str, parse: Callable[[str], T]) -> list[T]:
        """A column's cells, each read by `parse`."""
        values = []
        for row, cell in enumerate(self.columns[column]):
            if not cell and (self.lines[row], column) in self.unsaved:
                raise self.error(f"the formula has no saved value; {CALCULATE}", row, column)
            if not cell:
                raise self.error("the cell is empty; fill it in or delete the row", row, column)
            try:
                values.append(parse(cell))
            except InputError as error:
                raise self.error(str(error), row, column) from None
        return values


def read_table(path: Path, known: Weight, expected: str) -> Table:
    """Read the table under the row with the most `known` names; `expected` describes that row."""
    sheet = Sheet.read(path)
    if not (header := sheet.header(known)):
        raise InputError(
            f"{path}: found no header row; it should name {expected}, "
            "separated by commas, semicolons or tabs"
        )
    return table_under(sheet, header, known)


def table_under(
    sheet: Sheet,
    header: SheetLine,
    known: Weight,
    names: Sequence[str] = (),
    *,
    footer: bool = False,
) -> Table:
    """The rows below a header. `names` replace those that its cells give.

    With `footer`, remarks under the last row are left out, with a warning.
    """
    width = header.width
    if sheet.unit == "row":  # in a workbook, cells beside the table are no sign of a broken row
        width = len(header.cells)
    names = (names or header.names)[:width]
    for name, times in Counter(names).items():
        if name and times > 1:
            raise sheet.error(header.line, f"column '{name}' is repeated; keep one")
    lines, rows, warnings = _body(sheet, header, known, width, footer)
    columns = {}
    for index, name in enumerate(names):
        cells = [row[index] for row in rows]
        # pandas and R put row numbers, or labels, into a nameless first column.
        if not name and (not any(cells) or (not index and any(map(is_number, cells)))):
            continue
        if not name and index and sheet.unit == "line":
            raise sheet.error(header.line, f"column {index + 1} needs a name")
        columns[name or f"column_{index + 1}"] = cells
    spelling = {name: cell.lstrip("#% ") for name, cell in zip(names, header.cells, strict=False)}
    place = sheet.source, header.delimiter, header.line, tuple(lines)
    places = tuple(name or f"column_{index + 1}" for index, name in enumerate(names))
    unsaved = frozenset((row, places[n - 1]) for row, n in sheet.unsaved if n <= len(places))
    warnings = [*sheet.warnings, *warnings]
    return Table(*place, columns, tuple(warnings), spelling, sheet.unit, places, unsaved)


def _without_footer(
    rows: Iterable[tuple[int, list[str]]], remarks: list[tuple[int, list[str]]]
) -> Iterator[tuple[int, list[str]]]:
    """The rows, except for lone cells of words at the end. Those are left in `remarks`."""
    for line, cells in rows:
        if not any(cells[1:]) and len(_WORD.findall(cells[0])) > 1:
            remarks.append((line, cells))
            continue
        yield from remarks
        remarks.clear()
        yield line, cells


def _body(
    sheet: Sheet, header: SheetLine, known: Weight, width: int, footer: bool
) -> tuple[list[int], list[list[str]], list[str]]:
    lines: list[int] = []
    rows: list[list[str]] = []
    again = []
    remarks: list[tuple[int, list[str]]] = []
    below = sheet.rows(header.line, header.delimiter)
    for line, cells in _without_footer(below, remarks) if footer else below:
        if cells == header.cells or not (cells[0].isdecimal() or has_number(cells)):
            row = SheetLine(line, header.delimiter, cells)
            if row.names[: row.width] == header.names[: header.width]:
                again.append(line)
                continue
            if sum(bool(known(name)) for name in row.names) >= 2:
                raise sheet.error(
                    line,
                    f"a second header, with other columns than {sheet.unit} {header.line}; give "
                    "the tables the same columns, or put each into a file of its own",
                )
        if len(cells) < width or any(cells[width:]):
            raise sheet.error(
                line,
                f"{len(cells)} fields where the header has {width}; complete "
                "or delete the row (decimal commas need semicolons between the fields)",
            )
        if len(rows) == limits.MAX_TABLE_ROWS:
            raise too_many_rows(sheet.source)
        lines.append(line)
        rows.append(cells)
    if not rows:
        raise sheet.error(header.line, "no rows follow the header; add the data")
    warnings = [
        f"The header comes again in {sheet.unit} {line}, and all the rows were read as one table. "
        "If the parts are different measurements, put each into a file of its own."
        for line in again
        if lines[0] < line < lines[-1]
    ][:1]
    warnings += [
        f"The text from {sheet.unit} {line} on was taken for remarks, and not read: "
        f"{quoted(cells[0])}."
        for line, cells in remarks[:1]
    ]
    above = [row for row in sheet.top[header.delimiter] if row.line < header.line]
    if stray := [r.line for r in above if _shape(r.cells) == _shape(rows[0])]:
        warnings.append(
            f"The {sheet.unit} {stray[0]} looks like data, but stands above the header and was "
            "not read. If it is data, move the header to the top."
        )
    return lines, rows, warnings


def _shape(cells: list[str]) -> list[bool]:
    """Which of the filled cells are numbers."""
    return [is_number(cell) for cell in cells if cell]


def _marks(cells: list[str]) -> set[str | None]:
    return {numbers.decimal_mark(numbers.tidy(cell)) for cell in cells if re.search(r"\d", cell)}
