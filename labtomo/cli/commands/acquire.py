"""`labtomo acquire`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

import labtomo
from labtomo.cli.display.output import warn
from labtomo.cli.options import AcceptChanges, ConfigArgument
from labtomo.errors import InputError
from labtomo.support.system.command_line import command_line


def acquire(
    config: ConfigArgument,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="RUN.h5",
            help="The run file to write. For a series of states, the folder. [default: a new "
            "dated name]",
        ),
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue the unfinished run that -o names.")
    ] = False,
    dry_run: Annotated[
        bool,
        typer.Option(
            "--dry-run", help="Predict the run's duration and error, without using any instrument."
        ),
    ] = False,
    accept_changes: AcceptChanges = False,
) -> None:
    """Run an experiment, store every count and print the fidelity.

    You can stop with Ctrl-C at any time without losing a count, and continue later with --resume.
    """
    from labtomo.cli.display.jobs import RunDisplay, print_dry_run
    from labtomo.cli.display.series import print_table

    job = labtomo.AcquireJob(
        config, output, resume=resume, accept_changes=accept_changes, estimates=True
    )
    if dry_run:
        print_dry_run(config, job)
        return

    def resuming(path: Path) -> str:
        return command_line("acquire", config, "-o", path, "--resume")

    with RunDisplay(job.path, resume, resuming) as display:
        path = job.run(display)
    print_result = print_table if job.task == "series" else _print_estimate
    print_result(path, [warning.text for warning in job.warnings])


def _print_estimate(path: Path, said: Sequence[str]) -> None:

    from labtomo.reconstruction.summary import summarise

    try:
        result = labtomo.reconstruct(path, trials=0)
    except InputError as error:
        warn([f"The run is stored in {path}, but gives no estimate. {error}"])
        return
    warn(result.warnings, said)
    print(summarise(result))
    if result.goal.has_trials:
        print(f"\nNext, for the Monte Carlo: {command_line('reconstruct', path)}")
