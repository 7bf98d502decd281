"""`labtomo calibrate`."""

import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

import labtomo
from labtomo.cli.display.output import tell, warn
from labtomo.cli.options import AcceptChanges, whole_number
from labtomo.errors import InputError, blamed
from labtomo.events import Event, Started
from labtomo.support.files.storage import is_folder
from labtomo.support.system.command_line import command_line
from labtomo.support.text.numbers import parse_seconds

if TYPE_CHECKING:
    from labtomo.bench.calibration import Calibration


def calibrate(
    config: Annotated[
        Path,
        typer.Argument(
            metavar="CONFIG",
            help="The experiment file. To fit an earlier calibration's counts again, give its "
            "folder instead.",
        ),
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="A new folder for the calibration."),
    ] = None,
    pulses: Annotated[
        int | None,
        typer.Option(
            parser=whole_number,
            metavar="N",
            help="How many pulses to spend in all. [default: 8 h at 30 Hz]",
        ),
    ] = None,
    seconds: Annotated[
        str | None,
        typer.Option(
            metavar="T",
            help="How long to count a continuous source in all. "
            "[default: 10 min, or 25 min with holograms]",
        ),
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue the unfinished calibration that -o names.")
    ] = False,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="Say how long it would take, without using any instrument."),
    ] = False,
    phase_falls: Annotated[
        bool,
        typer.Option(
            "--phase-falls", help="Give this if SLM4's phase falls as its grey level rises."
        ),
    ] = False,
    slit_phases: Annotated[
        Literal["preparation", "measurement"] | None,
        typer.Option(
            help="The half of the bench in which the static phases of the slits or modes arise, "
            "if you know it. [default: assume preparation]"
        ),
    ] = None,
    accept_changes: AcceptChanges = False,
) -> None:
    """Measure the bench's flaws, so that runs can correct for them.

    The calibration is written to a new folder. To use it, name that folder under 'calibration:' in
    the experiment file.
    """
    from labtomo.acquisition.calibration.folder import SURVEY, SWEEPS
    from labtomo.cli.display.jobs import RunDisplay, described, print_dry_run

    if config.name in (SURVEY, SWEEPS):
        config = config.parent
    if is_folder(config):
        if resume or dry_run or pulses is not None or seconds is not None:
            raise InputError(
                f"{config}: --resume, --dry-run, --pulses and --seconds are for measuring; "
                "leave them out to fit these sweeps again, or give the experiment file"
            )
        _print_result(
            labtomo.refit_calibration(
                config, _required(output), phase_falls=phase_falls, slit_phases=slit_phases
            ),
            phase_falls,
        )
        return
    with blamed("--seconds"):
        budget_s = None if seconds is None else parse_seconds(seconds)
    job = labtomo.CalibrateJob(
        config,
        output,
        pulses=pulses,
        seconds=budget_s,
        resume=resume,
        phase_falls=phase_falls,
        slit_phases=slit_phases,
        accept_changes=accept_changes,
    )
    if dry_run:
        print_dry_run(config, job)
        return
    flags = ["--phase-falls"] if phase_falls else []
    if slit_phases:
        flags += ["--slit-phases", slit_phases]

    def resuming(path: Path) -> str:
        return command_line("calibrate", config, "-o", path, *flags, "--resume")

    with RunDisplay(_required(output), resume, resuming) as display:

        def show(event: Event) -> None:
            if isinstance(event, Started):
                tell(f"Calibrating the bench of {config}\n{described(job)}")
            display(event)

        calibration = job.run(show)
    _print_result(calibration, phase_falls)
    folder = Path(calibration.source)
    with suppress(ValueError):  # on Windows, another drive has no relative path
        folder = Path(os.path.relpath(folder, config.parent))
    tell(f"Next, add this line to {config}: calibration: {folder.as_posix()}")


def _required(output: Path | None) -> Path:
    if output is None:
        raise InputError("name a new folder for the calibration with -o DIR")
    return output


def _print_result(calibration: "Calibration", phase_falls: bool) -> None:
    from labtomo.operations.calibrate import assumptions, describe

    warn([calibration.caveats] if calibration.caveats else [])
    print(describe(calibration))
    warn(assumptions(calibration, phase_falls))
