"""An archive's summary: one row a file, for the terminal and as CSV."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from labtomo.analysis import overview
from labtomo.analysis.archive import Outcome
from labtomo.support.spreadsheet import csv_bytes
from labtomo.support.storage import publish
from labtomo.support.words import printable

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


@dataclass(frozen=True)
class Table:
    """The lines for those files. A series' runs go by the names of their `states`.

    With `trials`, a series also has its fidelities in the form of the paper's table.
    """

    sources: Sequence[str]
    states: Mapping[str, str]
    trials: bool

    def heading(self) -> str:
        first = "state" if self.states else "file"
        return self._layout(first, overview.TITLES, overview.PAPER_TITLE, "")

    def line(self, outcome: Outcome) -> str:
        """A file's main figures."""
        source, cells = outcome.source, overview.cells(outcome)
        remarks = overview.remarks(outcome, source in self.states)
        name = self.states.get(source, source)
        return self._layout(name, cells, overview.paper_cell(outcome), remarks)

    @cached_property
    def _width(self) -> int:
        names = (self.states.get(source, source) for source in self.sources)
        return max(len("state" if self.states else "file"), *map(len, names))

    def _layout(self, name: str, cells: Sequence[str], paper: str, remarks: str) -> str:
        name = printable(name).replace("\n", "?").ljust(self._width)
        last = f"{paper:<18}  {remarks}" if self.states and self.trials else remarks
        return "{}  {:>2}  {:>11}  {:<8}  {:<20}  {:<6}  {:<5}  {}".format(
            name, *cells, last
        ).rstrip()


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
