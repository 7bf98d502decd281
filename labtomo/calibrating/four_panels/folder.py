"""Write the folder of a calibration of the four panels."""

import io
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from labtomo.bench import Setup
from labtomo.calibrating.folder import numbered, short, write_files
from labtomo.calibrating.four_panels.columns import Columns
from labtomo.calibrating.four_panels.figure import calibration_figure
from labtomo.masks.calibration import CONTRAST_LOSSES
from labtomo.masks.folder.tables import DETECTOR_COLUMNS, PANEL_COLUMNS, SLIT_COLUMNS
from labtomo.masks.geometry import PANELS
from labtomo.runfile.changes import counter_settings
from labtomo.runfile.run import Run
from labtomo.support.spreadsheet import csv_bytes

_MODES = "errors.npy"


def write_folder(folder: Path, runs: Sequence[Run], columns: Columns) -> None:
    found, (panels, slits, detector) = columns.calibration, columns.tables()
    csvs = {
        **{name: numbered(PANEL_COLUMNS, panels[n]) for n, name in enumerate(PANELS)},
        "slits": numbered(SLIT_COLUMNS, slits),
    }
    of_detector = {}
    if detector is not None:
        csvs["detector"] = csv_bytes([DETECTOR_COLUMNS, *(map(short, row) for row in detector.T)])
        of_detector = {
            "dark_counts_per_pulse": short(found.dark_per_pulse),
            "dark_error_per_pulse": short(found.dark_error_per_pulse),
            "light_per_pulse": short(found.light_per_pulse),
        }
    losses, (pointing, depth) = np.asarray(found.contrast_loss), np.asarray(found.wander)
    np.save(modes := io.BytesIO(), np.asarray(found.error_modes))
    sittings = [sitting for part in runs for sitting in part.counted]
    counter = None if detector is None else counter_settings(sittings[-1].setup)
    optional = {"slit_phases": found.slit_phases, "counter": counter}
    keys = {
        **_geometry(runs[0].programme.setup),
        **{name: f"{name}.csv" for name in csvs},
        "error_modes": _MODES,
        **of_detector,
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
