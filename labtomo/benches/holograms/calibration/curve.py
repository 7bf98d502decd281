"""A region's phase curve, from binary gratings of the levels 0 and g.

Their first order's light is sin²(φ(g)/2), with φ(0) = 0. The curve is taken to be smooth and never
to turn back. Blurred edges make it come out a little shallow, which the blaze then makes up for.
"""

from itertools import product

import numpy as np
from scipy.interpolate import BSpline

from labtomo.bench.calibration import GREY_LEVELS
from labtomo.benches.holograms.calibration.points import Points, gratings_of
from labtomo.benches.holograms.calibration.squares import solve
from labtomo.errors import InputError
from labtomo.support.arrays import Real

_KNOTS = 14
_BEND = 0.25  # the expected second difference of the slope's logarithm, from knot to knot
_SPLINES = BSpline.design_matrix(
    np.linspace(0, _KNOTS - 3, GREY_LEVELS - 1), np.arange(-3.0, _KNOTS + 1), 3
).toarray()
_LEAST_RANGE_RAD = 1.2 * np.pi  # with less, the light's peak is not seen
_WORST_MISFIT = 0.12
_STARTS = 2


def fit_curves(survey: Points) -> tuple[Real, Real]:
    """The phase (regions, 256), which turns the way of the bench's own table, and its error."""
    found = []
    for number, region in enumerate(gratings_of(survey.setup).layout.regions):
        phase_rad, error_rad = _fit_curve(survey.changing(number), number, region.name)
        found.append(
            (np.copysign(phase_rad, region.phase_rad[-1] - region.phase_rad[0]), error_rad)
        )
    curves, errors = np.swapaxes(found, 0, 1)
    return curves.round(5) + 0, errors


def _phase_rad(values: Real) -> Real:
    return np.append(0, np.exp((_SPLINES @ values[:_KNOTS]).clip(-30, 0)).cumsum())


def _guesses(levels: list[int], light: Real) -> list[Real]:
    """The unknowns of the few simple curves that come nearest to that light."""
    found = []
    along = np.linspace(-1, 1, _KNOTS)
    spans = np.pi * np.arange(1, 6.5, 0.05)
    for tilt, bow in product(np.linspace(-2, 2, 9), np.linspace(-3, 1, 9)):
        phase_rad = _phase_rad(shape := tilt * along + bow * along**2 - 5)
        scales = spans / phase_rad[-1]
        misses = np.linalg.norm(
            np.sin(np.outer(scales, phase_rad[levels]) / 2) ** 2 - light, axis=1
        )
        found.append((misses.min(), np.r_[shape + np.log(scales[misses.argmin()]), 0, 0, 0]))
    return [guess for _, guess in sorted(found, key=lambda each: each[0])[:_STARTS]]


def _fit_curve(points: Points, number: int, name: str) -> tuple[Real, Real]:
    levels = [own.binary for own in points.holograms(number)]
    rate = points.rate
    if len(points) < _KNOTS or (top := rate.max()) <= 0:
        raise InputError(f"region {name} had no light; check the beam, and calibrate again")

    def model(values: Real) -> tuple[Real, Real]:
        """Blurred edges also fill the dark at a whole turn, and dim the peaks beyond it."""
        peak, filled, dimmed = values[_KNOTS:]
        turns = _phase_rad(values)[levels] / (2 * np.pi)
        light = np.sin(np.pi * turns) ** 2 * (1 + dimmed * (turns - 1).clip(0)) + filled * turns**4
        return top * (1 + peak) * light, np.full(len(levels), top)

    prior = np.diag(np.r_[np.full(_KNOTS, 0.01), 1, 1 / 0.003, 1 / 0.3])
    bends = np.diff(np.eye(_KNOTS, len(prior)), 2, axis=0) / _BEND
    fit = solve(points, model, _guesses(levels, rate / top), np.vstack([prior, bends]))
    phase_rad = _phase_rad(fit.values)
    if fit.misfit > _WORST_MISFIT or phase_rad[-1] < _LEAST_RANGE_RAD:
        raise InputError(
            f"the light of region {name} does not rise and fall with the grey level as that of a "
            "panel with about 2 pi of phase would; check the polarisation, the panel's own "
            "settings and that only the first order is collected, then calibrate into a new folder"
        )
    return phase_rad, fit.deviations(_phase_rad)
