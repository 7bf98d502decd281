"""`labtomo calibrate`."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from labtomo.cli.acquire import AcceptChanges, resumable
from labtomo.cli.options import whole_number
from labtomo.cli.output import command_line, tell, warn
from labtomo.errors import InputError, blamed
from labtomo.support.durations import parse_seconds
from labtomo.support.storage import is_folder
from labtomo.support.words import Row, aligned, duration, printable

if TYPE_CHECKING:
    from labtomo.calibrating.two_runs import TwoRuns
    from labtomo.masks.calibration import Calibration

_PHASE_SIGN = (
    "Counts cannot show which way a phase turns, so SLM4's is taken to rise with the grey level. "
    "If it falls, every state comes out as its conjugate: fit again with --phase-falls."
)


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
    from labtomo.calibrating import finishing, job
    from labtomo.calibrating.attending import attended
    from labtomo.calibrating.folder import SURVEY, SWEEPS
    from labtomo.cli.meter import RunMeter

    if config.name in (SURVEY, SWEEPS):
        config = config.parent
    if is_folder(config):
        if resume or dry_run or pulses is not None or seconds is not None:
            raise InputError(
                f"{config}: --resume, --dry-run, --pulses and --seconds are for measuring; "
                "leave them out to fit these sweeps again, or give the experiment file"
            )
        _print_result(
            finishing.refit_calibration(
                config, _required(output), phase_falls=phase_falls, slit_phases=slit_phases
            ),
            phase_falls,
        )
        return
    with blamed("--seconds"):
        budget_s = None if seconds is None else parse_seconds(seconds)
    work = job.calibration_job(config, pulses, output if resume else None, budget_s)
    finishing.check_options(work.bench.setup, phase_falls, slit_phases)
    warn([*work.experiment.warnings, *work.bench.warnings])
    if dry_run:
        print(printable(f"{config} (dry run)\n{aligned(_budget(work))}"))
        return
    folder = _required(output)
    tell(f"Calibrating the bench of {config}\n{aligned(_budget(work))}")
    flags = ["--phase-falls"] if phase_falls else []
    flags += ["--slit-phases", slit_phases] if slit_phases else []
    folders = [folder]

    def way_on() -> tuple[Path, str]:
        last = folders[-1]
        again = command_line("calibrate", config, "-o", last, *flags, "--resume")
        return last / (SWEEPS if (last / SWEEPS).exists() else SURVEY), again

    meter = RunMeter(folder, resume)
    watching = attended(work.experiment, work.bench, lambda: folders[-1], meter.points)
    with resumable(way_on), watching as observer:
        with meter:
            folder = work.measure(
                folder, resume, observer, tell, accept_changes=accept_changes, moved=folders.append
            )
        tell(f"{'' if work.bench.warnings else 'The light is off. '}Fitting the sweeps.")
        calibration = finishing.finish(folder, phase_falls, slit_phases)
    _print_result(calibration, phase_falls)
    with suppress(ValueError):  # on Windows, another drive has no relative path
        folder = Path(os.path.relpath(folder, config.parent))
    tell(f"Next, add this line to {config}: calibration: {folder.as_posix()}")


def _required(output: Path | None) -> Path:
    if output is None:
        raise InputError("name a new folder for the calibration with -o DIR")
    return output


def _budget(work: "TwoRuns") -> Iterator[Row]:
    setup, (points, rounds) = work.bench.setup, work.extent
    yield "bench", setup.title
    yield "points", f"{points:,} in {rounds} rounds, D = {work.experiment.config.dimension}"
    if setup.timed:
        yield "seconds", f"{work.exposure:,.0f} of counting"
    else:
        yield "pulses", f"{work.exposure:,} at {setup.repetition_rate_hz:g} Hz"
    yield "duration", f"{duration(work.duration_s)} of bench time"
    yield from work.advice()
    if work.experiment.notify:
        yield "notify", str(work.experiment.notify)


def _print_result(calibration: "Calibration", phase_falls: bool) -> None:
    from labtomo.calibrating.presentation import describe

    warn([calibration.caveats] if calibration.caveats else [])
    print(describe(calibration))
    if not phase_falls and not calibration.simulated and not calibration.regions:
        warn([_PHASE_SIGN])
