"""What every reader gives: measurements, with an account of how they were read."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from labtomo.errors import InputError, blamed
from labtomo.estimation.measurements import Measurements
from labtomo.readers.kets.settings import Notes, Settings
from labtomo.readers.options import ReadingOptions
from labtomo.readers.suspicions import not_counts, pasted_rows
from labtomo.support import limits
from labtomo.support.arrays import Real


class NoCountsError(InputError):
    """Nothing in the file resembles counts, so a search through a folder may pass it by."""


@dataclass(frozen=True, eq=False)
class Counts:
    """A file's measurements. `caveat` is the one that an export left in it."""

    measurements: Measurements
    settings: Settings
    notes: Notes
    warnings: tuple[str, ...]
    caveat: str = ""


def assemble(
    source: str,
    settings: Settings,
    values: tuple[Real, Real, Real],
    reading: ReadingOptions,
    notes: Iterable[tuple[str, str]],
    warnings: Iterable[str],
    *,
    from_rates: bool = False,
) -> Counts:
    """Join the settings to their `values`: the counts, exposure and background (M,)."""
    counts, exposure, background = values
    with blamed(source):
        if max(counts.max(), background.max()) > limits.MAX_COUNTS:
            raise InputError(f"a row is over the limit of {limits.MAX_COUNTS:g} counts; check it")
        if any(reading.leaks):
            settings = settings.leaking(reading.leaks)
        elements = settings.elements()
        trace = (abs(elements) ** 2).sum(axis=(1, 2))
        exposure = exposure * np.where(abs(trace - 1) < 1e-12, 1, trace)
        kets = elements[:, 0] if elements.shape[1] == 1 else elements
        measurements = Measurements(kets, counts, exposure, background)
    doubts = [*(() if from_rates else not_counts(counts)), *pasted_rows(elements, counts)]
    every = tuple(dict.fromkeys([*warnings, *doubts]))
    return Counts(measurements, settings, (*notes, *settings.notes), every)
