"""Digits and bars drawn from characters, as large as a terminal allows."""

import math
from collections.abc import Sequence
from typing import NamedTuple

GLYPH_ROWS = 5
_CHARACTERS = "0123456789.-"
_FONT = (
    "### .#. ### ### #.# ### ### ### ### ### . ...",
    "#.# ##. ..# ..# #.# #.. #.. ..# #.# #.# . ...",
    "#.# .#. ### ### ### ### ### ..# ### ### . ###",
    "#.# .#. #.. ..# ..# ..# #.# ..# #.# ..# . ...",
    "### ### ### ### ..# ### ### ..# ### ### # ...",
)


class Ink(NamedTuple):
    """The characters for a full cell, its lower half, and plus or minus."""

    full: str
    half: str
    plus_minus: str


def ink_for(encoding: str) -> Ink:
    """Blocks where the encoding has them. These two are in every Windows console's font."""
    ink = Ink("█", "▄", "±")
    try:
        "".join(ink).encode(encoding)
    except (UnicodeError, LookupError):
        return Ink("#", "_", "+/-")
    return ink


def large_number(text: str, columns: int, rows: int, ink: Ink) -> list[str]:
    """The largest rendering that fits, or the text itself if none does."""
    dots = [".".join(row.split()[_CHARACTERS.index(char)] for char in text) for row in _FONT]
    tall = min(rows // GLYPH_ROWS, columns // len(dots[0]))
    if tall < 1:
        return [text]
    wide = min(2 * tall, columns // len(dots[0]))  # a cell is twice as tall as it is wide
    lines = ["".join((ink.full if dot == "#" else " ") * wide for dot in row) for row in dots]
    return [line for line in lines for _ in range(tall)]


def bars(values: Sequence[float], rows: int, ink: Ink) -> list[str]:
    """A column for each value, from 0 to the largest. Only 0 leaves its column empty."""
    top = max(values, default=0) or 1
    halves = [math.ceil(2 * rows * value / top) for value in values]
    cells = " ", ink.half, ink.full
    return [
        "".join(cells[min(max(height - 2 * row, 0), 2)] for height in halves)
        for row in reversed(range(rows))
    ]
