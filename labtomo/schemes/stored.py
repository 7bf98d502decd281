"""Tables of fiducials, so that every machine uses the same ones and starts at once."""

import json
from importlib.resources import files

import numpy as np

from labtomo.states import normalised
from labtomo.support.arrays import Complex


def stored_fiducial(table: str, dimension: int) -> Complex:
    """A unit ket (D,) from a table that `python -m labtomo.schemes.regenerate` wrote."""
    stored = json.loads(files("labtomo.schemes").joinpath(f"{table}.json").read_text("utf-8"))
    amplitudes, phases_rad = np.array(stored[str(dimension)])
    return normalised(amplitudes * np.exp(1j * phases_rad))


def table_text(fiducials: list[Complex], digits: int) -> str:
    """A table's JSON: for each D the amplitudes, with the brightest slit at 1, and the phases."""
    rows = (
        f'"{len(ket)}": {np.round([abs(ket) / abs(ket).max(), np.angle(ket)], digits).tolist()}'
        for ket in fiducials
    )
    return "{\n" + ",\n".join(rows) + "\n}\n"


def auto_fiducial(dimension: int) -> Complex:
    """The stored fiducial (D,) with the least error per pulse."""
    return stored_fiducial("auto", dimension)
