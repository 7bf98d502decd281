"""Calibrate a bench, or fit the sweeps of an earlier calibration again."""

import os
from dataclasses import dataclass
from pathlib import Path

from labtomo.bench import Bench
from labtomo.bench.backends import build_bench
from labtomo.calibrating.analysis import analyse
from labtomo.calibrating.folder import publish_once, write_folder
from labtomo.calibrating.sweeps import DEFAULT_PULSES as DEFAULT_PULSES
from labtomo.calibrating.sweeps import sweeps_programme
from labtomo.calibrating.tables import Tables
from labtomo.config.experiment import Experiment, read_experiment
from labtomo.errors import InputError
from labtomo.masks.calibration import Calibration
from labtomo.masks.calibration_folder import MANIFEST, read_calibration
from labtomo.recording import Observer, point_durations_s, record
from labtomo.runfile.reader import is_hdf5, read_run
from labtomo.runfile.run import Programme, Run
from labtomo.storage import storage_errors

SWEEPS = "sweeps.h5"
AnyPath = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class CalibrationJob:
    """A calibration that has passed every check, with no instrument contacted yet."""

    experiment: Experiment
    bench: Bench
    programme: Programme

    @property
    def duration_s(self) -> float:
        """The bench time that pulses and settling need."""
        return float(point_durations_s(self.programme.plan, self.bench.setup).sum())

    def measure(self, folder: Path, resume: bool, progress: Observer | None) -> None:
        """Measure the sweeps into a folder."""
        if not resume:
            _make_empty(folder)
        record(self.programme, self.bench, folder / SWEEPS, resume=resume, observer=progress)


def plan_calibration(config: AnyPath, pulses: int = DEFAULT_PULSES) -> CalibrationJob:
    """Work out the calibration of an experiment's bench. Its state and scheme play no part."""
    experiment = read_experiment(config)
    bench = build_bench(experiment)
    return CalibrationJob(experiment, bench, sweeps_programme(experiment, bench, pulses))


def calibrate(
    config: AnyPath,
    output: AnyPath,
    *,
    pulses: int = DEFAULT_PULSES,
    resume: bool = False,
    phase_falls: bool = False,
    progress: Observer | None = None,
) -> Calibration:
    """Calibrate the bench of an experiment file into the new folder `output`.

    `resume` completes an unfinished one. Counts cannot show which way a phase turns: SLM4's is
    taken to rise with the grey level, unless `phase_falls`. `progress` follows every point.
    """
    plan_calibration(config, pulses).measure(Path(output), resume, progress)
    return finish(Path(output), phase_falls)


def finish(folder: Path, phase_falls: bool) -> Calibration:
    """Fit the sweeps in a folder, unless that has been done."""
    if not (folder / MANIFEST).exists():
        write_folder(folder, *_fitted(folder / SWEEPS, phase_falls))
    return read_calibration(folder)


def holds_sweeps(path: Path) -> bool:
    """Whether a path is a calibration's folder or sweeps, rather than an experiment file."""
    return os.path.isdir(path) or is_hdf5(path)  # noqa: PTH112


def refit_calibration(
    sweeps: AnyPath, output: AnyPath, *, phase_falls: bool = False
) -> Calibration:
    """Fit a sweeps.h5, or the one in a folder, into the new folder `output`. It needs no bench."""
    path = Path(sweeps) / SWEEPS if os.path.isdir(sweeps) else Path(sweeps)  # noqa: PTH112
    folder = Path(output)
    fitted = _fitted(path, phase_falls)
    _make_empty(folder)
    publish_once(folder / SWEEPS, path.read_bytes())
    write_folder(folder, *fitted)
    return read_calibration(folder)


def _fitted(path: Path, phase_falls: bool) -> tuple[Tables, Run, str]:
    run = read_run(path)
    try:
        tables, caveats = analyse(run, phase_falls)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return tables, run, caveats


def _make_empty(folder: Path) -> None:
    """Hidden files do not count: an attempt that never reached the bench leaves its lock."""
    with storage_errors(folder):
        if os.path.lexists(folder) and not folder.is_dir():
            raise InputError(f"{folder}: this is a file; give a new folder")
        folder.mkdir(parents=True, exist_ok=True)
        names = [path.name for path in folder.iterdir() if not path.name.startswith(".")]
    if names:
        unfinished = SWEEPS in names and MANIFEST not in names
        raise InputError(
            f"{folder}: is not empty, and nothing is ever overwritten; choose a new folder"
            f"{', or add --resume to complete the calibration in it' if unfinished else ''}"
        )
