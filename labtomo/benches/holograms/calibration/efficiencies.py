"""Each mode's gain, as far as counts can tell it from the source's own spectrum."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from labtomo.bench.panels.holograms import Region
from labtomo.benches.holograms.calibration.points import Points
from labtomo.benches.holograms.calibration.radial_modes import bounded_loss, measured_loss
from labtomo.benches.holograms.calibration.squares import Solution, solve
from labtomo.benches.holograms.encoding.element import Element
from labtomo.benches.holograms.encoding.trend import trend
from labtomo.runfile.plan import Kind
from labtomo.support.arrays import Real

_SPREAD = 1.0  # of the gains' logarithms, before anything is measured
_WORST_ERROR = 0.1
_LEAST_SIGMAS = 30
# A curved or aberrated source also heralds the outer modes worse, which passes for their loss.
_UNEXPLAINED_FALL = 0.25
_DARK_ERROR = 0.05  # of the singles' background, which follows the holograms a little


@dataclass(frozen=True, eq=False)
class Gains:
    """`table` (4, d) has each mode's relative field and its phase, and then their errors.

    `scatter` is the relative error of a mode's field that those leave unexplained.
    """

    table: Real
    scatter: float = 0.0

    @property
    def error(self) -> float:
        """The typical relative error of a gain."""
        return float(np.sqrt(((self.table[2] / self.table[0]) ** 2).mean()))


def through_both(points: Points, elements: list[Element]) -> Gains:
    """The factors G of the light |Σ m* G p|² that a ket m takes from a prepared field p.

    They are the product over both elements, and nothing tells which element has what part of them.
    """
    prepared, kets = (element.fields(points.amplitudes(n)) for n, element in enumerate(elements))
    paths = kets.conj() * prepared
    size = kets.shape[1]
    speckle = (np.linalg.norm(prepared, axis=1) * np.linalg.norm(kets, axis=1)) ** 2 / size
    unit = (points.rate.clip(0).sum() + 1 / points.lit.sum()) / (abs(paths) ** 2).sum()

    def model(values: Real) -> tuple[Real, Real]:
        """The last unknown is the light that has lost its coherence, or has changed its mode."""
        gains = np.exp(values[:size] + 1j * values[size:-1])
        random = unit * speckle * (abs(gains) ** 2).mean()
        return unit * abs(paths @ gains) ** 2 + values[-1] * random, random

    def polar(values: Real) -> Real:
        field = np.exp(values[:size])
        return np.array(
            [field / np.sqrt((field**2).mean()), values[size:-1] - values[size:-1].mean()]
        )

    # The masks that came out brighter than usual lean towards the true phases.
    leaning = paths.conj().T * (points.rate / unit / (abs(paths) ** 2).sum(axis=1) - 1) / speckle
    guess = np.unwrap(np.angle(np.linalg.eigh(leaning @ paths)[1][:, -1]))
    starts = [np.r_[np.zeros(size), phases, 0] for phases in (0 * guess, guess - guess.mean())]
    prior = np.diag(np.r_[np.full(size, 1 / _SPREAD), np.full(size, 0.1), 1 / 0.1])
    fit = solve(points, model, starts, prior)
    fit.values[size:-1] = np.unwrap(fit.values[size:-1])
    lost = fit.values[-1] - 2 * np.sqrt(fit.covariance[-1, -1])
    scatter = max(fit.misfit, np.sqrt(max(lost, 0)))
    return Gains(np.vstack([polar(fit.values), fit.deviations(polar)]), scatter)


def klyshko(points: Points, elements: list[Element], arm: int) -> Gains | None:
    """An arm's gains g, from the other arm's singles. None if the source's state hides them.

    Each photon that the other arm counts in its mode l has a partner in one of this arm's modes k,
    so its singles are proportional to Σ_k coincidences(k, l) / g_k². The source's spectrum is on
    both sides of that equation, and drops out.
    """
    own, other = (abs(points.amplitudes(n)).argmax(axis=1) for n in (arm, 1 - arm))
    size = elements[arm].drawn.dimension
    heralds = elements[1 - arm].drawn.dimension
    if len(points) < size * heralds:
        return None
    expected = np.linalg.norm(elements[arm].fields(points.amplitudes(arm)), axis=1) ** 2
    pairs, variance = np.zeros((2, heralds, size))
    pairs[other, own] = points.rate / expected
    variance[other, own] = (points.counts + 1) / (points.lit * expected) ** 2
    singles, singles_variance = _singles(points, 1 - arm, other)
    if min(pairs.sum(), singles.sum()) <= 0:
        return None
    ratio = singles.sum() / pairs.sum()

    def residuals(logarithms: Real) -> Real:
        weights = ratio * np.exp(-2 * logarithms)
        noise = np.sqrt(variance @ weights**2 + singles_variance)
        return np.append((pairs @ weights - singles) / noise, logarithms / _SPREAD)

    def relative(logarithms: Real) -> Real:
        return np.asarray(np.exp(logarithms) / np.sqrt(np.exp(2 * logarithms).mean()))

    best = least_squares(residuals, np.zeros(size))
    fit = Solution(best.x, np.linalg.inv(best.jac.T @ best.jac), 0)
    gains = relative(best.x)
    errors = fit.deviations(relative)
    # Heralds that contradict each other, or a negative share of a mode, widen the errors.
    errors = errors * np.sqrt(max(1, 2 * best.cost / heralds))
    if (errors / gains).max() > _WORST_ERROR:
        return None
    return Gains(np.array([gains, 0 * gains, errors, 0 * gains]))


def without_radial_loss(
    gains: list[Gains], pairings: Points, plain: Points, elements: list[Element]
) -> tuple[list[Gains], float]:
    """Klyshko's gains of OAM modes less the source's part in them, and the error of their trend.

    `plain` are the points on which one arm or both show a plain grating, if there are any.
    """
    arms = [element.drawn for element in elements]
    if not all(np.ptp(np.abs(arm.charges)) for arm in arms):
        return gains, 0.0
    fall = _spectrum_fall(gains, pairings, elements)
    loss = bounded_loss(fall)
    if len(plain) == 3 and (heralding := _heralding(pairings, plain, arms)):
        fibres = np.array([(arm.waist_px / (arm.beam_px or np.inf)) ** 2 for arm in arms])
        loss = measured_loss(np.append(heralding[0], fall), np.append(heralding[1], 0), fibres)
    corrected = []
    left = 0.0
    for arm, own, logarithm in zip(arms, gains, loss.logarithms, strict=True):
        factors = np.exp(-logarithm / 2 * np.abs(arm.charges))
        factors /= np.sqrt(((factors * own.table[0]) ** 2).mean())
        corrected.append(Gains(own.table * factors))
        left += trend(arm.charges, corrected[-1].table[0])
    return corrected, float(np.hypot(loss.error, _UNEXPLAINED_FALL * min(left, 0)))


def _spectrum_fall(gains: list[Gains], pairings: Points, elements: list[Element]) -> float:
    """The logarithm of the factor by which the pair's amplitude falls with each step in |l|."""
    light = pairings.rate.clip(1 / pairings.lit)
    for number, (element, own) in enumerate(zip(elements, gains, strict=True)):
        fields = element.fields(pairings.amplitudes(number)) * own.table[0]
        light = light / np.linalg.norm(fields, axis=1) ** 2
    populations = np.bincount(abs(pairings.amplitudes(0)).argmax(axis=1), light)
    return trend(elements[0].drawn.charges, populations.clip(1e-300)) / 2


def _heralding(pairings: Points, plain: Points, arms: list[Region]) -> tuple[Real, Real] | None:
    """The first three logarithms of `measured_loss`, and their noise. None if they lack light."""
    central = [pairings.amplitudes(n)[:, arm.charges.index(0)] != 0 for n, arm in enumerate(arms)]
    chosen = np.r_[pairings.chosen[central[0] & central[1]], plain.chosen]
    points = replace(plain, chosen=chosen)
    first, second = (np.array([own.even > 0 for own in points.holograms(n)]) for n in (0, 1))
    rate, noise = np.zeros((2, 2, 2))
    rate[first * 1, second * 1] = points.rate
    noise[first * 1, second * 1] = np.sqrt(points.counts + 1) / points.lit
    singles = [_singles(points, n, shown * 1)[0] for n, shown in enumerate((first, second))]
    if (rate < _LEAST_SIGMAS * noise).any() or np.min([rate, singles]) <= 0:
        return None
    noise /= rate
    ratios = [
        rate[0, 1] / rate[0, 0] * singles[1][0] / singles[1][1],
        rate[1, 0] / rate[0, 0] * singles[0][0] / singles[0][1],
        rate[0, 0] * rate[1, 1] / rate[0, 1] / rate[1, 0],
    ]
    errors = [np.linalg.norm(each) for each in (noise[0], noise[:, 0], noise)]
    return np.log(ratios), np.array(errors)


def _singles(points: Points, detector: int, mode: np.ndarray) -> tuple[Real, Real]:
    """The rate above the dark points' in each of that arm's modes, and its variance."""
    rows = points.rows
    run = points.rows.run
    clicks = run.readings.singles[:, detector]
    live = run.readings.exposure - (points.setup.dead_time_s or 0) * clicks
    dark = run.readings.done & (run.programme.plan.kind == Kind.DARK)
    dark_rate = clicks[dark].sum() / max(live[dark].sum(), 1e-9)
    in_dark = live[dark].sum()
    counts, had = (np.bincount(rows.row, x[rows.points])[points.chosen] for x in (clicks, live))
    power = points.lit / rows.exposure[points.chosen]
    counts, had, lit = (np.bincount(mode, x) for x in (counts, had, had * power))
    doubt = dark_rate / max(in_dark, 1e-9) + (_DARK_ERROR * dark_rate) ** 2
    return (counts - dark_rate * had) / lit, (counts + 1 + doubt * had**2) / lit**2
