"""Calibrate a bench.

A calibration is two runs: a survey with random masks, then sweeps chosen from what it found.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from labtomo.acquisition.planning import config_texts
from labtomo.acquisition.recording import Observer, Progress, record
from labtomo.acquisition.schedule import share_pulses
from labtomo.bench import Bench, Setup
from labtomo.bench.backends import build_bench
from labtomo.calibrating import sweeps
from labtomo.calibrating.attending import attended
from labtomo.calibrating.columns import tabulate
from labtomo.calibrating.evaluation import sweeps_of
from labtomo.calibrating.finishing import SlitPhases, check_stage, finish, fitting
from labtomo.calibrating.fit import fit_bench
from labtomo.calibrating.folder import (
    OVERLAP,
    SURVEY,
    SWEEPS,
    is_empty,
    make_empty,
)
from labtomo.calibrating.gathering import Gathering
from labtomo.calibrating.opening import OVERLAP_SHARE, opening_duration_s, try_bench
from labtomo.calibrating.sweep_choice import informative_masks
from labtomo.config.experiment import Experiment, read_experiment
from labtomo.config.validation import plain
from labtomo.errors import InputError
from labtomo.masks.calibration import Calibration, nominal_calibration
from labtomo.runfile.plan import Plan
from labtomo.runfile.programme import Programme
from labtomo.runfile.reader import read_run
from labtomo.runfile.run import Run
from labtomo.schemes.scheme import Scheme
from labtomo.support import limits
from labtomo.support.arrays import Grey, Integer
from labtomo.support.storage import PathName, publish

log = logging.getLogger(__name__)


_NIGHT_S = 7.8 * 3600  # which leaves room under 8 h for talking to the instruments
_NIGHT_RATE_HZ = 30
_MIN_PULSES = 100_000
ROUNDS = 4  # the first is the survey
POINTS = ROUNDS * sweeps.POINTS_PER_ROUND
# The squared overlaps of the masks that check the fit, for each of four states.
_HELD_OUT = np.tile([0.0, 0.02, 0.1, 0.5], (4, 1))
_HELD_OUT_REPEATS = 3  # in a round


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
        return float(POINTS * setup.duration_s(self.pulses / POINTS) + opening_duration_s(setup))

    def measure(
        self,
        folder: Path,
        resume: bool = False,
        progress: Observer | None = None,
        tell: Callable[[str], None] = log.info,
        *,
        accept_changes: bool = False,
        moved: Callable[[Path], None] | None = None,
    ) -> Path:
        """Measure what a folder lacks of the survey and the sweeps, and return where they are.

        That is another folder if their names in this one were lost, and `moved` is then told.
        """
        rng, setup = np.random.default_rng(0), self.bench.setup
        resume = resume and not (folder.is_dir() and is_empty(folder))  # it ended in its opening
        if not resume:
            make_empty(folder)
            publish(folder / OVERLAP, try_bench(self.bench, self.pulses, tell), replace=True)
        masks = sweeps.random_masks(rng, setup.geometry.dimension, sweeps.FREE_POINTS)
        shown = sweeps.in_rounds(rng, masks, masks[:0], self.bench.encoding.dark())
        programme = self._programme(setup, *shown, self.pulses // ROUNDS)
        files = Gathering(folder, moved)

        def measure(name: str, programme: Programme, resume: bool, survey: Run | None) -> None:
            with files.writing(name) as follow:
                record(
                    programme,
                    self.bench,
                    files.folder / name,
                    resume=resume,
                    observer=self._as_one_run(
                        progress, survey.programme.plan.rounds if survey else 0
                    ),
                    accept_changes=accept_changes,
                    follows=survey,
                    moved=follow,
                )

        measure(SURVEY, programme, resume, None)
        survey = read_run(files.folder / SURVEY)
        # Sweeps that have begun follow the masks in their own file.
        if not (begun := (files.folder / SWEEPS).exists()):
            with fitting(files.folder):
                programme = self._after(survey, rng)
        measure(SWEEPS, programme, begun, survey)
        return files.folder

    def _after(self, survey: Run, rng: np.random.Generator) -> Programme:
        setup = self.bench.setup.with_margin(survey.programme.setup.geometry.phase_margin_px)
        fit = fit_bench(sweeps_of([survey])[0], setup)
        encoding = setup.encoding_with(tabulate(fit, setup, False).calibration)
        held_out = np.concatenate(
            [*sweeps.runlike_masks(rng, encoding, _HELD_OUT)] * _HELD_OUT_REPEATS
        )
        pulses = int((1 - OVERLAP_SHARE) * self.pulses) - int(survey.programme.plan.exposure.sum())
        count = (ROUNDS - 1) * (sweeps.FREE_POINTS - len(held_out))
        masks = informative_masks(rng, fit, encoding, count, pulses / count)
        return self._programme(
            setup, *sweeps.in_rounds(rng, masks, held_out, encoding.dark()), pulses
        )

    def _programme(self, setup: Setup, masks: Grey, kinds: Integer, pulses: int) -> Programme:
        points, dimension = len(masks), setup.geometry.dimension
        plan = Plan(
            setting=np.full(points, -1),
            mask=np.arange(points),
            round=np.arange(points) // sweeps.POINTS_PER_ROUND,
            stage=np.zeros(points, dtype=int),
            kind=kinds,
            exposure=share_pulses([pulses], points).ravel(),
        )
        no_kets = np.zeros((0, dimension), dtype=complex)
        return Programme(
            state=np.full(dimension, dimension**-0.5, dtype=complex),
            scheme=Scheme("calibration", no_kets, np.zeros(0)),
            plan=plan,
            kets=no_kets,
            masks=masks,
            chosen=np.ones(points, dtype=bool),
            source_mask=self.bench.encoding.open(),
            setup=setup,
            calibration=nominal_calibration(),
            identity={"scheme.name": "calibration", "--pulses": self.pulses}
            | plain(setup.identity()),
            **config_texts(self.experiment),
        )

    def _as_one_run(self, observer: Observer | None, rounds_before: int) -> Observer | None:
        speed = self.bench.setup.clock.speed
        later_s = (1 - 1 / ROUNDS) * self.duration_s / speed if speed else 0

        def observe(progress: Progress) -> None:
            assert observer
            rounds = progress.rounds + (rounds_before or ROUNDS - 1)
            whole = replace(
                progress,
                done=progress.done + rounds_before * sweeps.POINTS_PER_ROUND,
                total=rounds * sweeps.POINTS_PER_ROUND,
                round=progress.round + rounds_before,
                rounds=rounds,
                remaining_s=progress.remaining_s + (0 if rounds_before else later_s),
            )
            observer(whole)

        return observe if observer else None


def calibration_job(
    config: PathName, pulses: int | None = None, resumed: Path | None = None
) -> CalibrationJob:
    """Check the calibration of an experiment's bench. Its state and scheme play no part.

    Without `pulses` it has those of the calibration to be `resumed`, or a night's at 30 Hz.
    """
    if pulses is None and resumed and (resumed / SURVEY).exists():
        pulses = read_run(resumed / SURVEY).programme.identity.get("--pulses")
    if pulses is not None and not _MIN_PULSES <= pulses <= limits.MAX_PULSES:
        raise InputError(
            f"pulses must be from {_MIN_PULSES:,} to {limits.MAX_PULSES:,}, not {pulses:,}"
        )
    experiment = read_experiment(config)
    experiment.require_pulses("calibrating")
    bench = build_bench(experiment)
    if pulses is None:
        slow = replace(bench.setup, repetition_rate_hz=_NIGHT_RATE_HZ)
        left_s = _NIGHT_S - POINTS * slow.settling_time_s - opening_duration_s(slow)
        pulses = max(int(left_s * _NIGHT_RATE_HZ) // 1000 * 1000, _MIN_PULSES)
    return CalibrationJob(experiment, bench, pulses)


def calibrate(
    config: PathName,
    output: PathName,
    *,
    pulses: int | None = None,
    resume: bool = False,
    phase_falls: bool = False,
    slit_phases: SlitPhases = None,
    progress: Observer | None = None,
    accept_changes: bool = False,
) -> Calibration:
    """Calibrate the bench of an experiment file into the new folder `output`.

    `resume` completes an unfinished one. Counts cannot show which way a phase turns: SLM4's is
    taken to rise with the grey level, unless `phase_falls`. Nor can they show whether the slits'
    static phases arise in the preparation, as is assumed, or in the measurement; `slit_phases` says
    which if you know. `progress` follows every point. `accept_changes` resumes although the bench's
    settings have changed. The result's `source` is the folder, another if `output` was lost.
    """
    check_stage(slit_phases)
    job = calibration_job(config, pulses, Path(output) if resume else None)
    folders = [Path(output)]
    with attended(job.experiment, lambda: folders[-1], progress) as observer:
        job.measure(
            folders[0], resume, observer, accept_changes=accept_changes, moved=folders.append
        )
        return finish(folders[-1], phase_falls, slit_phases)
