"""`fiducial: auto`."""

from labtomo.arrays import Complex
from labtomo.schemes.stored import stored_fiducial


def auto_fiducial(dimension: int) -> Complex:
    """The stored fiducial (D,) with the least error per pulse."""
    return stored_fiducial("auto", dimension)
