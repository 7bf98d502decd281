"""Read a counts table: one row a projector."""

from pathlib import Path

from labtomo import limits
from labtomo.measurements import Measurements
from labtomo.schemes.ket_table import read_ket_table

_CORRECTIONS = ("exposure", "background")


def read_counts_table(path: Path) -> tuple[Measurements, tuple[str, ...]]:
    """The table's measurements, and any warnings about its file."""
    expected = "the columns of a counts table: counts, ket_0, ket_1 and so on"
    kets, table = read_ket_table(path, ["counts"], _CORRECTIONS, expected)
    columns = {
        name: table.reals(name) for name in ("counts", *_CORRECTIONS) if name in table.columns
    }
    for name, values in columns.items():
        table.refuse(values < 0, name, "is negative; give raw values, with nothing subtracted")
        too_large = f"is over the limit of {limits.MAX_COUNTS:g}; check the value and its unit"
        table.refuse(values > limits.MAX_COUNTS, name, too_large)
    if "exposure" in columns:
        unmeasured = columns["exposure"] <= 1e-15 * columns["exposure"].max()
        table.refuse(unmeasured, "exposure", "means that nothing was measured; delete the row")
    return Measurements(kets, **columns), table.warnings
