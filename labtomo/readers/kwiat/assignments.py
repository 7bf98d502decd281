"""Text that assigns numbers to names, as in Python or MATLAB. It is parsed, and never run."""

import re
from collections.abc import Iterator
from typing import Any

from labtomo.errors import InputError, quoted
from labtomo.support import limits
from labtomo.support.text.numbers import parse_complex
from labtomo.support.text.sheet import Sheet, too_many_rows

_NAMES = "tomo_input intensity intensities n_?qubits n_?detectors cross_?talk ctalk window"
_NAMES += " efficiency do_?drift_?correction do_?accidental_?correction"
_ASSIGNMENT = re.compile(
    r"(?:^|;)[ \t]*+(?:[\w.]*conf(?:\[\s*['\"]|\.))?"
    rf"({_NAMES.replace(' ', '|')})(?:['\"]\s*\])?\s*=\s*",
    re.IGNORECASE | re.MULTILINE,
)
_COMMENT = re.compile(r"[#%].*|\.\.\.[ \t]*$", re.MULTILINE)
_WRAPPER = re.compile(r"(?:(?:np|numpy)\.)?(?:as)?(?:array|matrix)\(\s*")
_END = re.compile(r"(\s*(,\s*dtype\s*=\s*[\w.'\"]+\s*)?\))?[ \t]*($|;)", re.MULTILINE)
_PIECE = re.compile(r"[\[\]]|[^\[\]]+")


def has_tomo_input(text: str) -> bool:
    return bool(re.search(r"^[ \t]*+tomo_input\s*=", text, re.IGNORECASE | re.MULTILINE))


def read_assignments(sheet: Sheet) -> dict[str, Any]:
    """The values that bear on a reconstruction, by their names in lower case."""
    text = _COMMENT.sub("", sheet.text)
    found = {}
    if max(text.count("["), text.count(";"), text.count("\n") // 10) > limits.MAX_TABLE_ROWS + 999:
        raise too_many_rows(sheet.source)
    if len(text) > 200 * limits.MAX_TABLE_ROWS + 10_000:
        raise too_many_rows(sheet.source)
    for match in _ASSIGNMENT.finditer(text):
        name = match[1].lower().replace("intensities", "intensity")
        name = name if name == "tomo_input" else name.replace("_", "")
        place = [match.start(1)]  # how far the parser has come
        try:
            if name in found:
                raise InputError("is given a second time; put each measurement in its own file")
            found[name] = _value(text, match.end(), place)
        except InputError as error:
            raise sheet.error(text.count("\n", 0, place[0]) + 1, f"{match[1]}: {error}") from None
    return found


def _value(text: str, start: int, place: list[int]) -> Any:
    if wrapper := _WRAPPER.match(text, start):
        start = wrapper.end()
    if text[start : start + 1] != "[":
        word = re.split("[;\n]", text[start : start + 200])[0].strip(" \t'\"")
        if re.fullmatch(r"(np\.)?(eye|identity|ones)\([\d ,*]+\)|None", word):
            return 1 if word != "None" else 0
        return word
    stack: list[list[Any]] = [[]]
    for piece in _PIECE.finditer(text, start):
        place[0] = piece.start()
        if piece[0] == "[":
            if len(stack) > 4:
                raise InputError("the brackets are nested too deeply; give a matrix")
            stack.append([])
        elif piece[0] != "]":
            flat = text[piece.start() - 1] == "[" and text[piece.end() : piece.end() + 1] == "]"
            matlab = len(stack) == 2 and flat and not re.search(r",\s*\n", piece[0])
            rows = list(_rows(piece[0], "[;\n]" if matlab else ";"))
            stack[-1] += rows[0] if len(rows) == 1 else rows
        else:
            done = stack.pop()
            if len(stack) == 1:
                if not _END.match(text, piece.end()):
                    raise InputError("only plain numbers are read; write out what follows the ]")
                return done
            if stack[-1] and isinstance(first := stack[-1][0], list) and len(first) != len(done):
                raise InputError(
                    f"{len(done)} numbers where the first row has {len(first)}; mend it"
                )
            stack[-1].append(done)
    raise InputError("a bracket is left open; close it, or copy the file again")


def _rows(text: str, between: str) -> Iterator[list[complex]]:
    for row in re.split(between, text):
        if cells := [c for c in (row.split(",") if "," in row else row.split()) if c.strip()]:
            yield [_number(cell.strip()) for cell in cells]


def _number(text: str) -> complex:
    try:  # the web interface writes 0.7i as i0.7
        return parse_complex(re.sub(r"(?<![\d.])[ij]\*?([\d.]+(?:[eE][+-]?\d+)?)$", r"\1j", text))
    except InputError:
        raise InputError(f"{quoted(text)} is not a plain number; write it as 0.707j") from None
