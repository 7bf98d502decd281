"""`labtomo calibrate`: from an experiment file to a calibration's folder."""

from collections.abc import Callable, Iterable
from pathlib import Path

from labtomo.acquisition.calibration.folder import (
    OPENING,
    SURVEY,
    SWEEPS,
    SlitPhases,
    fitting,
    make_empty,
    publish_once,
    stored_runs,
)
from labtomo.acquisition.calibration.light import SweepLight
from labtomo.acquisition.calibration.runs import MIN_PULSES
from labtomo.bench import Setup
from labtomo.bench.backends import build_bench
from labtomo.bench.calibration import Calibration
from labtomo.bench.calibration_folder.reading import MANIFEST, read_calibration
from labtomo.bench.kind import kind_named
from labtomo.config.experiment import read_experiment
from labtomo.errors import InputError
from labtomo.events import Emit, Message, Moved, Progress, Stopped
from labtomo.operations.job import Block, Job, calling, safe_points, saying_what_is_safe
from labtomo.operations.notices import notifying
from labtomo.runfile.reader import read_run
from labtomo.support import limits
from labtomo.support.files.storage import PathName
from labtomo.support.words import aligned, duration, printable

_MIN_SECONDS = 10
_MAX_SECONDS = 1_000_000


class CalibrateJob(Job[Calibration]):
    """The job of `calibrate`, which has the same arguments and result.

    It needs no `output` for its description. The experiment's scheme plays no part.
    """

    task = "calibration"

    def __init__(
        self,
        config: PathName,
        output: PathName | None = None,
        *,
        pulses: int | None = None,
        seconds: float | None = None,
        resume: bool = False,
        phase_falls: bool = False,
        slit_phases: SlitPhases = None,
        accept_changes: bool = False,
    ) -> None:
        self._folder = None if output is None else Path(output)
        budget = _budget(pulses, seconds, self._folder if resume else None)
        experiment = read_experiment(config)
        super().__init__(experiment, build_bench(experiment))
        setup = self.bench.setup
        option = f"--{setup.unit}s"
        for wrong in budget.keys() - {option}:
            raise InputError(
                f"{wrong} does not go with the bench's {setup.source} source; give {option}"
            )
        _check_options(setup, phase_falls, slit_phases)
        runs = setup.kind.calibration_runs()
        self.runs = runs(experiment, self.bench, budget.get(option) or runs.usual_exposure(setup))
        self._resume = resume
        self._phase_falls = phase_falls
        self._slit_phases = slit_phases
        self._accept_changes = accept_changes

    def description(self) -> list[Block]:
        setup = self.bench.setup
        points, rounds = self.runs.extent
        rows = [
            ("bench", setup.title),
            ("points", f"{points:,} in {rounds} rounds, D = {setup.dimension}"),
            setup.light_source.calibration_row(self.runs.exposure),
            ("duration", f"{duration(self.runs.duration_s)} of bench time"),
            *self.runs.advice(),
        ]
        if self.experiment.notify:
            rows.append(("notify", str(self.experiment.notify)))
        return [Block(rows)]

    def _work(self, emit: Emit) -> Calibration:
        if self._folder is None:
            raise InputError("a calibration needs a new folder; give one as the output")
        folders = [self._folder]
        emit = calling(Moved, lambda event: folders.append(event.new), emit)
        lost = SweepLight(self._folder, self.runs.sweeps_share).lost
        with (
            saying_what_is_safe(emit, lambda: _safe_points(folders[-1])),
            notifying(self.experiment, self.bench, self.task, self._folder, lost, emit) as see,
        ):
            folder = self.runs.measure(self._folder, self._resume, see, self._accept_changes)
            light = "" if self.bench.warnings else "The light is off. "
            emit(Message(f"{light}Fitting the sweeps."))
            return finish(folder, self._phase_falls, self._slit_phases)


def calibrate(
    config: PathName,
    output: PathName,
    *,
    pulses: int | None = None,
    seconds: float | None = None,
    resume: bool = False,
    phase_falls: bool = False,
    slit_phases: SlitPhases = None,
    progress: Callable[[Progress], None] | None = None,
    accept_changes: bool = False,
) -> Calibration:
    """Calibrate the bench of an experiment file, into the new folder `output`.

    The budget is `pulses`, or `seconds` of counting with a continuous source. `resume` completes an
    unfinished calibration, and `accept_changes` lets it go on although the bench's settings have
    changed. `progress` is called with a `Progress` after every point.

    Counts cannot show which way a phase turns, so labtomo takes SLM4's phase to rise with the grey
    level unless you give `phase_falls`. Nor can counts show where the slits' static phases arise.
    labtomo assumes the preparation, and you can name the place with `slit_phases` if you know it.

    The result's `source` is the folder that was written. It differs from `output` only if that
    folder was lost on the way.
    """
    job = CalibrateJob(
        config,
        output,
        pulses=pulses,
        seconds=seconds,
        resume=resume,
        phase_falls=phase_falls,
        slit_phases=slit_phases,
        accept_changes=accept_changes,
    )
    return job.run(calling(Progress, progress))


def refit_calibration(
    folder: PathName, output: PathName, *, phase_falls: bool = False, slit_phases: SlitPhases = None
) -> Calibration:
    """Fit the sweeps in a calibration's folder again, into the new folder `output`.

    It needs no bench. `phase_falls` and `slit_phases` are those of `calibrate`.
    """
    folder = Path(folder)
    output = Path(output)
    runs = stored_runs(folder)
    setup = runs[0].programme.setup
    _check_options(setup, phase_falls, slit_phases)
    with fitting(folder):
        setup.kind.calibration_runs().require_fittable(runs)
    make_empty(output, resumable=False)
    for name in (OPENING, SURVEY, SWEEPS):
        if (folder / name).exists():
            publish_once(output / name, (folder / name).read_bytes())
    return finish(output, phase_falls, slit_phases)


def finish(folder: Path, phase_falls: bool, slit_phases: SlitPhases) -> Calibration:
    """Fit the sweeps in a folder, unless that has been done."""
    if not (folder / MANIFEST).exists():
        runs = stored_runs(folder)
        procedure = runs[0].programme.setup.kind.calibration_runs()
        procedure.write_fit(folder, runs, phase_falls, slit_phases)
    return read_calibration(folder)


def describe(calibration: Calibration) -> str:
    """A calibration's main figures, one part of the bench a line."""
    origin = " (simulated data)" if calibration.simulated else ""
    rows = [("measured", calibration.created[:16].replace("T", " "))]
    rows += kind_named(calibration.encoding).calibration_runs().rows(calibration)
    return printable(f"{calibration.source}{origin}\n{aligned(rows)}")


def assumptions(calibration: Calibration, phase_falls: bool) -> Iterable[str]:
    """What its fit has had to assume, where the user could know better."""
    return kind_named(calibration.encoding).calibration_runs().assumptions(calibration, phase_falls)


def _budget(pulses: int | None, seconds: float | None, resumed: Path | None) -> dict[str, float]:
    """By the option that gives it. Without one, that of the calibration to be `resumed`."""
    if pulses is None and seconds is None and resumed and (resumed / SURVEY).exists():
        stored = read_run(resumed / SURVEY).programme.identity
        pulses = stored.get("--pulses")
        seconds = stored.get("--seconds")
    budget: dict[str, float] = {}
    if pulses is not None:
        if not MIN_PULSES <= pulses <= limits.MAX_PULSES:
            raise InputError(
                f"pulses must be from {MIN_PULSES:,} to {limits.MAX_PULSES:,}, not {pulses:,}"
            )
        budget["--pulses"] = pulses
    if seconds is not None:
        if not _MIN_SECONDS <= seconds <= _MAX_SECONDS:
            raise InputError(
                f"seconds must be from {_MIN_SECONDS} to {_MAX_SECONDS:,}, not {seconds:g}"
            )
        budget["--seconds"] = seconds
    return budget


def _check_options(setup: Setup, phase_falls: bool, slit_phases: SlitPhases) -> None:
    if slit_phases not in (None, "preparation", "measurement"):
        raise InputError(f"slit_phases must be 'preparation' or 'measurement', not {slit_phases!r}")
    setup.kind.calibration_runs().check_options(setup, phase_falls, slit_phases)


def _safe_points(folder: Path) -> Stopped:
    latest = SWEEPS if (folder / SWEEPS).exists() else SURVEY
    return safe_points(folder / latest, folder)
