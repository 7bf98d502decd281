"""What is believed of a bench before its counts: smooth curves, and flaws of a usual size.

Each prior has a spread that the counts may widen, to the one of greatest marginal likelihood. They
may not narrow it below a usual bench's, because a flaw too small to detect still needs an error.
"""

from dataclasses import dataclass, replace

import numpy as np

from labtomo.bench import Setup
from labtomo.benches.four_panels.calibration.model import SURVEY_KNOTS, TIME_KNOTS, Parameters
from labtomo.support.arrays import Integer, Real
from labtomo.support.smoothing import correlation, roughness

USUAL_POINTING_RAD = 7e-6
USUAL_WARMTH = 0.004
_PINHOLE_RAD = 1.2e-5  # the spread of angles that a pinhole a little over the paper's takes in
_FLICKER = 0.015  # a variance in rad²
_DEPTH = 0.015  # a share of the phase
_LONG_DEAD_TIME_S = 2e-6
_CURVE_ORDER = 3
_DRIFT_REACH = 5  # knots, of about 20 minutes each in a night


@dataclass(frozen=True, eq=False)
class Prior:
    """The parameters in `rows` are near `mean`, with the inverse covariance shape / spread²."""

    rows: Integer
    shape: Real
    spread: float
    least: float
    most: float
    mean: Real | float = 0.0
    free: int = 0  # directions that the shape leaves free

    def with_fitted_spread(self, vector: Real, covariance: Real) -> "Prior":
        """One step of MacKay's rule, from the fit that this prior gave."""
        away = vector[self.rows] - self.mean
        own = covariance[np.ix_(self.rows, self.rows)]
        measured = len(away) - self.free - np.vdot(self.shape, own) / self.spread**2
        spread = np.sqrt(abs(away @ self.shape @ away) / max(measured, 1e-3))
        least = max(self.least, self.spread / 4)
        most = min(self.most, 4 * self.spread)
        return replace(self, spread=float(np.clip(spread, least, most)))


def edge_phase_rad(setup: Setup, angle_rad: float) -> float:
    """The phase at the outer slits of a beam that is tilted by that angle."""
    geometry = setup.geometry
    edge_m = (geometry.dimension - 1) / 2 * geometry.slit_pitch_px * geometry.pixel_pitch_m
    return 2 * np.pi * angle_rad * edge_m / setup.wavelength_m


def priors(bench: Parameters, setup: Setup) -> list[Prior]:
    """A bench that is not `polar` is a first, rough one, with stiff curves and no finer flaws."""
    index = bench.index
    geometry = setup.geometry
    fine = bench.polar
    size = bench.curves.shape[-1]
    dimension = geometry.dimension
    allowed = 1 if fine else 0.01

    def usual(
        rows: Integer,
        spread: float,
        wider: float = 1,
        mean: Real | float = 0,
        like: Real | None = None,
    ) -> Prior:
        shape = np.eye(rows.size) if like is None else np.linalg.inv(like)
        return Prior(rows.ravel(), shape, spread, spread, spread * wider, mean)

    order = _CURVE_ORDER if fine else 2
    spreads = (0.01, 3e-4, 1.0) if fine else (0.1, 0.1, 0.1)
    curves = index.curves.reshape(8, -1)
    found = [Prior(rows, roughness(size, order), *spreads, free=order) for rows in curves]
    found += [Prior(index.slits[p], np.eye(dimension), 0.3, 0.03, 2, 1.0 - p) for p in (0, 1)]

    across = np.linspace(-1, 1, dimension)
    depths = _centred(correlation(across) + np.eye(dimension)) / 2
    found.append(usual(index.depth, allowed * _DEPTH, 10, like=np.kron(np.eye(2), depths)))
    pinhole = edge_phase_rad(setup, _PINHOLE_RAD) ** 2
    for row, spread in enumerate([_FLICKER, _FLICKER, pinhole, _FLICKER, _FLICKER]):
        found.append(usual(index.contrast[row, None], allowed * spread, 40))
    found.append(usual(index.contrast[5:], _FLICKER if fine else 1, 1000))

    # Level 0 lights the gaps. That gives their field better than it can be measured, unless the
    # beam also falls on much of the panels around the slits.
    shut = bench.response()[0][:, 0] * fine
    leak = shut[0] * shut[2]
    width = geometry.slit_width_px
    stripes = 2 * geometry.phase_margin_px / width
    gaps = (geometry.slit_pitch_px / width - 1 - stripes) * shut.prod() * bench.slit_field.sum()
    for rows, field, scale in ((index.stripe, stripes * leak, 1), (index.gap, gaps, dimension)):
        spread = scale * (abs(leak) + 5e-4)
        found.append(usual(rows, spread, 100, np.array([field.real, field.imag])))

    knots = np.arange(TIME_KNOTS)
    in_time = _centred(correlation((knots + 1e3 * (knots >= SURVEY_KNOTS)) / _DRIFT_REACH))
    pointing = edge_phase_rad(setup, USUAL_POINTING_RAD)
    drifts = 0.02 if fine else 0.1, allowed * pointing, allowed * USUAL_WARMTH
    found += [usual(*pair, 30, like=in_time) for pair in zip(index.drift, drifts, strict=True)]
    # A detector's loss goes with the share of a tick for which each click blinds it.
    blind = setup.light_source.to_ticks(_LONG_DEAD_TIME_S) if setup.timed else 1
    return [
        *found,
        usual(index.dark, 10),
        usual(index.detector[:1], 0.5 * blind),
        usual(index.detector[1:], 0.1 * blind**2),
        usual(index.level, 3, mean=float(bench.level.mean())),
    ]


def _centred(covariance: Real) -> Real:
    """The same with next to no mean, which belongs to the static parameters instead."""
    centring = np.eye(len(covariance)) - 0.99 / len(covariance)
    return np.asarray(centring @ covariance @ centring)


def penalty(held: list[Prior], size: int) -> tuple[Real, Real]:
    """The prior's inverse covariance and its mean."""
    precision = np.zeros((size, size))
    mean = np.zeros(size)
    for prior in held:
        precision[np.ix_(prior.rows, prior.rows)] += prior.shape / prior.spread**2
        mean[prior.rows] = prior.mean
    return precision, mean
