"""Fit a bench to its sweeps, by penalised Poisson likelihood.

Coarse curves are fitted first, from several starts if need be. Then come finer curves and the
smaller flaws, each held back only as strongly as the counts themselves favour.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from labtomo.analysis.corrections.lost_beam import blocked_stretch
from labtomo.bench import Setup
from labtomo.bench.calibration import CONTRAST_LOSSES, GREY_LEVELS
from labtomo.benches.four_panels.calibration.model import (
    FLOOR,
    TIME_KNOTS,
    MeanCounts,
    Parameters,
    Sweeps,
    spline,
)
from labtomo.benches.four_panels.calibration.priors import Prior, penalty, priors
from labtomo.support.arrays import Boolean, Complex, Real

_COARSE = 18  # coefficients of a curve
_FINE = 44  # coefficients of a curve
# The turns of phase that SLM2 and SLM4 are first guessed to make.
_STARTS = ((0.8, 0.8), (0.8, -0.8), (0.4, 0.4), (1.5, 1.5), (2.2, 2.2), (1.6, 0.8), (0.8, 1.6))
_SEARCH_POINTS = 768  # starts are tried on the first round alone
_GOOD_MISFIT = 0.1
_RELEARNINGS = 5
_FEWEST_BLOCKED = 5  # bright masks in a row
_SURELY_BLOCKED = 24  # so many shuffled masks in a row are never all dark by chance
_SURE_STEP_SIGMAS = 4  # shot noise alone gives that at one resume in 16,000


@dataclass(frozen=True, eq=False)
class BenchFit:
    """The bench, the covariance of its `vector`, and the points that had light.

    `dispersion` is the residuals' variance over that of shot noise; the covariance includes it.
    """

    bench: Parameters
    covariance: Real
    sweeps: Sweeps
    dispersion: float


def fit_bench(sweeps: Sweeps, setup: Setup) -> BenchFit:
    """The likeliest bench, or its complex conjugate, which gives the very same counts."""
    early = sweeps.rows(np.arange(len(sweeps)) < _SEARCH_POINTS)
    tried = []
    for turns in _STARTS:
        bench = _guess(early, int(sweeps.sitting.max()) + 1, *turns)
        bench = _descend(bench, early, priors(bench, setup), 40, 1e-2)[0]
        tried.append((_scatter(bench, early)[1], bench))
        if tried[-1][0] < _GOOD_MISFIT:
            break
    bench = min(tried, key=lambda pair: pair[0])[1]
    sweeps = sweeps.rows(_with_light(bench, sweeps))
    bench = _finer(_descend(bench, sweeps, priors(bench, setup), 20, 1e-3)[0])
    held = priors(bench, setup)
    dispersion = 1.0
    for turn in range(_RELEARNINGS + 1):
        bench, covariance = _descend(bench, sweeps, held, 2 if turn else 6, 1e-7, dispersion)
        held = [prior.with_fitted_spread(bench.vector, covariance) for prior in held]
        used = len(covariance) - np.vdot(penalty(held, len(covariance))[0], covariance)
        dispersion = max(1.0, _scatter(bench, sweeps)[0] / max(1 - used / len(sweeps), 0.5))
    return BenchFit(bench, covariance, sweeps, dispersion)


def fit_survey(survey: Sweeps, setup: Setup) -> BenchFit:
    """As `fit_bench`, but all sittings share one level of light unless they surely differ.

    The slightest change in this fit changes the sweeps that are chosen from it. So a mere pause in
    the survey must leave the fit as it is.
    """
    fit = fit_bench(survey, setup)
    if not survey.sitting.any() or _level_stepped(fit):
        return fit
    return fit_bench(replace(survey, sitting=np.zeros_like(survey.sitting)), setup)


def _level_stepped(fit: BenchFit) -> bool:
    """Whether the light surely changed from one sitting to the next."""
    rows = fit.bench.index.level[np.unique(fit.sweeps.sitting)]
    steps = np.diff(np.eye(len(fit.covariance))[rows], axis=0)
    errors = np.sqrt((steps @ fit.covariance @ steps.T).diagonal())
    return bool((abs(steps @ fit.bench.vector) > _SURE_STEP_SIGMAS * errors).any())


def units(response: Complex) -> Complex:
    """The factors (4,) that make each panel's top amplitude 1, and its phase 0 where an amplitude
    panel is brightest and at a phase panel's level 0.
    """
    zero = abs(response).argmax(axis=1) * [1, 0, 1, 0]
    return np.asarray(abs(response).max(axis=1) * np.exp(1j * np.angle(response[range(4), zero])))


def _coefficients(first: Real, second: Real, size: int) -> Real:
    return np.asarray(np.stack([first, second], axis=1) @ np.linalg.pinv(spline(size)).T)


def _guess(sweeps: Sweeps, sittings: int, slm2_turns: float, slm4_turns: float) -> Parameters:
    drive = np.linspace(0, 1, GREY_LEVELS)
    dimension = sweeps.masks.shape[-1]
    phases = np.exp(2j * np.pi * np.outer([slm2_turns, slm4_turns], drive))
    response = np.array([drive, phases[0], drive, phases[1]])
    bench = Parameters(
        curves=_coefficients(response.real, response.imag, _COARSE),
        slits=np.outer([1, 0], np.ones(dimension)),
        depth=np.zeros((2, dimension)),
        contrast=np.zeros(len(CONTRAST_LOSSES)),
        stripe=np.zeros(2),
        gap=np.zeros(2),
        dark=np.zeros(1),
        detector=np.zeros(2),
        level=np.zeros(sittings),
        drift=np.zeros((3, TIME_KNOTS)),
    )
    brightness = (sweeps.counts.sum() + 1) / MeanCounts(bench, sweeps).mean.sum()
    return replace(bench, level=bench.level + np.log(brightness))


def _finer(bench: Parameters) -> Parameters:
    response = bench.response()[0]
    unit = units(response)
    response = response / unit[:, None]
    polar = np.arange(4)[:, None] % 2
    first = np.where(polar, abs(response), response.real)
    second = np.where(polar, np.unwrap(np.angle(response)), response.imag)
    return replace(
        bench,
        curves=_coefficients(first, second, _FINE),
        level=bench.level + 2 * np.log(abs(unit.prod())),
        stripe=np.zeros(2),
        gap=np.zeros(2),
        polar=True,
    )


def _with_light(bench: Parameters, sweeps: Sweeps) -> Boolean:
    """A wrong model also expects light where none came. So a stretch is taken for blocked only if
    it is too long for that, or if it is several masks long and the other points fit well.
    """
    level = np.full_like(bench.level, np.median(bench.level[sweeps.sitting[:_SEARCH_POINTS]]))
    steady = replace(bench, drift=0 * bench.drift, level=level + np.quantile(bench.drift[0], 0.9))
    signal = MeanCounts(steady, sweeps).signal.clip(0)
    # A coarse model misplaces the dark fringes, so they count for little.
    background = sweeps.pulses * abs(bench.dark) + sweeps.accidentals + 0.02 * signal.mean()
    columns = np.array([sweeps.counts, signal, background])
    left = np.ones(len(signal), bool)
    short = np.zeros(len(signal), bool)
    long = np.zeros(len(signal), bool)
    while stretch := blocked_stretch(*columns[:, left]):
        left[points := np.flatnonzero(left)[stretch]] = False
        inside = points[1:-1]
        if sweeps.counts[inside].sum() < 0.1 * signal[inside].sum() + background[inside].sum():
            bright = (signal[inside] > signal.mean() / 3).sum()
            short[points] = bright >= _FEWEST_BLOCKED
            long[points] = len(points) >= _SURELY_BLOCKED
    fits = not short.all() and _scatter(steady, sweeps.rows(~short))[1] < 2 * _GOOD_MISFIT
    return ~(long | (short & fits))


def _descend(
    bench: Parameters,
    sweeps: Sweeps,
    held: list[Prior],
    steps: int,
    damping: float,
    dispersion: float = 1.0,
) -> tuple[Parameters, Real]:
    """Levenberg and Marquardt's method. Also returns the covariance at its last step."""
    precision, centre = penalty(held, len(bench.vector))

    def objective(trial: Parameters) -> tuple[float, MeanCounts]:
        counted = MeanCounts(trial, sweeps)
        away = trial.vector - centre
        counts = sweeps.counts + FLOOR
        mean = (counted.mean + FLOOR).clip(1e-3)
        deviance = 2 * (mean - counts + counts * np.log(counts / mean)).sum()
        return float(deviance / dispersion + away @ precision @ away), counted

    value, counted = objective(bench)
    for _ in range(steps):
        weight = counted.weight / np.sqrt(dispersion)
        slopes = counted.jacobian() * weight[:, None]
        curvature = slopes.T @ slopes
        stiffness = curvature.diagonal().copy()
        _fix_conventions(bench, curvature)
        curvature += precision + 1e-6 * np.eye(len(centre))
        score = ((sweeps.counts - counted.mean) * weight) @ slopes
        score -= precision @ (bench.vector - centre)
        for _ in range(12):
            factor = linalg.cho_factor(curvature + np.diag(damping * stiffness))
            trial = bench.with_vector(bench.vector + linalg.cho_solve(factor, score))
            lower, recounted = objective(trial)
            if (gain := value - lower) > 0:
                bench = trial
                value = lower
                counted = recounted
                damping = damping / 5
                break
            damping = max(10 * damping, 1e-5)
        if not gain > 3e-4 * value:
            break
    return bench, linalg.cho_solve(linalg.cho_factor(curvature), np.eye(len(centre)))


def _fix_conventions(bench: Parameters, curvature: Real) -> None:
    """Hold what no counts can fix: the gain and the overall phase of each panel, and the slits'."""
    index = bench.index
    for number, (rows, (first, second)) in enumerate(
        zip([*index.curves, index.slits], [*bench.curves, bench.slits], strict=True)
    ):
        zero = np.zeros_like(first)
        block = slice(rows.min(), rows.max() + 1)
        polar = bench.polar and number in (1, 3)
        ways = ((first, zero), (zero, zero + 1)) if polar else ((first, second), (-second, first))
        for way in map(np.concatenate, ways):
            stiffness = 100 * curvature.diagonal()[block].mean() / (way @ way)
            curvature[block, block] += stiffness * np.outer(way, way)


def _scatter(bench: Parameters, sweeps: Sweeps) -> tuple[float, float]:
    """The dispersion, and the residuals beyond shot noise as a share of the counts."""
    mean = MeanCounts(bench, sweeps).mean.clip(0)
    squares = (sweeps.counts - mean) ** 2
    dispersion = (squares / (mean + 1)).sum() / (mean / (mean + 1)).sum()
    return float(dispersion), float(np.sqrt(max(0, (squares - mean).sum()) / (mean @ mean)))
