"""Calibrate a bench, or fit the sweeps of an earlier calibration again.

A calibration is two runs: a survey with random masks, then sweeps chosen from what it found.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from labtomo.acquisition.planning import config_texts
from labtomo.acquisition.recording import Observer, Progress, record
from labtomo.acquisition.schedule import share_pulses
from labtomo.bench import Bench
from labtomo.bench.backends import build_bench
from labtomo.calibrating import sweeps
from labtomo.calibrating.evaluation import evaluate, sweeps_of
from labtomo.calibrating.folder import SURVEY, SWEEPS, make_empty, publish_once, write_folder
from labtomo.calibrating.sweep_choice import informative_masks
from labtomo.config.experiment import Experiment, read_experiment
from labtomo.config.validation import plain
from labtomo.errors import InputError, blamed
from labtomo.masks.calibration import Calibration, nominal_calibration
from labtomo.masks.calibration_folder import MANIFEST, read_calibration
from labtomo.runfile.plan import Kind, Plan
from labtomo.runfile.programme import Programme
from labtomo.runfile.reader import read_run
from labtomo.runfile.run import Run
from labtomo.schemes.scheme import Scheme
from labtomo.support import limits
from labtomo.support.arrays import Grey
from labtomo.support.parallel import one_blas_thread
from labtomo.support.storage import PathName

DEFAULT_PULSES = 4_480_000  # three runs at D = 15 have 4,500,000, and more points
_MIN_PULSES = 100_000
ROUNDS, _SURVEY_ROUNDS = 8, 2
POINTS = ROUNDS * sweeps.POINTS_PER_ROUND
_SURVEY_SHARE = 0.12  # of the pulses


@dataclass(frozen=True, eq=False)
class CalibrationJob:
    """A calibration that has passed every check, with no instrument contacted yet."""

    experiment: Experiment
    bench: Bench
    pulses: int

    @property
    def duration_s(self) -> float:
        """The bench time that pulses and settling need."""
        setup = self.bench.setup
        return POINTS * setup.settling_time_s + self.pulses / setup.repetition_rate_hz

    def measure(self, folder: Path, resume: bool = False, progress: Observer | None = None) -> None:
        """Measure what a folder lacks of the survey and the sweeps."""
        if not resume:
            make_empty(folder)
        rng, first_pulses = np.random.default_rng(0), round(_SURVEY_SHARE * self.pulses)
        dimension = self.experiment.config.dimension
        masks = sweeps.random_masks(rng, dimension, _SURVEY_ROUNDS * sweeps.FREE_POINTS)
        programme = self._programme(sweeps.in_rounds(rng, masks), first_pulses)
        observer = self._as_one_run(progress, 0)
        record(programme, self.bench, folder / SURVEY, resume=resume, observer=observer)
        # Sweeps that have begun follow the masks in their own file.
        if not (begun := (folder / SWEEPS).exists()):
            count = (ROUNDS - _SURVEY_ROUNDS) * sweeps.FREE_POINTS
            pulses, runs = self.pulses - first_pulses, _runs(folder)
            with _fitting(folder):
                masks = informative_masks(rng, sweeps_of(runs), count, pulses // count)
            programme = self._programme(sweeps.in_rounds(rng, masks), pulses)
        observer = self._as_one_run(progress, _SURVEY_ROUNDS)
        record(programme, self.bench, folder / SWEEPS, resume=begun, observer=observer)

    def _programme(self, grey: Grey, pulses: int) -> Programme:
        points, _, dimension = grey.shape
        plan = Plan(
            setting=np.full(points, -1),
            mask=np.arange(points),
            round=np.arange(points) // sweeps.POINTS_PER_ROUND,
            kind=np.where(grey.any(axis=(1, 2)), Kind.SWEEP, Kind.DARK),
            stage=np.zeros(points, dtype=int),
            exposure=share_pulses(pulses, points, 1).ravel(),
        )
        return Programme(
            state=np.full(dimension, dimension**-0.5, dtype=complex),
            scheme=Scheme("calibration", np.zeros((0, dimension), dtype=complex), np.zeros(0)),
            plan=plan,
            kets=np.zeros((0, dimension), dtype=complex),
            masks=grey,
            chosen=np.ones(points, dtype=bool),
            source_mask=self.bench.encoding.open(),
            setup=self.bench.setup,
            calibration=nominal_calibration(),
            identity={"scheme.name": "calibration", "--pulses": self.pulses}
            | plain(self.bench.setup.identity()),
            **config_texts(self.experiment),
        )

    def _as_one_run(self, observer: Observer | None, rounds_before: int) -> Observer | None:
        speed = self.bench.setup.clock.speed
        later_s = (1 - _SURVEY_SHARE) * self.duration_s / speed if speed else 0

        def observe(progress: Progress) -> None:
            assert observer
            whole = replace(
                progress,
                done=progress.done + rounds_before * sweeps.POINTS_PER_ROUND,
                total=POINTS,
                round=progress.round + rounds_before,
                rounds=ROUNDS,
                remaining_s=progress.remaining_s + (0 if rounds_before else later_s),
            )
            observer(whole)

        return observe if observer else None


def budget(pulses: int | None, resumed: Path | None) -> int:
    """The pulses asked for; or else those of the calibration to be resumed, or the default."""
    if pulses is None and resumed and (resumed / SURVEY).exists():
        pulses = read_run(resumed / SURVEY).programme.identity.get("--pulses")
    return DEFAULT_PULSES if pulses is None else pulses


def calibration_job(config: PathName, pulses: int = DEFAULT_PULSES) -> CalibrationJob:
    """Check the calibration of an experiment's bench. Its state and scheme play no part."""
    if not _MIN_PULSES <= pulses <= limits.MAX_PULSES:
        raise InputError(
            f"pulses must be from {_MIN_PULSES:,} to {limits.MAX_PULSES:,}, not {pulses:,}"
        )
    experiment = read_experiment(config)
    return CalibrationJob(experiment, build_bench(experiment), pulses)


def calibrate(
    config: PathName,
    output: PathName,
    *,
    pulses: int | None = None,
    resume: bool = False,
    phase_falls: bool = False,
    progress: Observer | None = None,
) -> Calibration:
    """Calibrate the bench of an experiment file into the new folder `output`.

    `resume` completes an unfinished one. Counts cannot show which way a phase turns: SLM4's is
    taken to rise with the grey level, unless `phase_falls`. `progress` follows every point.
    """
    job = calibration_job(config, budget(pulses, Path(output) if resume else None))
    job.measure(Path(output), resume, progress)
    return finish(Path(output), phase_falls)


def finish(folder: Path, phase_falls: bool) -> Calibration:
    """Fit the sweeps in a folder, unless that has been done."""
    if not (folder / MANIFEST).exists():
        runs = _runs(folder)
        with _fitting(folder):
            tables, caveats = evaluate(runs, phase_falls)
        write_folder(folder, runs, tables, caveats)
    return read_calibration(folder)


def refit_calibration(
    folder: PathName, output: PathName, *, phase_falls: bool = False
) -> Calibration:
    """Fit the sweeps in a calibration's folder into the new folder `output`. It needs no bench."""
    folder, output = Path(folder), Path(output)
    runs = _runs(folder)
    with _fitting(folder):
        sweeps_of(runs)
    make_empty(output, resumable=False)
    for name in (SURVEY, SWEEPS)[: len(runs)]:
        publish_once(output / name, (folder / name).read_bytes())
    return finish(output, phase_falls)


def _runs(folder: Path) -> list[Run]:
    runs = [read_run(folder / SURVEY)]
    if (folder / SWEEPS).exists():
        runs.append(read_run(folder / SWEEPS))
        if runs[1].programme.identity != runs[0].programme.identity:
            raise InputError(f"{folder}: {SURVEY} and {SWEEPS} are of different calibrations")
    return runs


@contextmanager
def _fitting(folder: Path) -> Iterator[None]:
    """Name the folder in errors. One thread makes the same counts give the same files."""
    try:
        with one_blas_thread(), blamed(folder):
            yield
    except np.linalg.LinAlgError:
        raise InputError(
            f"{folder}: no bench fits these counts; check that all four panels follow their masks "
            "and are aligned, then calibrate again"
        ) from None
