"""Where each part of a run lies in its file.

Every dataset is contiguous and has its final size from the start, in HDF5's earliest format. A
running acquisition then only changes cells in place, and no kill can damage the structure.
"""

import io
import json
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import h5py
import numpy as np

from labtomo.runfile.run import Run

FORMAT = "labtomo-run"
FORMAT_VERSION = 1
EVENT_CAPACITY = 2048

PLAN_TYPES = {"setting": "<i4", "mask": "<i4", "round": "<i4", "kind": "i1", "pulses": "<i8"}
READING_TYPES = {"counts": "<i8", "start_s": "<f8", "end_s": "<f8", "done": "?"}
EVENT_TYPES = {"time_s": "<f8", "point": "<i4", "kind": "S12", "text": "S232"}
PROGRAMME_TEXTS = {
    "name": "config/name",
    "notes": "config/notes",
    "config_name": "config/file_name",
    "config_text": "config/text",
    "bench_text": "config/bench_text",
}


def file_image(run: Run) -> bytes:
    """The bytes of a new run file. Built in memory, since HDF5 copes badly with a full disk."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", libver="earliest") as file:
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, created=run.created)
        for name, value in _datasets(run).items():
            if value is not None:
                file.create_dataset(name, data=value)
    return buffer.getvalue()


def _datasets(run: Run) -> dict[str, Any]:
    programme, scheme = run.programme, run.programme.scheme
    calibration, later = programme.calibration, programme.later
    return {
        "status": np.array(run.status, "S16"),
        "reason": np.array(run.reason, "S1024"),
        "config/identity": json.dumps(programme.identity, indent=1),
        **{path: getattr(programme, name) for name, path in PROGRAMME_TEXTS.items()},
        "state/ket": programme.state,
        "scheme/name": scheme.name,
        "scheme/fiducial": scheme.fiducial,
        "settings/ket": programme.kets,
        "scheme/weight": scheme.weights,
        "adaptive/stage": later.stage.astype("<i4") if later else None,
        "adaptive/chosen": later.chosen if later else None,
        "masks/grey": programme.grey,
        "masks/source_grey": programme.source_grey,
        **_columns(programme.plan, PLAN_TYPES),
        **_columns(run.readings, READING_TYPES),
        **{f"events/{name}": np.zeros(EVENT_CAPACITY, kind) for name, kind in EVENT_TYPES.items()},
        "events/count": np.array(0, "<i8"),
        **{f"calibration/{f.name}": getattr(calibration, f.name) for f in fields(calibration)},
        **{f"instruments/{role}": _storable(name) for role, name in run.instruments.items()},
        **{f"software/{name}": version for name, version in run.software.items()},
        "simulation/true_state": run.true_state,
    }


def _columns(table: object, types: Mapping[str, str]) -> dict[str, Any]:
    return {f"points/{name}": getattr(table, name).astype(kind) for name, kind in types.items()}


def _storable(text: str) -> str:
    """An instrument's reply without the NULs that HDF5 strings cannot hold."""
    return text.replace("\0", "")
