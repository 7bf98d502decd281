"""Judging a calibration's runs, and writing its tables, its plot and its manifest."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from matplotlib.figure import Figure

from labtomo.acquisition.calibration.folder import SURVEY, SWEEPS, publish_once
from labtomo.bench.calibration import Calibration
from labtomo.bench.calibration_folder.reading import FORMAT_VERSION, MANIFEST
from labtomo.errors import InputError
from labtomo.runfile.changes import file_warnings
from labtomo.runfile.run import Run
from labtomo.support.arrays import Real
from labtomo.support.files.spreadsheet import csv_bytes
from labtomo.support.plotting import figure_bytes
from labtomo.support.words import Row

PLOT = "calibration.png"


def write_files(
    folder: Path,
    runs: Sequence[Run],
    tables: dict[str, bytes],
    figure: Callable[[str], Figure],
    keys: dict[str, Any],
    caveats: str,
    lists_inline: bool,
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
    flowing = None if lists_inline else False  # None: only the innermost lists
    text = yaml.safe_dump(manifest, sort_keys=False, default_flow_style=flowing, allow_unicode=True)
    files = {
        **tables,
        PLOT: figure_bytes(figure(title), "png", dpi=150),
        MANIFEST: f"# {title}\n{text}".encode(),
    }
    for name, content in files.items():
        publish_once(folder / name, content)


def numbered(names: Sequence[str], columns: Real) -> bytes:
    """A table whose first column counts its rows."""
    rows = np.round(columns.T, 5).tolist()
    return csv_bytes([names, *([number, *row] for number, row in enumerate(rows))])


def short(value: float | None) -> float:
    return float(f"{value:.6g}")


# No night's counts could show a misfit below this, so none smaller is ever claimed.
LEAST_MISFIT = 0.01
_LARGE_MISFIT = 0.06


def require_survey(runs: Sequence[Run]) -> None:
    """Refuse runs that are no calibration's, or whose first is unfinished."""
    if any(run.programme.plan.tomography.any() for run in runs):
        raise InputError("a tomography run is not a calibration's sweeps")
    if not runs[0].complete:
        raise InputError("the survey is unfinished, so nothing can be fitted; go on with --resume")


def common_caveats(runs: Sequence[Run], blocked: int, misfit: float, mode: str) -> Iterator[str]:
    """Those that any calibration may have. `mode` is the bench's word for a basis state."""
    if len(runs) == 1 or not runs[-1].complete:
        done = sum(run.readings.done.sum() for run in runs)
        yield f"It is unfinished: only {done} of its points were measured."
    if blocked:
        yield f"The beam was blocked for {blocked} of its points, which are left out."
    if misfit > _LARGE_MISFIT:
        yield (
            f"It does not explain its own counts: each {mode}'s field is off by "
            f"{100 * misfit:.0f} % or more. Run 'labtomo align', check that the laser is steady, "
            "and calibrate again."
        )


def stage_row(calibration: Calibration) -> Row:
    """Where the static phases are taken to arise."""
    stage = calibration.slit_phases or "preparation"
    how = "given as" if calibration.slit_phases else "assumed to be"
    return "", f"these phases are {how} part of the {stage}; see --slit-phases"
