"""Delimited tables as spreadsheets save them, with every error tied to its line."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from labtomo.errors import InputError, quoted, suggest
from labtomo.support import limits, numbers
from labtomo.support.arrays import Boolean, Complex, Real
from labtomo.support.text_files import read_text

_DELIMITERS = ",;\t|"
_MAX_TITLE_ROWS = 100
T = TypeVar("T")


@dataclass(frozen=True)
class Table:
    """Cells by column name. Names are lower case, with "_" for spaces and hyphens."""

    path: Path
    delimiter: str
    header_line: int
    lines: tuple[int, ...]
    columns: dict[str, list[str]]
    warnings: tuple[str, ...]

    def error(self, problem: str, row: int | None = None, column: str = "") -> InputError:
        """An error at a data row, or at the header if no row is given."""
        line = self.header_line if row is None else self.lines[row]
        place = f", column {column}" if column else ""
        return InputError(f"{self.path}, line {line}{place}: {problem}")

    def check_columns(self, required: Collection[str], optional: Collection[str] = ()) -> None:
        """Refuse a missing column, and an unknown one with numbers: it may be a correction."""
        valid = [*required, *optional]
        for name, cells in self.columns.items():
            if name not in valid and any(map(_is_number, cells)):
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
        return np.array(self._parsed(column, numbers.parse_complex))

    def reals(self, column: str) -> Real:
        """A column of real numbers."""
        marks = _marks(self.columns[column])
        mark = self._decimal_mark(column, marks) if None in marks else None

        def parse(cell: str) -> float:
            if mark is None and numbers.decimal_mark(numbers.tidy(cell)) is None:
                raise numbers.ambiguity(cell)
            return numbers.parse_real(cell, mark)

        return np.array(self._parsed(column, parse))

    def _decimal_mark(self, column: str, own: set[str | None]) -> str | None:
        """What settles 1,234 or 1.234 in a column, if anything does."""
        if shown := own & {".", ","}:
            return shown.pop() if len(shown) == 1 else None
        doubtful = "," if any("," in cell for cell in self.columns[column]) else "."
        if self.delimiter == "," and doubtful == ".":
            return "."
        shown = {mark for cells in self.columns.values() for mark in _marks(cells) if mark}
        # A spreadsheet leaves complex cells as text, so their points say little about its own
        # numbers: 34.749 among whole numbers, or 34,749 between semicolons, stays ambiguous.
        if shown == {"."} and self.delimiter != "," and (doubtful == "," or "" in own):
            return None
        return shown.pop() if len(shown) == 1 else None

    def _parsed(self, column: str, parse: Callable[[str], T]) -> list[T]:
        values = []
        for row, cell in enumerate(self.columns[column]):
            if not cell:
                raise self.error("the cell is empty; fill it in or delete the row", row, column)
            try:
                values.append(parse(cell))
            except InputError as error:
                raise self.error(str(error), row, column) from None
        return values


def read_table(path: Path, known: Callable[[str], bool], expected: str) -> Table:
    """Read the table under the first row with two `known` names; `expected` describes that row."""
    file = read_text(path, limits.MAX_TABLE_BYTES)
    text_lines = file.text.split("\n")
    header_line, delimiter, names = _find_header(path, text_lines, known, expected)
    for name in names:
        if name and names.count(name) > 1:
            raise InputError(f"{path}, line {header_line}: column '{name}' is repeated; keep one")
    width = max(index for index, name in enumerate(names) if name) + 1
    lines: list[int] = []
    rows: list[list[str]] = []
    for line, cells in _rows(path, text_lines, header_line, delimiter):
        if cells[0].lower() == names[0] and [_name(cell) for cell in cells] == names:
            continue  # the header again, where two files were joined
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f"{path}, line {line}: {len(cells)} fields where the header has {width}; complete "
                "or delete the row (decimal commas need semicolons between the fields)"
            )
        if len(rows) == limits.MAX_TABLE_ROWS:
            raise InputError(f"{path}: over the limit of {len(rows):,} rows; add up repeated ones")
        lines.append(line)
        rows.append(cells)
    if not rows:
        raise InputError(f"{path}, line {header_line}: no rows follow the header; add the data")
    columns = {name: [row[index] for row in rows] for index, name in enumerate(names[:width])}
    # Only the first column may be nameless and filled: pandas and R put row numbers there.
    for index in range(1, width):
        if not names[index] and any(row[index] for row in rows):
            raise InputError(f"{path}, line {header_line}: column {index + 1} needs a name")
    columns.pop("", None)
    return Table(path, delimiter, header_line, tuple(lines), columns, file.warnings)


def _is_number(cell: str) -> bool:
    """Whether a cell is a number, with or without a unit."""
    with suppress(InputError):
        numbers.parse_complex(cell)
        return True
    return bool(re.fullmatch(r"[+-]?[.,]?\d[\d.,]*([eE][+-]?\d+)?\D{0,12}", numbers.tidy(cell)))


def _marks(cells: list[str]) -> set[str | None]:
    return {numbers.decimal_mark(numbers.tidy(cell)) for cell in cells if re.search(r"\d", cell)}


def _name(cell: str) -> str:
    return re.sub(r"[\s_-]+", "_", cell.strip().lstrip("#").strip().lower())


def _find_header(
    path: Path, lines: list[str], known: Callable[[str], bool], expected: str
) -> tuple[int, str, list[str]]:
    candidates = []
    for number, line in enumerate(lines[:_MAX_TITLE_ROWS], start=1):
        for delimiter in _DELIMITERS:
            cells = next(csv.reader([line[:50_000]], delimiter=delimiter, skipinitialspace=True))
            names = [_name(cell) for cell in cells]
            if (score := sum(map(known, names))) >= 2:
                candidates.append((score, (number, delimiter, names)))
    if not candidates:
        raise InputError(
            f"{path}: found no header row; it should name {expected}, "
            "separated by commas, semicolons or tabs"
        )
    return max(candidates, key=lambda candidate: candidate[0])[1]


def _rows(
    path: Path, lines: list[str], header_line: int, delimiter: str
) -> Iterator[tuple[int, list[str]]]:
    """The line number and cells of each row that is neither empty nor a # comment."""
    body = ("" if line.startswith(("# ", "##")) else line for line in lines[header_line:])
    reader = csv.reader(io.StringIO("\n".join(body)), delimiter=delimiter, skipinitialspace=True)
    start = header_line + 1
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            # An unclosed quote would silently swallow the rows after it.
            if any("\n" in cell and delimiter in cell for cell in cells):
                raise csv.Error
            if any(cells):
                yield start, cells
            start = header_line + reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{path}, line {start}: a quote is left open or a field is far too long; mend the row"
        ) from None
