"""Calibrate a bench.

A calibration is two runs: a survey with random masks, then sweeps chosen from what it found.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from labtomo.acquisition.recording import Observer
from labtomo.acquisition.schedule import share_pulses
from labtomo.bench import Setup
from labtomo.bench.backends import build_bench
from labtomo.calibrating import sweeps
from labtomo.calibrating.attending import attended
from labtomo.calibrating.columns import tabulate
from labtomo.calibrating.evaluation import sweeps_of
from labtomo.calibrating.finishing import SlitPhases, check_options, finish
from labtomo.calibrating.fit import fit_bench
from labtomo.calibrating.folder import OVERLAP, SURVEY
from labtomo.calibrating.holograms.job import HologramJob, usual_exposure
from labtomo.calibrating.opening import OVERLAP_SHARE, opening_duration_s, try_bench
from labtomo.calibrating.sweep_choice import informative_masks
from labtomo.calibrating.two_runs import TwoRuns
from labtomo.config.experiment import read_experiment
from labtomo.errors import InputError
from labtomo.masks.calibration import Calibration
from labtomo.runfile.plan import Plan
from labtomo.runfile.programme import Programme
from labtomo.runfile.reader import read_run
from labtomo.runfile.run import Run
from labtomo.support import limits
from labtomo.support.arrays import Grey, Integer
from labtomo.support.storage import PathName, publish
from labtomo.support.words import Row

_NIGHT_S = 7.8 * 3600  # which leaves room under 8 h for talking to the instruments
_NIGHT_RATE_HZ = 30
_MIN_PULSES = 100_000
_MIN_SECONDS, _MAX_SECONDS = 10, 1_000_000
ROUNDS = 4  # the first is the survey
POINTS = ROUNDS * sweeps.POINTS_PER_ROUND
# The squared overlaps of the masks that check the fit, for each of four states.
_HELD_OUT = np.tile([0.0, 0.02, 0.1, 0.5], (4, 1))
_HELD_OUT_REPEATS = 3  # in a round


class CalibrationJob(TwoRuns):
    """That of the paper's four panels."""

    @property
    def pulses(self) -> int:
        return int(self.exposure)

    @property
    def extent(self) -> tuple[int, int]:
        return POINTS, ROUNDS

    @property
    def duration_s(self) -> float:
        setup = self.bench.setup
        return float(POINTS * setup.duration_s(self.pulses / POINTS) + opening_duration_s(setup))

    def advice(self) -> Iterator[Row]:
        yield "attenuators", "set them with 'labtomo show', to about 0.6 detected photons a pulse"

    def _open(self, folder: Path, tell: Callable[[str], None]) -> None:
        publish(folder / OVERLAP, try_bench(self.bench, self.pulses, tell), replace=True)

    def _survey(self, rng: np.random.Generator) -> Programme:
        setup = self.bench.setup
        masks = sweeps.random_masks(rng, setup.geometry.dimension, sweeps.FREE_POINTS)
        shown = sweeps.in_rounds(rng, masks, masks[:0], self.bench.encoding.dark())
        return self._programme(setup, *shown, self.pulses // ROUNDS)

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
        points = len(masks)
        plan = Plan(
            setting=np.full(points, -1),
            mask=np.arange(points),
            round=np.arange(points) // sweeps.POINTS_PER_ROUND,
            stage=np.zeros(points, dtype=int),
            kind=kinds,
            exposure=share_pulses([pulses], points).ravel(),
        )
        return self._planned(setup, masks, plan, self.bench.encoding.open())


def calibration_job(
    config: PathName,
    pulses: int | None = None,
    resumed: Path | None = None,
    seconds: float | None = None,
) -> TwoRuns:
    """Check the calibration of an experiment's bench. Its scheme plays no part.

    Without a budget it has that of the calibration to be `resumed`, or the bench's usual one.
    """
    if pulses is None and seconds is None and resumed and (resumed / SURVEY).exists():
        stored = read_run(resumed / SURVEY).programme.identity
        pulses, seconds = stored.get("--pulses"), stored.get("--seconds")
    if pulses is not None and not _MIN_PULSES <= pulses <= limits.MAX_PULSES:
        raise InputError(
            f"pulses must be from {_MIN_PULSES:,} to {limits.MAX_PULSES:,}, not {pulses:,}"
        )
    if seconds is not None and not _MIN_SECONDS <= seconds <= _MAX_SECONDS:
        raise InputError(
            f"seconds must be from {_MIN_SECONDS} to {_MAX_SECONDS:,}, not {seconds:g}"
        )
    experiment = read_experiment(config)
    if experiment.bench.encoding != "grating":
        experiment.require_pulses("calibrating")
    if (pulses if experiment.timed else seconds) is not None:
        wrong, right = ("pulses", "seconds") if experiment.timed else ("seconds", "pulses")
        raise InputError(
            f"--{wrong} does not go with the bench's {experiment.bench.source} source; "
            f"give --{right}"
        )
    bench = build_bench(experiment)
    if bench.setup.holograms:
        return HologramJob(experiment, bench, pulses or seconds or usual_exposure(bench.setup))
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
    seconds: float | None = None,
    resume: bool = False,
    phase_falls: bool = False,
    slit_phases: SlitPhases = None,
    progress: Observer | None = None,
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
    job = calibration_job(config, pulses, Path(output) if resume else None, seconds)
    check_options(job.bench.setup, phase_falls, slit_phases)
    folders = [Path(output)]
    with attended(job.experiment, lambda: folders[-1], progress) as observer:
        job.measure(
            folders[0], resume, observer, accept_changes=accept_changes, moved=folders.append
        )
        return finish(folders[-1], phase_falls, slit_phases)
