"""Write CSV that a spreadsheet shows as it is, and never runs."""

import csv
import io
import re
from collections.abc import Iterable

import numpy as np

# A spreadsheet may split on semicolons or tabs as well as commas, which would start a new cell.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])")


def csv_bytes(rows: Iterable[Iterable[object]]) -> bytes:
    """UTF-8 CSV with numbers at full precision. None is an empty cell.

    Text that would start a formula gets a leading apostrophe. Complex numbers stand in
    parentheses, since -1+2j would start one too. A byte-order mark is added where Excel needs it.
    """
    stream = io.StringIO()
    csv.writer(stream).writerows([_cell(value) for value in row] for row in rows)
    text = stream.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "replace")


def _cell(value: object) -> object:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, complex):
        return f"({value.real!r}{value.imag:+}j)"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    if value is None or isinstance(value, int | float):
        return value
    return _FORMULA.sub(r"\1'", str(value))
