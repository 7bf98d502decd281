"""Write a calibration's folder."""

import io
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from matplotlib.figure import Figure

from labtomo.bench import Setup
from labtomo.calibrating.columns import Columns
from labtomo.calibrating.presentation import calibration_figure
from labtomo.errors import InputError, blamed
from labtomo.masks.calibration import CONTRAST_LOSSES
from labtomo.masks.folder.reading import FORMAT_VERSION, MANIFEST
from labtomo.masks.folder.tables import DETECTOR_COLUMNS, PANEL_COLUMNS, SLIT_COLUMNS
from labtomo.masks.geometry import PANELS
from labtomo.runfile.changes import counter_settings, file_warnings
from labtomo.runfile.run import Run
from labtomo.support.arrays import Real
from labtomo.support.parallel import one_blas_thread
from labtomo.support.plotting import figure_bytes
from labtomo.support.spreadsheet import csv_bytes
from labtomo.support.storage import publish, refuse_existing, storage_errors

SURVEY, SWEEPS, PLOT = "survey.h5", "sweeps.h5", "calibration.png"
OVERLAP = "overlap.csv"
_MODES = "errors.npy"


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


def write_folder(folder: Path, runs: Sequence[Run], columns: Columns) -> None:
    """Write the calibration of the four panels."""
    found, (panels, slits, detector) = columns.calibration, columns.tables()
    csvs = {
        **{name: numbered(PANEL_COLUMNS, panels[n]) for n, name in enumerate(PANELS)},
        "slits": numbered(SLIT_COLUMNS, slits),
        "detector": csv_bytes([DETECTOR_COLUMNS, *(map(short, row) for row in detector.T)]),
    }
    losses, (pointing, depth) = np.asarray(found.contrast_loss), np.asarray(found.wander)
    np.save(modes := io.BytesIO(), np.asarray(found.error_modes))
    sittings = [sitting for part in runs for sitting in part.counted]
    optional = {"slit_phases": found.slit_phases, "counter": counter_settings(sittings[-1].setup)}
    keys = {
        **_geometry(runs[0].programme.setup),
        **{name: f"{name}.csv" for name in csvs},
        "error_modes": _MODES,
        "dark_counts_per_pulse": short(found.dark_per_pulse),
        "dark_error_per_pulse": short(found.dark_error_per_pulse),
        "light_per_pulse": short(found.light_per_pulse),
        "gap_field": f"{found.gap_field:.6f}",
        "stripe_field": f"{found.stripe_field:.6f}",
        "contrast_loss": dict(zip(CONTRAST_LOSSES, map(short, losses), strict=True)),
        "pointing_wander_rad": short(pointing),
        "depth_wander": short(depth),
        "misfit": short(found.misfit),
        "slit_error": short(found.slit_error),
        **{key: text for key, text in optional.items() if text},
    }
    files = {f"{name}.csv": content for name, content in csvs.items()} | {_MODES: modes.getvalue()}
    write_files(folder, runs, files, partial(calibration_figure, columns), keys, found.caveats)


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


def _geometry(setup: Setup) -> dict[str, Any]:
    """As an experiment file spells it."""
    geometry, pixel_um = setup.geometry, setup.geometry.pixel_pitch_m * 1e6
    panels = zip(PANELS, geometry.offsets_px, geometry.mirrors, strict=True)
    return {
        "dimension": geometry.dimension,
        "geometry": {
            "panel_size_px": [geometry.width_px, geometry.height_px],
            "pixel_pitch": f"{pixel_um:.12g} um",
            "slit_width": f"{pixel_um * geometry.slit_width_px:.12g} um",
            "slit_pitch": f"{pixel_um * geometry.slit_pitch_px:.12g} um",
            "phase_margin_px": geometry.phase_margin_px,
            **{name: {"offset_px": offset, "mirror": mirror} for name, offset, mirror in panels},
        },
    }
