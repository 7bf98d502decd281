"""What the folder of every calibration has, and how it is written."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from matplotlib.figure import Figure

from labtomo.errors import InputError, blamed
from labtomo.masks.folder.reading import FORMAT_VERSION, MANIFEST
from labtomo.runfile.changes import file_warnings
from labtomo.runfile.run import Run
from labtomo.support.arrays import Real
from labtomo.support.parallel import one_blas_thread
from labtomo.support.plotting import figure_bytes
from labtomo.support.spreadsheet import csv_bytes
from labtomo.support.storage import publish, refuse_existing, storage_errors

SURVEY, SWEEPS, PLOT = "survey.h5", "sweeps.h5", "calibration.png"
OVERLAP = "overlap.csv"


def is_empty(folder: Path) -> bool:
    """What an attempt left before its survey does not count."""
    with storage_errors(folder):
        return all(path.name.startswith(".") or path.name == OVERLAP for path in folder.iterdir())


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


def write_files(
    folder: Path,
    runs: Sequence[Run],
    tables: dict[str, bytes],
    figure: Callable[[str], Figure],
    keys: dict[str, Any],
    caveats: str,
) -> None:
    """Write the tables and the plot, then the manifest, which marks the calibration as finished.

    `figure` draws the plot under a title, and `keys` are the manifest's for this kind of bench.
    """
    run = runs[0]
    counts = sum(run.readings.counts[run.readings.done].sum() for run in runs)
    created = datetime.fromisoformat(run.created).isoformat(timespec="seconds")
    title = f"{'SIMULATED calibration' if run.simulated else 'Calibration'} of {created[:10]}"
    troubles = (
        f"In {name}: {text}"
        for name, part in zip((SURVEY, SWEEPS), runs, strict=False)
        for text in file_warnings(part)
    )
    caveats = " ".join([caveats, *troubles]).strip()
    manifest = {
        "format_version": FORMAT_VERSION,
        "created": created,
        "simulated": run.simulated,
        "wavelength": f"{run.programme.setup.wavelength_m * 1e9:.12g} nm",
        **keys,
        **({"caveats": caveats} if caveats else {}),
        "notes": f"Fitted by labtomo {version('labtomo')} to {counts:,} counts, "
        f"measured with {'; '.join(run.instruments.values())}.",
    }
    flowing = False if run.programme.setup.holograms else None  # None: only the innermost lists
    text = yaml.safe_dump(manifest, sort_keys=False, default_flow_style=flowing, allow_unicode=True)
    files = {
        **tables,
        PLOT: figure_bytes(figure(title), "png", dpi=150),
        MANIFEST: f"# {title}\n{text}".encode(),
    }
    for name, content in files.items():
        publish_once(folder / name, content)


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


def numbered(names: Sequence[str], columns: Real) -> bytes:
    """A table whose first column counts its rows."""
    rows = np.round(columns.T, 5).tolist()
    return csv_bytes([names, *([number, *row] for number, row in enumerate(rows))])


def short(value: float | None) -> float:
    return float(f"{value:.6g}")
