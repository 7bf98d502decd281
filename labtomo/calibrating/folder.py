"""Write a calibration's folder."""

import os
from collections.abc import Sequence
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from labtomo.bench import Setup
from labtomo.calibrating.columns import Columns
from labtomo.calibrating.presentation import calibration_figure
from labtomo.errors import InputError
from labtomo.masks.calibration_folder import FORMAT_VERSION, MANIFEST
from labtomo.masks.calibration_tables import DETECTOR_COLUMNS, PANEL_COLUMNS, SLIT_COLUMNS
from labtomo.masks.geometry import PANELS
from labtomo.runfile.run import Run
from labtomo.support.arrays import Real
from labtomo.support.plotting import figure_bytes
from labtomo.support.spreadsheet import csv_bytes
from labtomo.support.storage import publish, refuse_existing, storage_errors

SURVEY, SWEEPS, PLOT = "survey.h5", "sweeps.h5", "calibration.png"


def make_empty(folder: Path, resumable: bool = True) -> None:
    """Make a folder, or accept an empty one. A lock file that an attempt left does not count."""
    with storage_errors(folder):
        if os.path.lexists(folder) and not folder.is_dir():
            raise InputError(f"{folder}: this is a file; give a new folder")
        folder.mkdir(parents=True, exist_ok=True)
        names = [path.name for path in folder.iterdir() if not path.name.startswith(".")]
    if names:
        unfinished = resumable and SURVEY in names and MANIFEST not in names
        raise InputError(
            f"{folder}: is not empty, and nothing is ever overwritten; choose a new folder"
            f"{', or add --resume to complete the calibration in it' if unfinished else ''}"
        )


def write_folder(folder: Path, runs: Sequence[Run], tables: Columns, caveats: str) -> None:
    """Write the tables and the plot, then the manifest, which marks the calibration as finished."""
    run = runs[0]
    counts = sum(run.readings.counts[run.readings.done].sum() for run in runs)
    created = datetime.fromisoformat(run.created).isoformat(timespec="seconds")
    title = f"{'SIMULATED calibration' if run.simulated else 'Calibration'} of {created[:10]}"
    csvs = {
        **{name: _numbered(PANEL_COLUMNS, tables.panels[n]) for n, name in enumerate(PANELS)},
        "slits": _numbered(SLIT_COLUMNS, tables.slits),
        "detector": csv_bytes([DETECTOR_COLUMNS, *(map(_short, row) for row in tables.detector.T)]),
    }
    manifest = {
        "format_version": FORMAT_VERSION,
        "created": created,
        "simulated": run.simulated,
        **_bench(run.programme.setup),
        **{name: f"{name}.csv" for name in csvs},
        "dark_counts_per_pulse": _short(tables.dark_per_pulse),
        "dark_error_per_pulse": _short(tables.dark_error_per_pulse),
        "light_per_pulse": _short(tables.light_per_pulse),
        "gap_field": f"{tables.gap_field:.6f}",
        **({"caveats": caveats} if caveats else {}),
        "notes": f"Fitted by labtomo {version('labtomo')} to {counts:,} counts, "
        f"measured with "
        f"{'; '.join(run.instruments.values())}.",
    }
    text = yaml.safe_dump(manifest, sort_keys=False, default_flow_style=None, allow_unicode=True)
    files = {
        **{f"{name}.csv": content for name, content in csvs.items()},
        PLOT: figure_bytes(calibration_figure(tables, title), "png", dpi=150),
        MANIFEST: f"# {title}\n{text}".encode(),
    }
    for name, content in files.items():
        publish_once(folder / name, content)


def publish_once(path: Path, content: bytes) -> None:
    """Write a new file, unless an interrupted attempt has left this very one."""
    with storage_errors(path):
        if path.is_file() and path.read_bytes() == content:
            return
    refuse_existing(path, "fit the sweeps into a new folder")
    publish(path, content)


def _numbered(names: Sequence[str], columns: Real) -> bytes:
    rows = np.round(columns.T, 5).tolist()
    return csv_bytes([names, *([number, *row] for number, row in enumerate(rows))])


def _short(value: float) -> float:
    return float(f"{value:.6g}")


def _bench(setup: Setup) -> dict[str, Any]:
    """The wavelength and the geometry, as an experiment file spells them."""
    geometry, pixel_um = setup.geometry, setup.geometry.pixel_pitch_m * 1e6
    panels = zip(PANELS, geometry.offsets_px, geometry.mirrors, strict=True)
    return {
        "wavelength": f"{setup.wavelength_m * 1e9:.12g} nm",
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
