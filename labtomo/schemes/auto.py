"""`fiducial: auto`."""

from labtomo.schemes.stored import stored_fiducial
from labtomo.support.arrays import Complex


def auto_fiducial(dimension: int) -> Complex:
    """The stored fiducial (D,) with the least error per pulse."""
    return stored_fiducial("auto", dimension)
