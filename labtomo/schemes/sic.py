"""Symmetric informationally complete kets: the Weyl-Heisenberg orbit of a SIC fiducial."""

from labtomo.errors import LabtomoError
from labtomo.schemes.multiply_symmetric import symmetric_kets
from labtomo.schemes.stored import stored_fiducial
from labtomo.support.arrays import Complex

TOLERANCE = 1e-9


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
