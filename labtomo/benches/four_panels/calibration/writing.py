"""A calibration of the four panels as a folder, and in words."""

import io
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from labtomo.bench import Setup
from labtomo.bench.calibration import CONTRAST_LOSSES, Calibration
from labtomo.bench.calibration_folder.panel_tables import (
    DETECTOR_COLUMNS,
    PANEL_COLUMNS,
    SLIT_COLUMNS,
)
from labtomo.bench.panels.geometry import PANELS
from labtomo.benches.common.calibration_files import numbered, short, stage_row, write_files
from labtomo.benches.four_panels.calibration.columns import CalibrationTables
from labtomo.benches.four_panels.calibration.figure import calibration_figure
from labtomo.runfile.changes import counter_settings
from labtomo.runfile.run import Run
from labtomo.support.files.spreadsheet import csv_bytes
from labtomo.support.words import Row

_MODES = "errors.npy"


def write_folder(folder: Path, runs: Sequence[Run], columns: CalibrationTables) -> None:
    found = columns.calibration
    panels, slits, detector = columns.tables()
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
    losses = np.asarray(found.contrast_loss)
    pointing, depth = np.asarray(found.wander)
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
    write_files(
        folder,
        runs,
        files,
        partial(calibration_figure, columns),
        keys,
        found.caveats,
        lists_inline=True,
    )


def _geometry(setup: Setup) -> dict[str, Any]:
    """As an experiment file spells it."""
    geometry = setup.geometry
    pixel_um = setup.geometry.pixel_pitch_m * 1e6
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


def panel_rows(calibration: Calibration) -> Iterator[Row]:
    """Its main figures in words."""
    for panel, amplitude in enumerate(calibration.amplitude):
        # The phase of a nearly dark level is poorly known, and matters little.
        span_pi = np.ptp(calibration.phase_rad[panel, amplitude > 0.2]) / np.pi
        text = f"amplitude {amplitude.min():.3f} to 1, phase range {span_pi:.2f} π"
        if amplitude.min() <= 0.2:
            text += " where bright"
        if calibration.amplitude_error is not None:
            text += f", typical error {np.median(calibration.amplitude_error[panel]):.3f}"
        yield f"SLM{panel + 1}", text
    if (slits := calibration.slit_field) is not None:
        gain = f"amplitude {abs(slits).min():.2f} to {abs(slits).max():.2f}"
        yield "slits", f"{gain}, phases within {np.ptp(np.angle(slits)):.2f} rad"
        yield stage_row(calibration)
    if calibration.depth is not None:
        second, fourth = 100 * calibration.depth.std(axis=1)
        yield (
            "phase depth",
            f"varies among the slits by {second:.1f} % on SLM2, {fourth:.1f} % on SLM4",
        )
    if calibration.contrast_loss is not None:
        before, after = 100 * np.array(calibration.lost_contrast)
        yield (
            "contrast",
            f"roughly {before:.1f} % lost up to SLM2, and {after:.1f} % after it",
        )
    if calibration.misfit is not None:
        yield "misfit", f"{100 * calibration.misfit:.0f} % of a slit's field is allowed for"
    if calibration.detector is not None:
        light, counts = calibration.detector[:, -1]
        loss = max(0, 100 * (1 - counts / light))
        yield (
            "detector",
            f"loses about {loss:.0f} % at {counts:.2g} counts a pulse",
        )
    dark = calibration.dark_per_pulse
    error = calibration.dark_error_per_pulse
    if dark or error:
        yield "dark counts", f"{dark:.2g} ± {error:.1g} a pulse"
