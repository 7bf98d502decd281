"""An array of numbers with no names at all."""

from dataclasses import replace

import numpy as np

from labtomo.errors import InputError
from labtomo.readers.counts import Counts, NoCountsError
from labtomo.readers.kwiat.tomo_input import looks_like_tomo_input, read_tomo_input
from labtomo.readers.options import ReadingOptions
from labtomo.readers.tables.rows import read_rows
from labtomo.support import limits
from labtomo.support.arrays import Complex
from labtomo.support.text.sheet import too_many_rows
from labtomo.support.text.table import Table


def read_bare(source: str, values: Complex, reading: ReadingOptions) -> Counts:
    """Counts, row after row, on settings from an option; or else a `tomo_input` matrix."""
    real = not np.imag(values).any()
    if real and (reading.labels or reading.experiment):
        if values.size > limits.MAX_TABLE_ROWS:
            raise too_many_rows(source)
        role = "rate" if reading.named("rate") else "counts"
        table = Table.of(source, {"values": values.real.ravel().tolist()})
        return read_rows(table, replace(reading, columns={role: "values"}))
    if looks_like_tomo_input(values):
        return read_tomo_input(source, {"tomo_input": values}, reading)
    whole = real and not (values.real % 1).any()
    counted = whole and 4 <= values.size <= limits.MAX_TABLE_ROWS and values.real.max() > 10
    raise (InputError if counted else NoCountsError)(
        f"{source}: found no header row or names, only {' x '.join(map(str, values.shape))} "
        "numbers; for counts alone, give their settings with --labels, as in H,V,D,A,R,L, or "
        "with --experiment FILE; otherwise name the columns: counts, ket_0, ket_1 and so on"
    )
