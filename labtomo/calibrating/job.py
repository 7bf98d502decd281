"""`labtomo calibrate`: from an experiment file to a calibration's folder."""

import logging
from pathlib import Path

from labtomo.acquisition.recording import Observer
from labtomo.bench.backends import build_bench
from labtomo.calibrating.attending import attended
from labtomo.calibrating.finishing import SlitPhases, check_options, finish
from labtomo.calibrating.folder import SURVEY
from labtomo.calibrating.four_panels.job import MIN_PULSES, FourPanelJob, usual_budget
from labtomo.calibrating.holograms.job import HologramJob, usual_exposure
from labtomo.calibrating.two_runs import TwoRuns
from labtomo.config.experiment import read_experiment
from labtomo.errors import InputError
from labtomo.masks.calibration import Calibration
from labtomo.runfile.reader import read_run
from labtomo.support import limits
from labtomo.support.storage import PathName

log = logging.getLogger(__name__)

_MIN_SECONDS, _MAX_SECONDS = 10, 1_000_000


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
    if pulses is not None and not MIN_PULSES <= pulses <= limits.MAX_PULSES:
        raise InputError(
            f"pulses must be from {MIN_PULSES:,} to {limits.MAX_PULSES:,}, not {pulses:,}"
        )
    if seconds is not None and not _MIN_SECONDS <= seconds <= _MAX_SECONDS:
        raise InputError(
            f"seconds must be from {_MIN_SECONDS} to {_MAX_SECONDS:,}, not {seconds:g}"
        )
    experiment = read_experiment(config)
    if (pulses if experiment.timed else seconds) is not None:
        wrong, right = ("pulses", "seconds") if experiment.timed else ("seconds", "pulses")
        raise InputError(
            f"--{wrong} does not go with the bench's {experiment.bench.source} source; "
            f"give --{right}"
        )
    bench = build_bench(experiment)
    if bench.setup.holograms:
        return HologramJob(experiment, bench, pulses or seconds or usual_exposure(bench.setup))
    return FourPanelJob(experiment, bench, pulses or seconds or usual_budget(bench.setup))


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
    for warning in (*job.experiment.warnings, *job.bench.warnings):
        log.warning("%s", warning)
    folders = [Path(output)]
    with attended(job.experiment, job.bench, lambda: folders[-1], progress) as observer:
        job.measure(
            folders[0], resume, observer, accept_changes=accept_changes, moved=folders.append
        )
        return finish(folders[-1], phase_falls, slit_phases)
