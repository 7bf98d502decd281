"""`labtomo reconstruct`."""

import json
import logging
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from labtomo.cli.options import analysing
from labtomo.cli.output import tell, warn
from labtomo.errors import InputError
from labtomo.support.words import Row, named_once

if TYPE_CHECKING:
    from labtomo.analysis.archive import Outcome
    from labtomo.cli.archive_table import Table


@analysing
def reconstruct(
    files: Annotated[
        list[str],
        typer.Argument(metavar="FILE...", help="Run files, counts tables, folders or wildcards."),
    ],
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Do the work on the Dask cluster at this address."),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print everything as JSON, one line for each file.")
    ] = False,
    csv: Annotated[
        Path | None,
        typer.Option(metavar="OUT.csv", help="Also write a table with one row for each file."),
    ] = None,
    **options: Any,
) -> None:
    """Work out the state or the channel from stored counts.

    For one file, it prints the fidelity and the other figures with their 95 % intervals. For
    several files, it prints a table with one line each.
    """
    from labtomo.analysis import archive
    from labtomo.analysis.series_names import state_names
    from labtomo.analysis.summary import QUOTE_ADVICE
    from labtomo.cli import archive_table
    from labtomo.cli.meter import Meter
    from labtomo.support import storage

    logging.getLogger("distributed.client").disabled = True  # it logs a lost cluster as tracebacks
    if csv:
        storage.refuse_existing(csv)
    found = archive.find_files(files)
    names = [file.source if isinstance(file, archive.Failure) else file for file in found]
    states = state_names(files[0]) if len(files) == 1 else {}
    many = len(names) > 1 or names != files
    table = archive_table.Table(names, states, bool(options["trials"])) if many else None
    records, failures = [], 0
    warnings: list[Row] = []
    with Meter() as meter:
        meter.update("Reconstructing", 0, 1, "")
        outcomes = archive.reconstruct_archive(
            files, scheduler=scheduler, progress=meter.trials, **options
        )
        with closing(outcomes):
            for number, outcome in enumerate(outcomes):
                if table and not as_json and not number:
                    print(table.heading())
                _show(outcome, table, as_json)
                if table and not isinstance(outcome, archive.Failure):
                    warnings += [(outcome.source, text) for text in outcome.warnings]
                failures += isinstance(outcome, archive.Failure)
                if csv:
                    records.append(archive_table.record(outcome))
    if table and not as_json and failures < len(names):
        print(QUOTE_ADVICE, flush=True)
    warn(named_once(warnings))
    if csv:
        archive_table.write_csv(csv, records)
    if failures:
        if len(names) > 1:
            tell(f"{failures} of {len(names)} inputs gave no result.")
        raise typer.Exit(InputError.exit_status)


def _show(outcome: "Outcome", table: "Table | None", as_json: bool) -> None:
    """One file's output. A lone file has no `table`."""
    from labtomo.analysis.archive import Failure
    from labtomo.analysis.summary import summarise

    if isinstance(outcome, Failure):
        tell(f"Error: {outcome.message}")
        if not table:
            return
    elif not table:
        warn(outcome.warnings)
    if as_json:
        print(json.dumps(outcome.to_dict(), allow_nan=False), flush=True)
    elif table:
        print(table.line(outcome), flush=True)
    elif not isinstance(outcome, Failure):
        print(summarise(outcome))
