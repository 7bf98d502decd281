"""A small series of complex, asymmetric qutrits, whose brightest is not the first."""

from contextlib import suppress

from helpers import stop_after, write_config

import labtomo

STATES = {"slit": [0, 1, 0], "wide": [1, "0.9j", "0.6-0.7j"], "half": [1, 0, "-0.5j"]}


def write_series(folder, states=STATES, **keys):
    return write_config(folder, **{"state": None, "states": states, "rounds": 2} | keys)


def stopped(config, folder, points, resume=False):
    """The folder of a series that was interrupted after so many of its points."""
    with suppress(KeyboardInterrupt):
        labtomo.acquire(config, folder, resume=resume, progress=stop_after(points))
    return folder
