"""Accidental coincidences, or a table's own background: their error, and whether they can be so."""

from dataclasses import replace

import numpy as np
from scipy.special import gammaincc

from labtomo.estimation.measurements import Measurements
from labtomo.estimation.systematics import Systematics
from labtomo.support.arrays import Real

RATE_ERROR = 0.05
"""The relative error of all of them together. Jitter and a counter's steps blur its window."""
_MOST_COUNTED_ROWS = 2000  # each gets an error of its own
_BY_CHANCE = 1e-3


def with_their_error(known: Systematics | None, subtracted: Real) -> Systematics:
    """The bench's errors, and those of the counts (M,) that are taken for background.

    Their common factor is not fitted. It so nearly mimics white noise that the least flaw of the
    bench would move it, and the fidelity with it.
    """
    known = known or Systematics.none(len(subtracted))
    known = replace(known, assumed=RATE_ERROR * subtracted)
    if not _was_counted(subtracted):
        return known
    if len(subtracted) > _MOST_COUNTED_ROWS:  # their noise is at most that of the counts
        return replace(known, dispersion=2.0)
    return known.with_background_errors(np.diag(np.sqrt(subtracted)))


def excess_warning(rows: Measurements, subtracted: Real, name: str) -> str | None:
    """If a row has fewer counts than its background alone would give, beyond chance."""
    least = (1 - 2 * RATE_ERROR) * subtracted
    if _was_counted(subtracted):
        least = (least - 2 * np.sqrt(subtracted)).clip(0)
    chances = gammaincc(rows.counts + 1, least)
    impossible = chances < _BY_CHANCE / len(rows)
    if not impossible.any():
        return None
    worst = int(((rows.counts - least) / np.sqrt(least + 1)).argmin())
    return (
        f"The subtracted {name} cannot be right: {impossible.sum()} of {len(rows)} rows have "
        f"fewer counts than that alone would give, such as {rows.counts[worst]:.0f} against "
        f"{subtracted[worst]:.0f}. The corrected figures are therefore too high. Check the "
        "coincidence window, the counting time and the background, and their units."
    )


def _was_counted(subtracted: Real) -> bool:
    """Whole numbers that differ were counted, as in a delayed window, and have shot noise too."""
    return bool(np.ptp(subtracted)) and not (subtracted % 1).any()
