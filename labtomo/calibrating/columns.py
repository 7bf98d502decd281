"""From a fitted bench to the columns of its tables, with their standard deviations."""

from dataclasses import dataclass

import numpy as np

from labtomo.calibrating.fit import BenchFit
from labtomo.calibrating.model import DARK, LINEAR, QUADRATIC, MeanCounts
from labtomo.support.arrays import Complex, Real

_DETECTOR_ROWS = 60
_HEADROOM = 1.2  # a run's masks put the slits in phase, which no sweep quite does


@dataclass(frozen=True, eq=False)
class Columns:
    """`panels` (4, 4, 256) and `slits` (4, D) hold amplitude, phase and the errors of the two.

    `detector` (3, rows) holds light, counts a pulse and their error. Each panel's top amplitude is
    1, and so is the slits' mean intensity. Phase is 0 at an amplitude panel's brightest level, at a
    phase panel's level 0, and for the sum of the slits.
    """

    panels: Real
    slits: Real
    detector: Real
    gap_field: complex
    dark_per_pulse: float
    dark_error_per_pulse: float
    light_per_pulse: float


def tabulate(fit: BenchFit, phase_falls: bool) -> Columns:
    """Counts cannot tell a bench from its conjugate, so the way that SLM4's phase goes is given."""
    bench, covariance, index = fit.bench, fit.covariance, fit.bench.index
    response, slopes = bench.response()
    zero = [abs(response[0]).argmax(), 0, abs(response[2]).argmax(), 0]
    units = abs(response).max(axis=1) * np.exp(1j * np.angle(response[range(4), zero]))
    panels = np.array(
        [
            _columns(response[n] / units[n], slopes[n] / units[n], index.curves[n], covariance)
            for n in range(4)
        ]
    )
    unwrapped = np.unwrap(panels[:, 1])
    panels[:, 1] = unwrapped - unwrapped[range(4), zero][:, None]

    field = bench.slit_field
    unit = np.sqrt((abs(field) ** 2).mean()) * np.exp(1j * np.angle(field.sum()))
    rows, along = index.slits.ravel(), bench.slits.ravel() / np.linalg.norm(field)
    relative = np.eye(len(rows)) - np.outer(along, along)  # the overall brightness is no error
    spread = relative @ covariance[np.ix_(rows, rows)] @ relative
    slits = _columns(field / unit, np.array([[1], [1j]]) / unit, index.slits - rows[0], spread)
    gaps = fit.sweeps.gap_share * field.sum() * response[:, 0].prod() + bench.stray_field
    gap_field = complex(gaps / (unit * units.prod()))

    if (np.polyfit(np.arange(len(panels[3, 1])), panels[3, 1], 1)[0] < 0) != phase_falls:
        panels[:, 1], slits[1], gap_field = -panels[:, 1], -slits[1], gap_field.conjugate()
    dark_error = float(np.sqrt(covariance.diagonal()[index.scalars[DARK]]))
    dark = max(0.0, float(bench.scalars[DARK]))
    light = float(abs(field).sum() * abs(units.prod())) ** 2
    return Columns(panels, slits, _detector(fit, index.scalars), gap_field, dark, dark_error, light)


def _columns(field: Complex, slopes: Complex, rows: np.ndarray, covariance: Real) -> Real:
    """The four columns of fields (N,), each a function of two parameters: `rows` (2, N)."""
    pairs = covariance[rows[:, None], rows[None]]
    outward = slopes * np.exp(-1j * np.angle(field))
    along, across = (
        np.sqrt(np.einsum("in,ijn,jn->n", part, pairs, part))
        for part in (outward.real, outward.imag)
    )
    return np.array([abs(field), np.angle(field), along, across / abs(field).clip(across / np.pi)])


def _detector(fit: BenchFit, scalar_rows: np.ndarray) -> Real:
    top = _HEADROOM * MeanCounts(fit.bench, fit.sweeps).light.max()
    light = top * np.linspace(0, 1, _DETECTOR_ROWS + 1) ** 1.5
    counts = fit.bench.detected(light)[0]
    rows = scalar_rows[[LINEAR, QUADRATIC]]
    slopes = counts**2 * np.array([np.ones_like(light), light])
    error = np.sqrt(np.einsum("in,ij,jn->n", slopes, fit.covariance[np.ix_(rows, rows)], slopes))
    rising = np.logical_and.accumulate(np.diff(counts, prepend=-1) > 1e-4 * counts)
    return np.array([light, counts, error])[:, rising]
