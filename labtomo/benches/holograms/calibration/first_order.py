"""How a region's first order differs from what its curve leads one to expect, at each depth.

Even sawteeth give the size of that factor. The mixtures give its phase: whatever the light and the
other region are like, the counts are a Hermitian form f† H f of this region's true field f. H is
fitted freely, so no property of the source enters the result.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from labtomo.benches.holograms.calibration.patterns import groups
from labtomo.benches.holograms.calibration.points import Points, gratings_of
from labtomo.benches.holograms.calibration.squares import solve
from labtomo.benches.holograms.calibration.tables import BLAZE_DEPTHS
from labtomo.benches.holograms.encoding.blaze import STEPS, blaze_of
from labtomo.projectors import design_matrix, expectations, from_coordinates
from labtomo.support.arrays import Complex, Real

# The expected sizes of the factor's terms: polynomials of rising degree, real and then imaginary,
# and the change once the sawtooth wraps.
_REAL = (0.2, 0.05, 0.015)
_IMAGINARY = (0.03, 0.01)
_WRAPPED = (0.3, 0.03)
_SIZES = np.r_[_REAL, _IMAGINARY, _WRAPPED]
_TERMS = len(_SIZES)
_TYPICAL = (BLAZE_DEPTHS >= 0.2) & (BLAZE_DEPTHS <= 0.6)


@dataclass(frozen=True, eq=False)
class BlazeFit:
    """`table` (4, BLAZE_DEPTHS) has the factor's size and phase, and then their errors.

    `errors` (2,) are the same as a `Element` counts them, and `misfit` is that of a mode's field.
    """

    table: Real
    errors: Real
    misfit: float


def _terms(depths: Real, unwrapped: float) -> Complex:
    """(1 + terms, depths). All but the first are 0 where the sawtooth begins to wrap."""
    rising = chebyshev.chebvander(2 * (depths / unwrapped).clip(max=1) - 1, len(_REAL)).T[1:] - 1
    beyond = (depths - unwrapped).clip(0) / (1 - unwrapped)
    turning = 1j * rising[: len(_IMAGINARY)]
    return np.vstack([np.ones(len(depths)), rising, turning, beyond, 4 * beyond * (1 - beyond)])


def fit_first_order(points: Points, number: int) -> BlazeFit:
    """From the points that change only that region."""
    element = gratings_of(points.setup).elements[number]
    blaze = blaze_of(element.drawn)
    terms = _terms(blaze.depths, blaze.unwrapped_depth)
    even = np.array([own.even for own in points.holograms(number)])
    plain = even > 0
    steps = np.rint((STEPS - 1) * even).astype(int)
    of_sawteeth = (terms * element.response)[:, steps[plain]].T
    base = np.array(points.reference[number].amplitudes)
    summing = np.eye(size := groups(len(base)).max() + 1)[groups(len(base))] * base.conj()[:, None]
    of_mixtures = element.fields_times(points.amplitudes(number)[~plain], terms) @ summing
    of_mixtures /= np.linalg.norm(of_mixtures[:, 0], axis=1).max()
    unit = points.rate.clip(0).mean() + 1 / points.lit.sum()

    def model(values: Real) -> tuple[Real, Real]:
        weights = np.r_[1, values[:_TERMS]]
        form = from_coordinates(values[_TERMS + 1 :])
        fields = weights @ of_mixtures
        light = np.zeros((2, len(points)))
        light[:, plain] = values[_TERMS] * abs(of_sawteeth @ weights) ** 2 * [[1], [1 / size]]
        light[0, ~plain] = expectations(fields, form)
        light[1, ~plain] = np.linalg.norm(fields, axis=1) ** 2 * form.trace().real / size
        return unit * light[0], unit * light[1]

    rate = points.rate / unit
    form = np.linalg.lstsq(design_matrix(of_mixtures[:, 0]), rate[~plain])[0]
    start = np.r_[np.zeros(_TERMS), rate[plain].max(), form]
    prior = np.diag(np.r_[1 / _SIZES, np.full(1 + size**2, 1e-3)])
    fit = solve(points, model, [start], prior)
    tabulated = _terms(BLAZE_DEPTHS, blaze.unwrapped_depth)

    def polar(values: Real) -> Real:
        factor = np.r_[1, values[:_TERMS]] @ tabulated
        return np.array([abs(factor), np.angle(factor)])

    found, phase_rad = polar(fit.values)
    errors = fit.deviations(polar)
    relative = np.array([errors[0] / found, errors[1]]) / (1 - np.sinc(1 - BLAZE_DEPTHS)).clip(0.1)
    table = np.array([found / found.max(), phase_rad, errors[0] / found.max(), errors[1]])
    return BlazeFit(table, np.sqrt((relative[:, _TYPICAL] ** 2).mean(axis=1)), fit.misfit)
