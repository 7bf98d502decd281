"""`labtomo acquire`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from labtomo.cli.options import ConfigArgument
from labtomo.cli.output import command_line, tell, warn
from labtomo.errors import InputError, InstrumentError, LabtomoError, StorageError
from labtomo.support.words import Row, aligned, duration, printable

if TYPE_CHECKING:
    from labtomo.acquisition.job import Acquisition

AcceptChanges = Annotated[
    bool,
    typer.Option(
        "--accept-changes", help="Let --resume continue although the bench's settings have changed."
    ),
]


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
    from labtomo.acquisition import acquiring
    from labtomo.acquisition.job import Acquisition
    from labtomo.acquisition.live import Commentary
    from labtomo.acquisition.recording import Progress
    from labtomo.cli import series
    from labtomo.cli.meter import RunMeter

    job = acquiring.dry_run(config)
    warn(said := job.warnings)
    if dry_run:
        text = (
            aligned(_rows(job)) if isinstance(job, Acquisition) else series.description(job, _rows)
        )
        print(printable(f"{config} (dry run)\n{text}"))
        return
    path = job.output_path(output, resume)
    paths, several = [path], bool(job.experiment.states)

    def way_on() -> tuple[Path, str]:
        return paths[-1], command_line("acquire", config, "-o", paths[-1], "--resume")

    # On a virtual clock, a large run's estimates would take longer than its pulses.
    estimates = job.bench.setup.clock.speed is not None or job.points <= 5000
    with (
        resumable(way_on, series.advice if several else None),
        RunMeter(path, resume) as meter,
        Commentary(path, tell, estimates) as comment,
    ):

        def observe(progress: Progress) -> None:
            meter.points(progress)
            comment(progress)

        moved = None if several else paths.append
        job.run(path, resume=resume, progress=observe, accept_changes=accept_changes, moved=moved)
    (series.print_table if several else _print_estimate)(paths[-1], said)


@contextmanager
def resumable(
    way_on: Callable[[], tuple[Path, str]], advice: Callable[[Path, str], str] | None = None
) -> Iterator[None]:
    """When a run stops early, say what was kept. `way_on` gives its file and the next command."""
    advice = advice or _advice
    try:
        yield
    except KeyboardInterrupt:
        tell(f"Interrupted. {advice(*way_on())}")
        raise
    except (InstrumentError, StorageError) as error:
        error.add_note(advice(*way_on()))
        raise


def _advice(path: Path, command: str) -> str:
    from labtomo.runfile.reader import read_run

    with suppress(LabtomoError):
        run = read_run(path)
        done = run.readings.done
        total = "" if run.programme.stop_at else f" of {done.size}"  # stop_at leaves it open
        return f"{done.sum()}{total} points are safe in {path}. To go on:\n  {command}"
    return "No run file was written."


def _print_estimate(path: Path, said: Sequence[str]) -> None:
    from labtomo.analysis.reconstruction import reconstruct
    from labtomo.analysis.summary import summarise

    try:
        result = reconstruct(path, trials=0)
    except InputError as error:
        warn([f"The run is stored in {path}, but gives no estimate. {error}"])
        return
    warn(result.warnings, said)
    print(summarise(result))
    if result.fit and not result.process:
        print(f"\nNext, for the Monte Carlo: {command_line('reconstruct', path)}")


def _rows(job: "Acquisition") -> Iterator[Row]:
    config, setup = job.experiment.config, job.bench.setup
    scheme, plan, geometry = job.programme.scheme, job.programme.plan, setup.geometry
    calibration = job.programme.calibration
    tomography, most = plan.tomography, "at most " * bool(config.stop_at)
    yield "bench", setup.title
    yield "calibration", "none" if calibration.nominal else calibration.source
    if job.programme.fidelity_alone:
        yield "goal", f"the fidelity alone, with no density matrix, D = {config.dimension}"
    else:
        yield "scheme", f"{scheme.name}, D = {config.dimension}"
    if job.programme.process is not None:
        yield "process", f"{config.dimension**2} inputs, each measured with every ket of the scheme"
    yield "settings", f"{len(scheme.kets)}"
    if later := len(set(plan.setting[tomography & (plan.stage > 0)])):
        yield "adaptive", f"{later} more settings, chosen in {plan.stages - 1} later stages"
    yield "rounds", f"{most}{plan.rounds}, in {config.order} order ({tomography.sum():,} points)"
    own = plan.exposure[tomography].sum()
    if setup.timed:
        yield "counting", f"{most}{setup.exposure_text(own)} of a continuous source"
    else:
        yield "pulses", f"{most}{own:,} at {setup.repetition_rate_hz:g} Hz"
    if (extra := plan.exposure[~tomography]).size:
        yield (
            "dark, reference",
            f"{extra.size} more points, with {setup.exposure_text(extra.sum())}",
        )
    if setup.holograms:
        yield from ((f"hologram {own.name}", own.description) for own in setup.holograms.regions)
    else:
        pitch_px = geometry.slit_pitch_px
        yield "slits", f"{geometry.slit_width_px} pixels wide, every {pitch_px} pixels"
    yield "duration", f"{most}{duration(job.duration_s)} of bench time"
    yield "file size", f"{job.file_bytes / 1e6:.2f} MB"
    if job.condition_number:
        yield "condition number", f"{job.condition_number:.4g}"
    yield from job.prediction.rows()
    if job.experiment.notify:
        yield "notify", str(job.experiment.notify)
