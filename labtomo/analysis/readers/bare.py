"""An array of numbers with no names at all."""

from dataclasses import replace

import numpy as np

from labtomo.analysis.readers.counts import Counts, NoCountsError
from labtomo.analysis.readers.options import Reading
from labtomo.analysis.readers.tables import read_rows
from labtomo.analysis.readers.tomo_input import looks_like_tomo_input, read_tomo_input
from labtomo.errors import InputError
from labtomo.support import limits
from labtomo.support.arrays import Complex
from labtomo.support.sheet import too_many_rows
from labtomo.support.table import Table


def read_bare(source: str, values: Complex, reading: Reading) -> Counts:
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
