"""Delimited text as rows of cells, and the row among them that is the header."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import islice
from pathlib import Path

from labtomo.errors import InputError
from labtomo.support import limits
from labtomo.support.files.text_files import read_text
from labtomo.support.text import numbers

DELIMITERS = ",;\t| "  # spaces count only where no other gives a header
MAX_TITLE_ROWS = 100
CALCULATE = "open the workbook in Excel or LibreOffice, and save it again"
_FILLED_LINE = re.compile(r"^(?!#[ #])[^\w\n]*+\w", re.MULTILINE)
Weight = Callable[[str], int]  # how strongly a column's name marks the header; 0 if it is unknown


def column_name(cell: str) -> str:
    """A header's cell in lower case, with "_" for spaces and hyphens."""
    plain = unicodedata.normalize("NFKC", cell)
    return re.sub(r"[\s_-]+", "_", plain.strip().lstrip("#%").strip().lower())


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with or without a unit."""
    if not cell:
        return False
    with suppress(InputError):
        numbers.parse_complex(" ".join(cell.split()))  # it is slow on a long run of spaces
        return True
    return bool(re.fullmatch(r"[+-]?[.,]?\d[\d.,]*([eE][+-]?\d+)?\D{0,12}", numbers.tidy(cell)))


def has_number(cells: list[str]) -> bool:
    """Whether a row is one of data. Names such as `j` and `i` are no numbers here."""
    return any(re.match(r"[-+(.,]*\d", cell) and is_number(cell) for cell in filter(None, cells))


def too_many_rows(source: object) -> InputError:
    return InputError(
        f"{source}: over the limit of {limits.MAX_TABLE_ROWS:,} rows; add up repeated ones"
    )


def check_expanded(source: object, place: str, *, cells: int = 0, size_bytes: int = 0) -> None:
    """Refuse values that are few in the file, but too many once they fill a table or an array."""
    if cells > limits.MAX_TABLE_CELLS:
        limit = f"{limits.MAX_TABLE_CELLS:,} cells"
    elif size_bytes > limits.MAX_EXPANDED_BYTES:
        limit = f"{limits.MAX_EXPANDED_BYTES / 1e6:g} MB"
    else:
        return
    raise InputError(
        f"{source}: written out in full, it is over the limit of {limit} at {place}; "
        "save the counts and their settings in a file of their own"
    )


@dataclass(frozen=True)
class SheetLine:
    """One line, as one delimiter splits it."""

    line: int
    delimiter: str
    cells: list[str]

    @cached_property
    def names(self) -> list[str]:
        return [column_name(cell) if cell else "" for cell in self.cells]

    @cached_property
    def width(self) -> int:
        return max((index + 1 for index, cell in enumerate(self.cells) if cell), default=0)


@dataclass(frozen=True)
class Sheet:
    """A text file, or a workbook's sheet as comma-separated text. `unit` is "line" or "row".

    `unsaved` has the row and the column, counted from 1, of each formula that has no saved value.
    """

    source: str
    text: str
    warnings: tuple[str, ...] = ()
    unit: str = "line"
    unsaved: frozenset[tuple[int, int]] = frozenset()

    @classmethod
    def read(cls, path: Path) -> "Sheet":
        file = read_text(path, limits.MAX_TABLE_BYTES)
        return cls(str(path), file.text, file.warnings)

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.source}, {self.unit} {line}: {problem}")

    def _lines(self) -> Iterator[str]:
        return (match[0] for match in re.finditer(r".*\n|.+", self.text))

    @cached_property
    def top(self) -> dict[str, list[SheetLine]]:
        """The first rows that are not empty, as each delimiter splits them."""
        lines = [line[:120_000] for line in islice(self._lines(), MAX_TITLE_ROWS + 1)]
        found = {}
        for delimiter in DELIMITERS if self.unit == "line" else ",":
            split = (_split(line, delimiter) for line in lines)
            found[delimiter] = [
                SheetLine(n, delimiter, c) for n, c in enumerate(split, 1) if any(c)
            ]
        return found

    def leads_data(self, row: SheetLine) -> bool:
        """Whether the next row has numbers, and fits under this one."""
        below = (other for other in self.top[row.delimiter] if other.line > row.line)
        after = next((other for other in below if not other.cells[0].startswith("#")), None)
        return bool(after and len(after.cells) >= row.width and has_number(after.cells))

    def header(self, weight: Weight) -> SheetLine | None:
        """The row whose names weigh most; of two joined tables, the first one's."""
        weight = cache(weight)  # a wide sheet's cells are mostly alike
        found: list[tuple[int, bool, SheetLine]] = []
        for delimiter, rows in self.top.items():
            for row in rows if delimiter != " " or not found else ():
                if row.width < 2 or (score := sum(weights := [*map(weight, row.names)])) < 2:
                    continue
                leads = self.leads_data(row)
                named = sum(map(bool, weights)) >= 2
                if (named and delimiter != " ") or (leads and not has_number(row.cells)):
                    found.append((score, leads, row))
        if not found:
            return None
        best = max(found, key=lambda entry: entry[:2])[2]
        known = set(filter(weight, best.names))
        above = [row for _, leads, row in found if leads and len(known & {*row.names}) >= 2]
        return min([best, *above], key=lambda row: row.line)

    def rows(self, after: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
        """The line number and cells of each later row that is neither empty nor a # comment."""
        most = limits.MAX_TABLE_ROWS + 10 * MAX_TITLE_ROWS
        if next(islice(_FILLED_LINE.finditer(self.text), most, None), None):
            raise too_many_rows(self.source)  # before any of them takes memory
        lines = islice(self._lines(), after, None)
        body = ("" if line.startswith(("# ", "##")) else line for line in lines)
        if delimiter == " ":
            yield from ((n, c) for n, c in enumerate(map(_words, body), after + 1) if c)
            return
        reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
        start = after + 1
        try:
            for row in reader:
                # An unclosed quote would silently swallow the rows after it.
                if any("\n" in cell and delimiter in cell for cell in row):
                    raise csv.Error
                if any(cells := [cell.strip() for cell in row]):
                    yield start, cells
                start = after + reader.line_num + 1
        except csv.Error:
            raise self.error(
                start, "a quote is left open or a field is far too long; mend the row"
            ) from None


def _words(line: str) -> list[str]:
    return line.replace(" = ", " ").split()


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        cells = _words(line)
        marked = cells[:1] in (["#"], ["%"]) and len(cells) > 1
        return [cells[0] + cells[1], *cells[2:]] if marked else cells
    reader = csv.reader([line.rstrip("\n")], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in next(reader, [])]
