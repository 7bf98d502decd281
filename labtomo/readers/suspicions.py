"""Signs that numbers which read well are not independent counts of one state."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from labtomo.support.arrays import Complex, Integer, Real

FRACTIONAL = "The counts are fractional"
_CURE = (
    "The error bars and the fit test hold only for raw counts. Give those, or for rates give "
    "--column rate=NAME and --seconds T."
)


def not_counts(counts: Real) -> Iterator[str]:
    """A warning for fractions, or for a common factor that chance would not give."""
    if (fractional := abs(counts - counts.round()) > 1e-6).any():
        yield (
            f"{FRACTIONAL}, such as {counts[fractional][0]:.7g}, so they are rates, "
            f"averages or corrected values. {_CURE}"
        )
        return
    distinct = np.unique(counts[counts >= 1].round()).astype(np.int64)
    factor = int(np.gcd.reduce(distinct))
    if len(distinct) >= 8 and (len(distinct) - 1) * math.log10(factor) > 7:
        yield f"Every count is a multiple of {factor}, as rates or scaled values are. {_CURE}"


def setting_numbers(elements: Complex) -> Integer:
    """A number (M,) for each row's element (M, R, D), which equal elements share."""
    slit = np.arange(1, elements.shape[2] + 1)
    probe = np.sqrt(slit) * np.exp(1j * slit**2)
    seen = (abs(elements @ probe) ** 2).sum(axis=1)
    return np.asarray(np.unique(seen.round(10), return_inverse=True)[1])


def pasted_rows(elements: Complex, counts: Real) -> Iterator[str]:
    """A warning for a block of rows that each have an exact twin, if chance cannot explain it."""
    rows = list(zip(setting_numbers(elements).tolist(), counts.tolist(), strict=True))
    copies = Counter(rows)
    values = Counter(setting for setting, _ in copies)
    block: set[tuple[int, float]] = set()
    surprise = 0.0
    for row in rows:
        if copies[row] < 2:
            block = set()
            surprise = 0.0
        elif row not in block:
            block.add(row)
            # Two Poisson draws around n agree about once in √(4πn) times.
            surprise += max(0, math.log(math.sqrt(1 + 4 * math.pi * row[1]) / values[row[0]]))
            if surprise > math.log(1e4 * len(rows)):
                yield (
                    f"Whole blocks of rows repeat exactly: {len(rows) - len(copies)} of "
                    f"{len(rows)} rows have the setting and the counts of an earlier one. If they "
                    "were pasted twice, the error bars are too small; delete the copies."
                )
                return


def splits_in_sets(cells: list[str], settings: Integer) -> bool:
    """Whether a column divides the rows into groups that each have all the settings."""
    groups = defaultdict(set)
    for cell, setting in zip(cells, settings.tolist(), strict=True):
        groups[cell].add(setting)
    total = settings.max() + 1
    return len(groups) > 1 and total >= 4 and all(len(seen) == total for seen in groups.values())
