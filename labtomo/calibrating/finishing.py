"""From a calibration's run files to its finished folder. It needs no bench."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from labtomo.calibrating.evaluation import evaluate, sweeps_of
from labtomo.calibrating.folder import (
    OVERLAP,
    SURVEY,
    SWEEPS,
    make_empty,
    publish_once,
    write_folder,
)
from labtomo.calibrating.overlap import with_overlap
from labtomo.errors import InputError, blamed
from labtomo.masks.calibration import Calibration
from labtomo.masks.calibration_folder import MANIFEST, read_calibration
from labtomo.runfile.reader import read_run
from labtomo.runfile.run import Run
from labtomo.support.parallel import one_blas_thread
from labtomo.support.storage import PathName

SlitPhases = Literal["preparation", "measurement"] | None


def finish(folder: Path, phase_falls: bool, slit_phases: SlitPhases) -> Calibration:
    """Fit the sweeps in a folder, unless that has been done."""
    if not (folder / MANIFEST).exists():
        runs = _runs(folder)
        with fitting(folder):
            columns = evaluate(runs, phase_falls)
        placed = replace(columns.calibration, slit_phases=slit_phases or "")
        if (folder / OVERLAP).exists():
            geometry = runs[0].programme.setup.geometry
            placed = with_overlap(placed, folder / OVERLAP, geometry)
        write_folder(folder, runs, replace(columns, calibration=placed))
    return read_calibration(folder)


def check_stage(slit_phases: SlitPhases) -> None:
    """Refuse a word that names neither stage."""
    if slit_phases not in (None, "preparation", "measurement"):
        raise InputError(f"slit_phases must be 'preparation' or 'measurement', not {slit_phases!r}")


def refit_calibration(
    folder: PathName, output: PathName, *, phase_falls: bool = False, slit_phases: SlitPhases = None
) -> Calibration:
    """Fit the sweeps in a calibration's folder into the new folder `output`. It needs no bench."""
    check_stage(slit_phases)
    folder, output = Path(folder), Path(output)
    runs = _runs(folder)
    with fitting(folder):
        sweeps_of(runs)
    make_empty(output, resumable=False)
    for name in (OVERLAP, SURVEY, SWEEPS):
        if (folder / name).exists():
            publish_once(output / name, (folder / name).read_bytes())
    return finish(output, phase_falls, slit_phases)


def _runs(folder: Path) -> list[Run]:
    runs = [read_run(folder / SURVEY)]
    if (folder / SWEEPS).exists():
        runs.append(read_run(folder / SWEEPS))
        if runs[1].programme.identity != runs[0].programme.identity:
            raise InputError(f"{folder}: {SURVEY} and {SWEEPS} are of different calibrations")
        if runs[1].simulated != runs[0].simulated:
            raise InputError(
                f"{folder}: one of {SURVEY} and {SWEEPS} is simulated, and one is real"
            )
    return runs


@contextmanager
def fitting(folder: Path) -> Iterator[None]:
    """Name the folder in errors. One thread makes the same counts give the same files."""
    try:
        with one_blas_thread(), blamed(folder):
            yield
    except np.linalg.LinAlgError:
        raise InputError(
            f"{folder}: no bench fits these counts; check that all four panels follow their masks "
            "and are aligned, then calibrate again"
        ) from None
