"""Write the folder of a calibration of holograms."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from labtomo.calibrating.folder import numbered, short, write_files
from labtomo.calibrating.holograms.evaluation import Findings
from labtomo.calibrating.holograms.figure import findings_figure
from labtomo.config.validation import plain
from labtomo.masks.folder.hologram_tables import (
    BLAZE_COLUMNS,
    BLAZE_DEPTHS,
    CURVE_COLUMNS,
    MODE_COLUMNS,
)
from labtomo.masks.folder.holograms import ERRORS, layout_of
from labtomo.runfile.run import Run
from labtomo.support.spreadsheet import csv_bytes


def write_findings(folder: Path, runs: Sequence[Run], findings: Findings) -> None:
    found, regions = findings.calibration, {}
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
    keys |= {"slit_phases": found.slit_phases} if found.slit_phases else {}
    keys["layout"] = layout_of(identity)
    write_files(folder, runs, files, partial(findings_figure, findings), keys, found.caveats)
