"""A sample between the two stages: a channel on the slits or modes, applied to whole fields.

A bench divides its fields into D *cells*, one for each slit or mode, with the same points in each.
The channel acts on the cell's number, so the light's profile within a cell is carried along. The
light outside all the cells passes unchanged, and interferes only with what stays coherent.
"""

import numpy as np

from labtomo.support.arrays import Complex, Integer

from .sample_settings import SampleSettings


class Sample:
    """The channel that the settings describe."""

    def __init__(self, settings: SampleSettings, dimension: int) -> None:
        settings.require_dimension(dimension)
        self._dimension = dimension
        self._dephasing = settings.dephasing
        self._depolarising = settings.depolarising
        given = np.array(settings.unitary or np.eye(dimension), dtype=complex)
        left, _, right = np.linalg.svd(given / abs(given).max())
        phases = np.exp(1j * np.array(settings.phases_rad or 0.0))
        self._operator = left @ right * phases * np.sqrt(settings.transmissions or 1.0)

    def applied(self, rho: Complex) -> Complex:
        """What becomes of a matrix (D, D). Its trace falls by the light that is lost."""
        out = self._operator @ rho @ self._operator.conj().T
        out += self._dephasing * (np.diag(out.diagonal()) - out)
        white = out.trace() * np.eye(self._dimension) / self._dimension
        return np.asarray(out + self._depolarising * (white - out))

    def light(self, sent: Complex, taken: Complex, direct: Complex) -> float:
        """The intensity that m detecting modes take, through the sample, from n incoherent fields.

        `sent` (n, D, points) has the fields' cells, and `taken` (m, D, points) the weights with
        which the modes sum them. `direct` (m, n) are the amplitudes with no sample in the way.
        """
        # The amplitude (m, n, D, D) of the light that is moved to one cell from another.
        moved = np.tensordot(taken, sent, (2, 2)).swapaxes(1, 2)
        outside = direct - moved.trace(axis1=2, axis2=3)
        moved = np.tensordot(moved, self._operator, (3, 1))
        stayed = moved.diagonal(axis1=2, axis2=3)
        coherent = _power(stayed.sum(axis=2) + outside)
        apart = _power(outside)
        light = coherent + self._dephasing * (_power(stayed) + apart - coherent)
        return light + self._depolarising * (_power(moved) / self._dimension + apart - light)


def sample_of(settings: SampleSettings | None, dimension: int) -> Sample | None:
    """A bench's sample, if it has one."""
    return None if settings is None else Sample(settings, dimension)


class Strips:
    """Cells that are `width` points wide and begin at `starts` (D,), in a row of `size` points."""

    def __init__(self, starts: Integer, width: int, size: int) -> None:
        self._points = starts[:, None] + np.arange(width)
        self._present = (self._points >= 0) & (self._points < size)

    def light(self, sample: Sample, fields: Complex, weights: Complex) -> float:
        """As `Sample.light`, for whole fields (n, rows, size) and weights (m, rows, size)."""
        direct = np.tensordot(weights, fields, ((1, 2), (1, 2)))
        return sample.light(self._cells(fields), self._cells(weights), direct)

    def _cells(self, fields: Complex) -> Complex:
        cells = fields.take(self._points, axis=2, mode="clip") * self._present
        return np.asarray(cells.swapaxes(1, 2).reshape(len(fields), len(self._points), -1))


def _power(amplitudes: Complex) -> float:
    return float(np.vdot(amplitudes, amplitudes).real)
