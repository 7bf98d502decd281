"""Fit a bench to its sweeps, by penalised Poisson likelihood.

Coarse curves are fitted first, from several starts if need be. Then every grey level gets values of
its own, tied to its neighbours' only as strongly as the data themselves favour.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from labtomo.analysis.lost_beam import blocked_stretch
from labtomo.calibrating.model import (
    DARK,
    FLOOR,
    INCOHERENCE,
    LINEAR,
    QUADRATIC,
    SCALARS,
    STRAY_IMAG,
    STRAY_REAL,
    MeanCounts,
    Parameters,
    Sweeps,
)
from labtomo.support.arrays import Boolean, Real
from labtomo.support.smoothing import likeliest_penalty, roughness

_COARSE_KNOTS, _DRIFT_KNOTS = 33, 96
_ORDER = 2
# The turns of phase that SLM2 and SLM4 are first guessed to make.
_STARTS = ((0.8, 0.8), (0.8, -0.8), (0.4, 0.4), (1.5, 1.5), (2.2, 2.2), (1.6, 0.8), (0.8, 1.6))
_SEARCH_POINTS, _GOOD_MISFIT = 1536, 0.1  # starts are tried on the survey alone
_SURE_STRAY = 14  # χ² with two degrees of freedom, passed by chance once in 1000


@dataclass(frozen=True, eq=False)
class BenchFit:
    """The bench, the covariance of its `vector`, and the points that had light.

    `dispersion` is the residuals' variance over that of shot noise; the covariance includes it.
    `misfit` is the part beyond shot noise, as a share of the counts.
    """

    bench: Parameters
    covariance: Real
    sweeps: Sweeps
    dispersion: float
    misfit: float


def fit_bench(sweeps: Sweeps) -> BenchFit:
    """The likeliest bench, or its complex conjugate, which gives the very same counts."""
    bench, sweeps = coarse_fit(sweeps)
    response = bench.response()[0]
    polar = np.array([False, True] * 2)
    cartesian = np.stack([response.real, response.imag], axis=1)
    turning = np.stack([abs(response), np.unwrap(np.angle(response))], axis=1)
    bench = replace(bench, curves=np.where(polar[:, None, None], turning, cartesian), polar=polar)
    for _ in range(3):
        dispersion = max(1.0, _scatter(bench, sweeps)[0])
        information, score = _normal_equations(bench, sweeps)
        penalty = _learned_penalty(bench, information / dispersion, score / dispersion)
        bench, factor = _descend(bench, sweeps, dispersion * penalty, 2, 1e-9)
    dispersion, misfit = _scatter(bench, sweeps)
    inverse = linalg.lapack.dpotri(factor, lower=True)[0]
    covariance = max(1.0, dispersion) * (np.tril(inverse) + np.tril(inverse, -1).T)
    return BenchFit(*_without_doubtful_stray(bench, covariance), sweeps, dispersion, misfit)


def _without_doubtful_stray(bench: Parameters, covariance: Real) -> tuple[Parameters, Real]:
    """Set the stray field to zero unless the counts demand one.

    The gaps' field follows from each panel's level 0 several times better than it can be measured.
    """
    rows = bench.index.scalars[[STRAY_REAL, STRAY_IMAG]]
    stray, precision = bench.vector[rows], np.linalg.inv(covariance[np.ix_(rows, rows)])
    if stray @ precision @ stray > _SURE_STRAY:
        return bench, covariance
    gain = covariance[:, rows] @ precision
    return bench.with_vector(bench.vector - gain @ stray), covariance - gain @ covariance[rows]


def coarse_fit(sweeps: Sweeps) -> tuple[Parameters, Sweeps]:
    """A bench with coarse Cartesian curves, and the points for which the beam was not blocked."""
    early = sweeps.rows(np.arange(len(sweeps.counts)) < _SEARCH_POINTS)
    tried = []
    for turns in _STARTS:
        bench = _coarse_descent(_guess(early, *turns), early)
        tried.append((_scatter(bench, early)[1], bench))
        if tried[-1][0] < _GOOD_MISFIT:
            break
    bench = min(tried, key=lambda pair: pair[0])[1]
    sweeps = sweeps.rows(_with_light(bench, sweeps))
    return _coarse_descent(bench, sweeps), sweeps


def coarse_precision(bench: Parameters, sweeps: Sweeps) -> Real:
    """The inverse covariance of a coarse fit's `vector`."""
    information = _normal_equations(bench, sweeps)[0]
    _fix_conventions(bench, information)
    return information + _coarse_penalty(bench)


def _coarse_descent(bench: Parameters, sweeps: Sweeps) -> Parameters:
    return _descend(bench, sweeps, _coarse_penalty(bench), 40, 1e-2)[0]


def _coarse_penalty(bench: Parameters) -> Real:
    curve, drift = 100 * roughness(_COARSE_KNOTS, _ORDER), 1e3 * roughness(_DRIFT_KNOTS, 1)
    return _penalty(bench, [curve] * 8, drift)


def _with_light(bench: Parameters, sweeps: Sweeps) -> Boolean:
    steady = replace(bench, drift=np.full(_DRIFT_KNOTS, np.quantile(bench.drift, 0.9)))
    signal = MeanCounts(steady, sweeps).signal
    # A coarse model misplaces the dark fringes, so it must not be believed to the last count.
    scale = min(1, 200 / signal.mean())
    background = sweeps.pulses * abs(bench.scalars[DARK]) + 0.05 * signal.mean()
    lit = np.ones(len(signal), dtype=bool)
    columns = scale * np.array([sweeps.counts, signal, background])
    while stretch := blocked_stretch(*columns[:, lit]):
        lit[np.flatnonzero(lit)[stretch]] = False
    return lit


def _guess(sweeps: Sweeps, slm2_turns: float, slm4_turns: float) -> Parameters:
    drive, dimension = np.linspace(0, 1, _COARSE_KNOTS), sweeps.share.shape[-1]
    phases = np.exp(2j * np.pi * np.outer([slm2_turns, slm4_turns], drive))
    response = np.array([drive, phases[0], drive, phases[1]])
    slits = np.outer([1, 0], np.ones(dimension))
    bench = Parameters(
        curves=np.stack([response.real, response.imag], axis=1),
        drift=np.zeros(_DRIFT_KNOTS),
        slits=slits,
        scalars=np.zeros(len(SCALARS)),
        polar=np.zeros(4, dtype=bool),
    )
    brightness = sweeps.counts.sum() / MeanCounts(bench, sweeps).mean.sum()
    return replace(bench, slits=slits * np.sqrt(brightness))


def _descend(
    bench: Parameters, sweeps: Sweeps, penalty: Real, steps: int, damping: float
) -> tuple[Parameters, Real]:
    """Levenberg and Marquardt's method. Also returns the Cholesky factor of its last step."""

    def objective(trial: Parameters) -> float:
        counts, mean = sweeps.counts + FLOOR, (MeanCounts(trial, sweeps).mean + FLOOR).clip(1e-3)
        deviance = 2 * (mean - counts + counts * np.log(counts / mean)).sum()
        return float(deviance + trial.vector @ penalty @ trial.vector)

    value = objective(bench)
    for _ in range(steps):
        curvature, score = _normal_equations(bench, sweeps)
        stiffness = curvature.diagonal().copy()
        _fix_conventions(bench, curvature)
        curvature += penalty
        score -= penalty @ bench.vector
        diagonal = curvature.diagonal().copy()
        for _ in range(12):
            np.fill_diagonal(curvature, diagonal + damping * stiffness + 1e-6)
            factor = linalg.cholesky(curvature, lower=True, check_finite=False)
            trial = bench.with_vector(bench.vector + linalg.cho_solve((factor, True), score))
            if (gain := value - objective(trial)) > 0:
                bench, value, damping = trial, value - gain, damping / 5
                break
            damping = max(10 * damping, 1e-5)
        if not gain > 3e-4 * value:
            break
    return bench, factor


def _normal_equations(bench: Parameters, sweeps: Sweeps) -> tuple[Real, Real]:
    """The Fisher information and the score."""
    prediction = MeanCounts(bench, sweeps)
    weight = prediction.weight[:, None]
    banded, dense = prediction.jacobian()
    banded, dense = (banded * weight).tocsr(), dense * weight
    residual = (sweeps.counts - prediction.mean) * prediction.weight
    cross = banded.T @ dense
    information = np.block([[(banded.T @ banded).toarray(), cross], [cross.T, dense.T @ dense]])
    return information, np.concatenate([residual @ banded, residual @ dense])


def _fix_conventions(bench: Parameters, curvature: Real) -> None:
    """Hold what no counts can fix: the mean drift, each panel's gain, and every overall phase."""
    index = bench.index
    held = [(index.drift, np.ones(len(bench.drift)))]
    held += [(index.slits.ravel(), np.concatenate([-bench.slits[1], bench.slits[0]]))]
    for rows, (first, second), polar in zip(index.curves, bench.curves, bench.polar, strict=True):
        zero = np.zeros_like(first)
        ways = ((first, zero), (zero, zero + 1)) if polar else ((first, second), (-second, first))
        held += [(rows.ravel(), np.concatenate(way)) for way in ways]
    for rows, way in held:
        block = slice(rows[0], rows[-1] + 1)
        stiffness = 100 * curvature.diagonal()[block].mean() / (way @ way)
        curvature[block, block] += stiffness * np.outer(way, way)


def _learned_penalty(bench: Parameters, information: Real, score: Real) -> Real:
    index, vector = bench.index, bench.vector

    def learned(rows: np.ndarray) -> Real:
        block = information[np.ix_(rows, rows)]
        return likeliest_penalty(block, block @ vector[rows] + score[rows], _ORDER)

    return _penalty(bench, [*map(learned, index.curves.reshape(8, -1))], learned(index.drift))


def _penalty(bench: Parameters, curves: list[Real], drift: Real) -> Real:
    """The inverse covariance of the prior. That of the scalars only keeps them finite."""
    spread = np.empty(len(SCALARS))
    spread[[STRAY_REAL, STRAY_IMAG]] = 0.1 * abs(bench.slit_field).sum()
    spread[[INCOHERENCE, DARK, LINEAR, QUADRATIC]] = 1, 10, 2, 0.3
    slits = np.zeros((bench.slits.size,) * 2)
    return np.asarray(linalg.block_diag(*curves, drift, slits, np.diag(spread**-2.0)))


def _scatter(bench: Parameters, sweeps: Sweeps) -> tuple[float, float]:
    """The dispersion and the misfit."""
    mean = MeanCounts(bench, sweeps).mean.clip(0)
    squares = (sweeps.counts - mean) ** 2
    dispersion = (squares / (mean + FLOOR)).sum() / (mean / (mean + FLOOR)).sum()
    return float(dispersion), float(np.sqrt(max(0, (squares - mean).sum()) / (mean @ mean)))
