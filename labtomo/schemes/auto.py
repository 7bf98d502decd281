"""`fiducial: auto`: stored fiducials, so every machine uses the same one and starts at once."""

import json
from importlib.resources import files

import numpy as np

from labtomo.arrays import Complex
from labtomo.states import normalised


def auto_fiducial(dimension: int) -> Complex:
    """The stored fiducial (D,), which `python -m labtomo.schemes.search` found."""
    stored = json.loads(files("labtomo.schemes").joinpath("auto.json").read_text("utf-8"))
    amplitudes, phases_rad = np.array(stored[str(dimension)])
    return normalised(amplitudes * np.exp(1j * phases_rad))
