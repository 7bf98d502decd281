"""The raw files in a calibration's folder, of which none is ever overwritten."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import numpy as np

from labtomo.bench.calibration_folder.reading import MANIFEST
from labtomo.errors import InputError, blamed
from labtomo.runfile.reader import read_run
from labtomo.runfile.run import Run
from labtomo.support.files.storage import publish, refuse_existing, storage_errors
from labtomo.support.system.parallel import one_blas_thread

SURVEY = "survey.h5"
SWEEPS = "sweeps.h5"
OPENING = "overlap.csv"  # what a bench measures before its survey, if anything
SlitPhases = Literal["preparation", "measurement"] | None


def is_empty(folder: Path) -> bool:
    """What an attempt left before its survey does not count."""
    with storage_errors(folder):
        return all(path.name.startswith(".") or path.name == OPENING for path in folder.iterdir())


def make_empty(folder: Path, resumable: bool = True) -> None:
    """Make a folder, or accept an empty one."""
    with storage_errors(folder):
        if os.path.lexists(folder) and not folder.is_dir():
            raise InputError(f"{folder}: this is a file; give a new folder")
        folder.mkdir(parents=True, exist_ok=True)
    if not is_empty(folder):
        unfinished = resumable and (folder / SURVEY).exists() and not (folder / MANIFEST).exists()
        raise InputError(
            f"{folder}: is not empty, and nothing is ever overwritten; choose a new folder"
            f"{', or add --resume to complete the calibration in it' if unfinished else ''}"
        )


@contextmanager
def fitting(folder: Path) -> Iterator[None]:
    """Name the folder in errors. One thread makes the same counts give the same files."""
    try:
        with one_blas_thread(), blamed(folder):
            yield
    except np.linalg.LinAlgError:
        raise InputError(
            f"{folder}: no bench fits these counts; check that all the panels follow their masks "
            "and are aligned, then calibrate again"
        ) from None


def publish_once(path: Path, content: bytes) -> None:
    """Write a new file, unless an interrupted attempt has left this very one."""
    with storage_errors(path):
        if path.is_file() and path.read_bytes() == content:
            return
    refuse_existing(path, "fit the sweeps into a new folder")
    publish(path, content)


def stored_runs(folder: Path) -> list[Run]:
    """The survey, and the sweeps if they are begun. Damage is salvaged, and named in caveats."""
    runs = [read_run(folder / SURVEY, salvage=True)]
    if (folder / SWEEPS).exists():
        runs.append(read_run(folder / SWEEPS, salvage=True))
        if runs[1].programme.identity != runs[0].programme.identity:
            raise InputError(f"{folder}: {SURVEY} and {SWEEPS} are of different calibrations")
        if runs[1].simulated != runs[0].simulated:
            raise InputError(
                f"{folder}: one of {SURVEY} and {SWEEPS} is simulated, and one is real"
            )
    return runs
