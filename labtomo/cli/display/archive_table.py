"""An archive's summary in the terminal: one line a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from labtomo.reconstruction import overview
from labtomo.reconstruction.archive import Outcome
from labtomo.support.words import printable


@dataclass(frozen=True)
class ArchiveTable:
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
        source = outcome.source
        cells = overview.cells(outcome)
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
