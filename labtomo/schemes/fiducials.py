"""The stored fiducials, `auto` and SIC, so that every machine has the same ones at once."""

import json
from importlib.resources import files

import numpy as np

from labtomo.errors import LabtomoError
from labtomo.schemes.multiply_symmetric import symmetric_kets
from labtomo.states import normalised
from labtomo.support.arrays import Complex

TOLERANCE = 1e-9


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


def orbit(fiducial: Complex) -> Complex:
    """X^s Z^j |fiducial> in row s·D + j, (D², D)."""
    return symmetric_kets(fiducial)[: len(fiducial) ** 2]


def is_sic_fiducial(ket: Complex) -> bool:
    """Whether a unit ket has the squared overlap 1/(D+1) with the rest of its orbit."""
    squares = abs(orbit(ket)[1:] @ ket.conj()) ** 2
    return bool(abs(squares * (len(ket) + 1) - 1).max() < TOLERANCE)


def sic_fiducial(dimension: int) -> Complex:
    """The stored SIC fiducial (D,), verified."""
    fiducial = stored_fiducial("sic", dimension)
    if not is_sic_fiducial(fiducial):
        raise LabtomoError(f"the SIC fiducial for D = {dimension} is damaged; reinstall labtomo")
    return fiducial
