"""An archive's summary: one row a file, for the terminal and as CSV."""

from collections.abc import Iterable
from pathlib import Path

from labtomo.analysis.archive import Failure, Outcome
from labtomo.support.spreadsheet import csv_bytes
from labtomo.support.storage import publish
from labtomo.support.words import decimals, interval_text, printable

_COLUMNS = (
    *("source", "dimension", "simulated", "total_counts"),
    *("fidelity", "fidelity_unbiased", "fidelity_low", "fidelity_high"),
    *("purity", "purity_std", "negativity", "negativity_std", "entropy_bits", "condition_number"),
    *("converged", "deviance", "p_value", "rounds_p_value"),
    *("trials", "fidelity_mean", "fidelity_std", "warnings", "error"),
    *("purity_low", "purity_high", "negativity_low", "negativity_high"),
    *("concurrence", "concurrence_low", "concurrence_high", "schmidt_number"),
    *("goal", "average_gate_fidelity", "trace_preserving"),
)


def heading(width: int) -> str:
    """The titles over `line`, with `width` characters for the file's name."""
    return _layout(width, "file", "D", "counts", "fidelity", "95 % interval", "purity", "fit p", "")


def line(outcome: Outcome, width: int) -> str:
    """A file's main figures."""
    if isinstance(outcome, Failure):
        return _layout(width, outcome.source, *"------", "ERROR")
    interval, warnings = outcome.fidelity_interval, len(outcome.warnings)
    notes = {
        "simulated": outcome.simulated,
        "bars too small": outcome.fit_test_failed,
        f"{warnings} warning{'s' * (warnings > 1)}": warnings,
    }
    return _layout(
        width,
        outcome.source,
        str(outcome.dimension),
        f"{outcome.dataset.measurements.counts.sum():,.0f}",
        f"{outcome.fidelity_unbiased:.{decimals(interval)}f}" if interval else "-",
        interval_text(interval) if interval else "-",
        "-" if outcome.purity is None else f"{outcome.purity:.4f}",
        f"{outcome.p_value:.3f}" if outcome.degrees_of_freedom else "-",
        ", ".join(note for note, applies in notes.items() if applies),
    )


def _layout(width: int, source: str, *cells: str) -> str:
    name = printable(source).replace("\n", "?").ljust(width)
    return "{}  {:>2}  {:>11}  {:<8}  {:<20}  {:<6}  {:<5}  {}".format(name, *cells).rstrip()


def record(outcome: Outcome) -> list[object]:
    """A file's row of the CSV. Its figures have the names that they have in the JSON."""
    data = outcome.to_dict()
    extra: dict[str, object] = {"warnings": " ".join(data["warnings"])}
    for name in ("fidelity", "purity", "negativity", "concurrence"):
        extra[f"{name}_low"], extra[f"{name}_high"] = data.get(f"{name}_interval") or (None, None)
    if process := data.get("process"):  # its Choi matrix must not pass for a state
        extra |= process | dict.fromkeys(("purity", "entropy_bits"))
    flat = data | (data["fit"] or {}) | (data["monte_carlo"] or {}) | extra
    return [flat.get(column) for column in _COLUMNS]


def write_csv(path: Path, records: Iterable[list[object]]) -> None:
    """Write the records to a new file."""
    publish(path, csv_bytes([_COLUMNS, *records]))
