"""Figures as text."""

import math
from collections.abc import Iterable

Row = tuple[str, str]
ROUNDING = 1e-9  # a spread below this says that all the trials were alike, not how good they were


def printable(text: str) -> str:
    """Text from a file, without the control characters that a terminal would obey."""
    return "".join(char if char.isprintable() or char == "\n" else "?" for char in text)


def aligned(rows: Iterable[Row]) -> str:
    """Labels and values in two columns."""
    return "\n".join(f"  {label:<18}{value}" for label, value in rows)


def duration(seconds: float) -> str:
    """A time span in the unit that suits it."""
    for unit, size, least in (("days", 86400, 3), ("h", 3600, 1), ("min", 60, 1.5)):
        if seconds >= least * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.0f} s"


def with_error(value: float, error: float | None) -> str:
    """A value with two digits of its error."""
    if error is None or error < ROUNDING:
        return f"{value:.4f}"
    digits = min(max(1 - math.floor(math.log10(error)), 2), 9)
    return f"{value:.{digits}f} ± {error:.{digits}f}"
