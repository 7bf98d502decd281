"""The fidelity with one ket, without the rest of the state: which masks, and what they tell.

It takes the ket itself, and masks whose projectors add up to all that is orthogonal to it. Those
are nearly dark for a good state, so their shot noise is small. There are twice as many as the
space needs, which lets each of them pass nearly all the light. A pair cannot be projected on an
entangled ket, and gives the counts of a few local bases instead.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import null_space

from labtomo.errors import InputError
from labtomo.estimation.errors.interval import SIGMAS, Interval, Scatter, ratio_interval
from labtomo.estimation.fit.information import LEAST_VARIANCE
from labtomo.estimation.measurements import NO_SIGNAL, Measurements
from labtomo.estimation.steering.mask_search import SearchSpace, bright_masks, search
from labtomo.estimation.systematics import Systematics
from labtomo.projectors import projector_sum
from labtomo.support.arrays import Complex, Real

USUAL_INFIDELITY = 0.02
_USUAL_COUNTS = 300  # in all the dark masks, for the balance of their light and their exactness
_STEPS = 80
_TIE_BREAK = 1e-3  # the weight of shot noise, where exactness comes first


def dark_masks(target: Complex, dials: SearchSpace, rng: np.random.Generator) -> Real:
    """Positions of the dials for 2 (D − 1) masks, with the least expected error of the fidelity."""
    basis = _basis(target)
    others = len(target) - 1
    outside = np.diag(np.r_[0.0, np.ones(others)])
    # What each element of Σ |f><f| − outside costs, relative to the infidelity's square.
    cost = np.ones_like(outside)
    cost[0] = cost[:, 0] = 2 / USUAL_INFIDELITY

    def objective(strictness: float, fields: Complex) -> tuple[float, Complex]:
        own = fields @ basis.conj()
        total = own.T @ own.conj()
        light = np.vdot(outside, total).real / others
        leak = total[0, 0].real
        miss = total / light - outside
        inexact = strictness * (cost * abs(miss) ** 2).sum()
        noise = 2 * (1 + leak / light / USUAL_INFIDELITY) / light / _USUAL_COUNTS
        by_total = 2 * strictness * cost * miss / light
        by_total -= outside * (np.vdot(by_total, total).real + noise) / light / others
        by_leak = 2 / USUAL_INFIDELITY / _USUAL_COUNTS / light**2
        by_total -= outside * by_leak * leak / light / others
        by_total[0, 0] += by_leak
        return float(inexact + noise), 2 * own @ by_total.T @ basis.T

    shares = np.tile(outside.diagonal(), (2 * others, 1))
    positions = bright_masks(dials, basis, shares, rng)
    for strictness in (0.002, 0.04, 1):  # a search that is strict from the start hardly moves
        positions = search(dials, positions, partial(objective, strictness), _STEPS)
    return positions


def even_state(data: Measurements, target: Complex) -> Complex:
    """The unnormalised state that fits the counts if its weight outside the target is even."""
    rows = _FidelityRows.of(data, target)
    inside, outside = rows.fitted(data.counts - data.background, data.background)
    projector = np.outer(target, target.conj())
    return np.asarray(
        inside * projector + outside * (np.eye(len(target)) - projector) / rows.others
    )


def fidelity_alone(
    data: Measurements,
    target: Complex,
    known: Systematics | None,
    field_variance: float = 0.0,
    certify: bool = False,
) -> Interval:
    """The interval from any rows that see both the target and the rest.

    The two weights are found by least squares. How the state differs from an `even_state` is
    unknown but bounded by positivity, and is an error as far as the masks do not cancel it.
    `field_variance` is that of the fields which the masks really show. To `certify` is to take the
    worst such state in full, for rows that leave some of it unseen.
    """
    known = known or Systematics.none(len(data))
    rows = _FidelityRows.of(data, target)
    dispersion = known.dispersion
    signal = data.counts - data.background - known.offset
    weights = rows.fitted(signal, data.background)
    mean = rows.design @ weights + data.background
    rate = weights.sum()
    loss = max(weights[1] / rate, 1 / (1 + data.counts.sum()))
    bright = rows.fields[:, :1]
    dark = rows.fields[:, 1:]
    tilted = (bright.conj() * dark).view(float)
    overlaps = dark @ dark.conj().T
    uneven = abs(overlaps) ** 2 - rows.others * np.outer(rows.design[:, 1], rows.design[:, 1])
    covariance = rate**2 * (2 * loss * tilted @ tilted.T + loss**2 * uneven) / rows.others
    covariance += np.diag(dispersion * (mean + LEAST_VARIANCE)) * (_TIE_BREAK if certify else 1)
    solved = np.linalg.solve(covariance, rows.design)
    inside, outside = np.linalg.solve(solved.T @ rows.design, solved.T)

    of_inside, of_outside = (projector_sum(rows.fields, each) for each in (inside, outside))

    def left_over(truth: float) -> tuple[float, Real]:
        """How the estimate follows a tilt of the state, and each way to spread its other weight."""
        left = (1 - truth) * of_inside - truth * of_outside
        spread = np.linalg.eigvalsh(left[1:, 1:])
        return float(np.linalg.norm(left[0, 1:])), (1 - truth) * (spread - spread.mean())

    def mismatch(truth: float) -> float:
        """A tilt in a random direction, and the worst spread that positivity allows."""
        tilt, spread = (0.0, np.zeros(1)) if certify else left_over(truth)
        contrast = (1 - truth) * inside - truth * outside
        blur = field_variance * contrast**2 @ overlaps.diagonal().real ** 2 / len(target)
        variance = 2 * truth * (1 - truth) * (tilt**2 / rows.others + blur)
        return float(np.hypot(variance**0.5, abs(spread).max() / SIGMAS))

    def hidden(truth: float) -> tuple[float, float]:
        tilt, spread = left_over(truth) if certify else (0.0, np.zeros(1))
        tilt *= 2 * np.sqrt(truth * (1 - truth))
        return spread[0] - tilt, spread[-1] + tilt

    scatter = Scatter(
        signal=signal / dispersion,
        mean=mean / dispersion,
        background=data.background / dispersion,
        slopes=known.slopes / dispersion,
        dispersion=dispersion,
        backgrounds=known.backgrounds,
        assumed=0 * mean if known.assumed is None else known.assumed / dispersion,
    )
    coefficients = np.array([inside, inside + outside])
    found = ratio_interval(scatter, coefficients, known.unseen, 1, mismatch, hidden)
    if found is None:
        raise InputError(NO_SIGNAL)
    return found


@dataclass(frozen=True, eq=False)
class _FidelityRows:
    """`fields` (M, D) are in a basis that starts with the target, times the root of the exposure.

    `design` (M, 2) has the counts for a unit of weight in the target, and for one spread outside.
    """

    fields: Complex
    design: Real
    others: int

    @classmethod
    def of(cls, data: Measurements, target: Complex) -> "_FidelityRows":
        data.require_counts()
        overlaps = abs(data.kets @ target.conj()) ** 2
        others = len(target) - 1
        # One setting in each arm sees at most 1/d of a maximally entangled pair.
        if (half := overlaps.max() / 2) < len(target) ** -0.5 / 4 or (
            overlaps < half
        ).sum() < others:
            raise InputError("too few settings have been measured; let the first round finish")
        fields = data.kets @ _basis(target).conj() * np.sqrt(data.exposure)[:, None]
        design = np.column_stack([overlaps, (1 - overlaps) / others]) * data.exposure[:, None]
        return cls(fields, design, others)

    def fitted(self, signal: Real, background: Real) -> Real:
        """The two weights, neither below zero, by reweighted least squares."""
        mean = np.zeros_like(signal)
        for _ in range(3):
            weighted = self.design.T / (mean + background + LEAST_VARIANCE)
            weights = np.linalg.solve(weighted @ self.design, weighted @ signal).clip(0)
            mean = self.design @ weights
        if not weights.any():
            raise InputError(NO_SIGNAL)
        return np.asarray(weights)


def _basis(target: Complex) -> Complex:
    return np.column_stack([target, null_space(target.conj()[None])])
