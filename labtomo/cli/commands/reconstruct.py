"""`labtomo reconstruct`."""

import json
import logging
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import labtomo
from labtomo.cli.display.output import tell, warn
from labtomo.cli.options import analysing
from labtomo.errors import InputError
from labtomo.support.words import Row, named_once

if TYPE_CHECKING:
    from labtomo.cli.display.archive_table import ArchiveTable
    from labtomo.reconstruction.archive import Outcome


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
    from labtomo.analysis.series_names import state_names
    from labtomo.cli.display import archive_table
    from labtomo.cli.display.progress import ProgressBar
    from labtomo.reconstruction import archive
    from labtomo.reconstruction.summary import QUOTE_ADVICE

    logging.getLogger("distributed.client").disabled = True  # it logs a lost cluster as tracebacks

    found = archive.find_files(files)
    names = [file.source if isinstance(file, archive.Failure) else file for file in found]
    states = state_names(files[0]) if len(files) == 1 else {}
    many = len(names) > 1 or names != files
    table = archive_table.ArchiveTable(names, states, bool(options["trials"])) if many else None
    failures = 0
    warnings: list[Row] = []

    def shown(outcomes: "Iterable[Outcome]") -> "Iterator[Outcome]":
        nonlocal failures
        for number, outcome in enumerate(outcomes):
            if table and not as_json and not number:
                print(table.heading())
            _show(outcome, table, as_json)
            if isinstance(outcome, labtomo.Failure):
                failures += 1
            elif table:
                warnings.extend((outcome.source, text) for text in outcome.warnings)
            yield outcome
        if table and not as_json and failures < len(names):
            print(QUOTE_ADVICE, flush=True)
        warn(named_once(warnings))

    with ProgressBar() as bar:
        bar.update("Reconstructing", 0, 1, "")
        outcomes = labtomo.reconstruct_archive(
            files, scheduler=scheduler, progress=bar.trials, **options
        )
        with closing(outcomes):
            if csv:
                labtomo.write_summary(shown(outcomes), csv)
            else:
                for _ in shown(outcomes):
                    pass
    if failures:
        if len(names) > 1:
            tell(f"{failures} of {len(names)} inputs gave no result.")
        raise typer.Exit(InputError.exit_status)


def _show(outcome: "Outcome", table: "ArchiveTable | None", as_json: bool) -> None:
    """One file's output. A lone file has no `table`."""
    from labtomo.reconstruction.archive import Failure
    from labtomo.reconstruction.summary import summarise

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
