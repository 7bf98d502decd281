"""Read a counts table: one row a projector."""

from pathlib import Path

from labtomo.errors import InputError
from labtomo.estimation.measurements import Measurements
from labtomo.runfile.run import PARTIAL, SIMULATED
from labtomo.schemes.custom import read_ket_table
from labtomo.support import limits

WARNING = "WARNING: "  # an export leaves its run's warnings in the notes, each after this
_CORRECTIONS = ("exposure", "background")


def read_counts_table(path: Path) -> tuple[Measurements, str, tuple[str, ...]]:
    """The table's measurements, the caveat that an export left in its notes, and any warnings."""
    if path.suffix.lower() in (".yaml", ".yml"):
        raise InputError(
            f"{path}: this is an experiment file; give the run file that 'labtomo acquire' "
            "made from it, or a counts table"
        )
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
    notes = [note.split(WARNING) for note in dict.fromkeys(table.columns.get("note", ()))]
    caveat = ", ".join(mark for mark in (SIMULATED, PARTIAL) if any(mark in n[0] for n in notes))
    inherited = [warning.removesuffix("; ") for note in notes for warning in note[1:]]
    return Measurements(kets, **columns), caveat, (*table.warnings, *inherited)
