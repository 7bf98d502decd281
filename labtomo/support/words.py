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
    rows = list(rows)
    width = max([18, *(len(label) + 2 for label, _ in rows)])
    return "\n".join(f"  {label:<{width}}{text}" for label, text in rows)


def named_once(texts: Iterable[Row], everyone: int = 0) -> list[str]:
    """From pairs of a name and a text: each text once, after all the names that have it.

    A text needs no names if there are so many of them that it is about `everyone`.
    """
    names: dict[str, dict[str, None]] = {}
    for name, text in texts:
        names.setdefault(text, {})[name] = None
    return [
        text if len(own) == everyone else f"{', '.join(own)}: {text}" for text, own in names.items()
    ]


def counted(number: int, noun: str = "count") -> str:
    """A number with its noun, which is singular for 1."""
    if number == 1:
        return f"1 {noun}"
    return f"{number:,} {noun}s"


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


def decimals(interval: tuple[float, float]) -> int:
    """How many it takes to show two digits of an interval's width; four at least."""
    return min(max(1 - math.floor(math.log10(interval[1] - interval[0] or 1)), 4), 15)


def interval_text(interval: tuple[float, float]) -> str:
    """The bounds, rounded outwards."""
    digits = decimals(interval)
    low = math.floor(interval[0] * 10**digits)
    high = math.ceil(interval[1] * 10**digits)
    return f"{low / 10**digits:.{digits}f} to {high / 10**digits:.{digits}f}"


def with_interval(value: float, interval: tuple[float, float]) -> str:
    """A figure as it is quoted."""
    return f"{value:.{decimals(interval)}f} (95 % interval {interval_text(interval)})"


def p_text(p_value: float) -> str:
    """A p-value, without digits that its approximations do not bear."""
    return f"p = {p_value:.2g}" if p_value >= 1e-4 else "p < 0.0001"


def count_rate(rate_hz: float, separator: str = ",") -> str:
    """A rate in full, with decimals only if it is low."""
    whole = rate_hz >= 10 or float(rate_hz).is_integer()
    return f"{rate_hz:{separator}.{0 if whole else 2}f}"
