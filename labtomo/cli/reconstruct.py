"""`labtomo reconstruct`."""

import json
import logging
from contextlib import closing
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from labtomo.cli.output import tell, warn
from labtomo.errors import InputError, quoted
from labtomo.support.numbers import parse_complex, parse_integer

if TYPE_CHECKING:
    from labtomo.analysis.archive import Outcome


class Resample(StrEnum):
    TOTAL = "total"
    MEAN = "mean"


def whole_number(given: object) -> int:
    """An option's value, spelt as in a config: 10000, 1e4 or 10_000."""
    try:
        if (number := parse_integer(str(given))) >= 0:
            return number
    except InputError as error:
        raise typer.BadParameter(str(error)) from None
    raise typer.BadParameter("give 0 or more")


TrialsOption = Annotated[
    int, typer.Option(parser=whole_number, metavar="N", help="Monte Carlo trials; 0 skips them.")
]
ResampleOption = Annotated[
    Resample, typer.Option(help="Draw around the rounds' sum, or their mean as in the paper.")
]
SeedOption = Annotated[int, typer.Option(min=0, help="Seeds the Monte Carlo.")]
TargetOption = Annotated[
    str | None,
    typer.Option(
        metavar="KET", help="Amplitudes for the fidelity, as in 1,0,0,1j; or psi1 to psi3."
    ),
]
CalibrationOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="A calibration to use in place of the run's own.")
]
JobsOption = Annotated[int | None, typer.Option(min=1, help="Cores to use. [default: all]")]


def parse_target(text: str | None) -> list[complex] | str | None:
    """The amplitudes of --target, or the name of one of the paper's states."""
    if text is None or text.startswith("psi"):
        return text
    try:
        return [parse_complex(x) for x in text.strip("[] ").split(",")]
    except InputError as error:
        raise InputError(f"--target: {error}") from None


def _parse_subsystems(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    try:
        first, second = map(int, text.split(","))
    except ValueError:
        raise InputError(
            f"--subsystems: give two dimensions, as in 3,3, not {quoted(text)}"
        ) from None
    return first, second


def reconstruct(
    files: Annotated[
        list[str],
        typer.Argument(metavar="FILE...", help="Runs, counts tables, folders or wildcards."),
    ],
    trials: TrialsOption = 10_000,
    resample: ResampleOption = Resample.TOTAL,
    seed: SeedOption = 0,
    target: TargetOption = None,
    subsystems: Annotated[
        str | None, typer.Option(metavar="A,B", help="Two qudits' dimensions, for the negativity.")
    ] = None,
    calibration: CalibrationOption = None,
    jobs: JobsOption = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask cluster to do the work.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="One JSON object a line.")] = False,
    csv: Annotated[
        Path | None, typer.Option(metavar="OUT.csv", help="Also write one row a file here.")
    ] = None,
) -> None:
    """Rebuild the density matrix, with error bars."""
    from labtomo.analysis import archive
    from labtomo.analysis.summary import QUOTE_ADVICE
    from labtomo.cli import archive_table as table
    from labtomo.cli.meter import Meter
    from labtomo.support import storage

    logging.getLogger("distributed.client").disabled = True  # it logs a lost cluster as tracebacks
    if csv:
        storage.refuse_existing(csv)
    found = archive.find_files(files)
    names = [file.source if isinstance(file, archive.Failure) else file for file in found]
    width = max(4, *map(len, names)) if len(names) > 1 or names != files else None
    records, failures = [], 0
    with Meter() as meter:
        meter.update("Reconstructing", 0, 1, "")
        outcomes = archive.reconstruct_archive(
            files,
            target=parse_target(target),
            trials=trials,
            resample=resample.value,
            seed=seed,
            subsystems=_parse_subsystems(subsystems),
            calibration=calibration,
            jobs=jobs,
            scheduler=scheduler,
            progress=meter.trials,
        )
        with closing(outcomes):
            for number, outcome in enumerate(outcomes):
                if width and not as_json and not number:
                    print(table.heading(width))
                _show(outcome, width, as_json)
                failures += isinstance(outcome, archive.Failure)
                if csv:
                    records.append(table.record(outcome))
    if width and not as_json and failures < len(names):
        print(QUOTE_ADVICE)
    if csv:
        table.write_csv(csv, records)
    if failures:
        if len(names) > 1:
            tell(f"{failures} of {len(names)} inputs gave no result.")
        raise typer.Exit(InputError.exit_status)


def _show(outcome: "Outcome", width: int | None, as_json: bool) -> None:
    """One file's output. `width` is that of the names in a table, and None for a lone file."""
    from labtomo.analysis.archive import Failure
    from labtomo.analysis.summary import summarise
    from labtomo.cli import archive_table as table

    if isinstance(outcome, Failure):
        tell(f"Error: {outcome.message}")
        if not width:
            return
    else:
        warn(f"{outcome.source}: {text}" if width else text for text in outcome.warnings)
    if as_json:
        print(json.dumps(outcome.to_dict(), allow_nan=False), flush=True)
    elif width:
        print(table.line(outcome, width), flush=True)
    elif not isinstance(outcome, Failure):
        print(summarise(outcome))
