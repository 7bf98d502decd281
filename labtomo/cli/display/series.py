"""What `labtomo acquire` prints after a series of states."""

from collections.abc import Sequence
from pathlib import Path

from labtomo.analysis.series_names import state_names
from labtomo.cli.display.archive_table import ArchiveTable
from labtomo.cli.display.output import warn
from labtomo.reconstruction.archive import Failure, reconstruct_archive
from labtomo.support.system.command_line import command_line
from labtomo.support.words import named_once


def print_table(folder: Path, said: Sequence[str]) -> None:
    """The figures of a finished series, without the Monte Carlo."""
    states = state_names(folder)
    table = ArchiveTable(list(states), states, trials=False)
    outcomes = list(reconstruct_archive(states, trials=0))
    warnings = (
        (states[outcome.source], text)
        for outcome in outcomes
        for text in ([outcome.message] if isinstance(outcome, Failure) else outcome.warnings)
        if not any(earlier.endswith(text) for earlier in said)
    )
    warn(named_once(warnings, len(states)))
    print("\n".join([table.heading(), *map(table.line, outcomes)]))
    print(f"Next, for the pages and the Monte Carlo: {command_line('report', folder)}")
