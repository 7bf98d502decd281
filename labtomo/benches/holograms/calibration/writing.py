"""A calibration of holograms as a folder, and in words."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from labtomo.bench.calibration import Calibration
from labtomo.bench.panels.holograms import ARMS
from labtomo.benches.common.calibration_files import numbered, short, stage_row, write_files
from labtomo.benches.holograms.calibration.evaluation import HologramFit
from labtomo.benches.holograms.calibration.figure import findings_figure
from labtomo.benches.holograms.calibration.reading import ERRORS, layout_of
from labtomo.benches.holograms.calibration.tables import (
    BLAZE_COLUMNS,
    BLAZE_DEPTHS,
    CURVE_COLUMNS,
    MODE_COLUMNS,
)
from labtomo.benches.holograms.encoding.trend import ROTATION, TREND_ERROR
from labtomo.config.validation import plain
from labtomo.runfile.run import Run
from labtomo.support.files.spreadsheet import csv_bytes
from labtomo.support.words import Row


def write_findings(folder: Path, runs: Sequence[Run], findings: HologramFit) -> None:
    found = findings.calibration
    regions = {}
    files: dict[str, bytes] = {}
    identity = plain(runs[0].programme.setup.identity())
    for number, name in enumerate(found.regions.split()):
        curve = np.array([found.phase_rad, np.asarray(found.phase_error_rad)])[:, number]
        tables = {"curve": numbered(CURVE_COLUMNS, curve)}
        if blaze := findings.blazes.get(name):
            rows = np.vstack([BLAZE_DEPTHS, blaze.table]).T.round(5) + 0
            tables["blaze"] = csv_bytes([BLAZE_COLUMNS, *rows.tolist()])
        if gains := findings.gains.get(name):
            kept = slice(None, None, 2 if found.slit_field is None else 1)
            tables["modes"] = numbered(
                [MODE_COLUMNS[0], *MODE_COLUMNS[1:][kept]], gains.table[kept]
            )
        files |= {f"{name}_{kind}.csv": content for kind, content in tables.items()}
        regions[name] = {
            "dimension": identity[f"bench.holograms.{name}.dimension"],
            **{kind: f"{name}_{kind}.csv" for kind in tables},
        }
    keys: dict[str, Any] = {"encoding": "grating", "regions": regions}
    keys |= {key: short(value) for key in ERRORS if (value := getattr(found, key)) is not None}
    keys |= {key: short(value[0]) for key, value in found.tables.items()}
    keys |= {"slit_phases": found.slit_phases} if found.slit_phases else {}
    keys["layout"] = layout_of(identity)
    write_files(
        folder,
        runs,
        files,
        partial(findings_figure, findings),
        keys,
        found.caveats,
        lists_inline=False,
    )


def hologram_rows(calibration: Calibration) -> Iterator[Row]:
    """Its main figures in words."""
    for number, name in enumerate(calibration.regions.split()):
        text = f"phase range {np.ptp(calibration.phase_rad[number]) / np.pi:.2f} π"
        if calibration.blaze is not None:
            least, most = np.sort(calibration.blaze[number])[[0, -1]]
            spread = 100 * (1 - least / most)
            text += f", first order within {spread:.0f} % of what the phase curve predicts"
        yield f"arm {name}" if name in ARMS else name, text
    if (gain := calibration.mode_gain) is None:
        yield "efficiencies", "not measured"
    else:
        yield "efficiencies", f"{gain.min() ** 2:.2f} to {gain.max() ** 2:.2f} of the expected"
        if TREND_ERROR in calibration.tables:
            error = 100 * calibration.tables[TREND_ERROR][0]
            yield "", f"their trend with |l| is known to {error:.1f} %, for a Gaussian source"
        elif calibration.slit_field is None:
            yield "", "each photon's partner is assumed to lie within the other arm's modes"
        else:
            yield "", "these are assumed to be part of the measurement"
    if (phases := calibration.slit_phase_rad) is None:
        yield "static phases", "not measured, so they pass for part of the state"
    else:
        yield "static phases", f"within {np.ptp(np.unwrap(phases)):.2f} rad"
        yield stage_row(calibration)
    if ROTATION in calibration.tables:
        angle_deg = np.degrees(calibration.tables[ROTATION][0])
        yield "image", f"turned by {abs(angle_deg):.1f}° on its way to the measurement"
    if calibration.crosstalk is not None:
        how = "assumed" if calibration.slit_field is None else "allowed for"
        yield "cross-talk", f"{100 * calibration.crosstalk:.1f} % of a mode's field is {how}"
    if calibration.misfit is not None:
        yield "misfit", f"{100 * calibration.misfit:.1f} % of a mode's field is allowed for"
