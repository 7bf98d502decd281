"""What a run file of format 1 lacks, worked out from what it has."""

import json
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from labtomo.runfile.hdf5 import layout
from labtomo.runfile.hdf5.datasets import Datasets
from labtomo.runfile.run import LogEntry, Sitting


def missing_parts(
    data: Datasets, created: str, events: tuple[LogEntry, ...], points: int
) -> tuple[tuple[Sitting, ...], dict[str, Any]]:
    """The sittings, and the missing datasets by name. The settling time was not kept, and is 0."""
    keys = dict(json.loads(data.text("config/identity")))
    bench = {key.removeprefix("bench."): keys[key] for key in keys if key.startswith("bench.")}
    geometry = {key[9:]: bench.pop(key) for key in list(bench) if key.startswith("geometry.")}
    instruments = data.texts("instruments")
    setup = {
        "geometry": geometry,
        "wavelength_m": bench.pop("wavelength"),
        "repetition_rate_hz": bench.pop("repetition_rate"),
        "settling_time_s": 0,
        "clock": None,
        "simulator": bench.pop("simulator"),
        "emulated": any("emulated" in name for name in instruments.values()),
        "backends": bench,
    }
    same = {"setup": setup, "instruments": instruments, "software": data.texts("software")}
    resumes = [event for event in events if event.kind == "resumed"]
    began = datetime.fromisoformat(created)
    starts = [began + timedelta(seconds=s) for s in (0, *(event.time_s for event in resumes))]
    sittings = (layout.SITTING.validate_python(same | {"started": s.isoformat()}) for s in starts)

    chosen = np.ones(len(data.raw("masks/grey", "u", None)), dtype=bool)
    stage = np.zeros(points, dtype=int)
    if "adaptive" in data:  # these describe the settings that follow the scheme's
        own = len(data.read("scheme/weight", "f", (None,)))
        later = data.read("adaptive/chosen", "b", (None,))
        chosen[own : own + len(later)] = later
        of_setting = np.append(np.zeros(own, int), data.read("adaptive/stage", "i", later.shape))
        stage = np.maximum.accumulate(
            of_setting[data.read("points/setting", "i", (points,)).clip(0)]
        )
    return tuple(sittings), {
        "masks/chosen": chosen,
        "points/stage": stage,
        "points/sitting": np.searchsorted([e.point for e in resumes], range(points), "right"),
        "points/exposure": data.read("points/pulses", "iu", (points,)).astype(float),
        "points/singles": np.zeros((points, 0), dtype=int),
    }
