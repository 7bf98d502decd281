"""A linear estimate that stays unbiased when later masks were chosen from earlier counts.

Ordinary least squares would weigh an early count by what the later masks turned out to be, and
those followed that count's own noise. The bias is several standard deviations. Two things avoid it.

- A random quarter of the counts is *held out*, and steers nothing. Those are Poisson counts of
  their own, independent of every mask.
- The coefficients of a stage's other counts are fixed by the stages before it, so that their
  errors have mean zero whatever went before.

Each stage in turn takes its share of the operator that is wanted, and hands the rest on. The
held-out counts and the last stage's make up exactly what is left.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve
from scipy.special import bdtrik

from labtomo.estimation.hedged import best_hedged, hedged
from labtomo.estimation.information import LEAST_VARIANCE, Information, lower_factor
from labtomo.estimation.measurements import Measurements
from labtomo.projectors import design_matrix, to_coordinates
from labtomo.support.arrays import Complex, Integer, Real

HELD_OUT = 0.25
_CAUTION = 2


def held_out(counts: Integer, seed: int) -> Real:
    """The held-out part of each point's counts, the same for a seed in every version of NumPy."""
    chances = ((np.random.PCG64(seed).random_raw(len(counts)) >> 12) + 0.5) / 2**52
    some = np.maximum(counts, 1)
    drawn = np.where(chances > (1 - HELD_OUT) ** some, np.ceil(bdtrik(chances, some, HELD_OUT)), 0)
    return np.asarray(np.minimum(drawn, counts), dtype=float)


def without(data: Measurements, held: Real) -> Measurements:
    """The measurements that may steer: those without the counts (M,) that are held out."""
    rest = data.scaled(1 - HELD_OUT)
    return Measurements(data.kets, (data.counts - held).clip(0), rest.exposure, rest.background)


def steering_state(data: Measurements, held: Real, guess: Complex | None = None) -> Complex:
    """The unnormalised state for which to choose the next masks.

    It is hedged further than would predict best, since an eigenvalue that is taken to be too small
    misleads the choice more than one that is taken to be too large.
    """
    state, beta = best_hedged(seen := without(data, held), guess)
    return hedged(seen, _CAUTION * beta, state)


@dataclass(frozen=True, eq=False)
class Steering:
    """The stage (M,) of each row of an adaptive run, and its held-out counts (M,)."""

    stages: Integer
    held: Real


def steered_coefficients(
    information: Information, steering: Steering, operators: Complex, prior: Real
) -> Real:
    """Coefficients (2, K, M) of the steering signal, and of the held-out signal.

    Together they estimate tr(operator ϱ), for operators (K, D, D). The bench's errors count as
    further unknowns, and `prior` adds information on ϱ.
    """
    data, stages, basis = information.measurements, steering.stages, information.basis
    errors, seen = (
        information.slopes.shape[1],
        without(data, steering.held / information.dispersion),
    )
    wanted = np.pad(to_coordinates(basis.conj().T @ operators @ basis), ((0, 0), (0, errors))).T
    first, *middle, last = parts = [stages == stage for stage in np.unique(stages)]

    def design(rows: np.ndarray, state: Complex) -> tuple[Real, Real]:
        """The rows' slopes over their standard deviations, which are those of that state."""
        sigma = np.sqrt(data.rows(rows).mean_counts(state) + LEAST_VARIANCE)[:, None]
        slopes = np.hstack([design_matrix(information.kets[rows]), information.slopes[rows]])
        return slopes / sigma, sigma

    latest, beta = best_hedged(seen.rows(~last))
    closing = np.diag(np.r_[np.zeros(len(prior)), np.ones(errors)])
    closing[: len(prior), : len(prior)] = prior
    found, before, state = np.zeros((2, len(data), len(operators))), first, latest
    known = closing + _gram(design(first, latest)[0])
    for rows in middle:
        state = hedged(seen.rows(before), beta, state)
        (slopes, sigma), before = design(rows, state), before | rows
        known += (own := _gram(slopes))
        # What is still to come is taken to be like the stages so far, in proportion to its light.
        ahead = HELD_OUT + data.exposure[~before].sum() / data.exposure[before].sum()
        solved = slopes @ _solved((1 - HELD_OUT) * own + ahead * known, wanted)
        wanted = wanted - (1 - HELD_OUT) * slopes.T @ solved
        found[0, rows] = solved / sigma
    for rows in parts:
        closing += _gram(design(rows, latest)[0]) * (1 if rows is last else HELD_OUT)
    rest = _solved(closing, wanted)
    for rows in parts:
        slopes, sigma = design(rows, latest)
        found[1, rows] = slopes @ rest / sigma
    found[0, last] = found[1, last]
    return found.swapaxes(1, 2)


def _gram(slopes: Real) -> Real:
    return np.asarray(slopes.T @ slopes)


def _solved(matrix: Real, right: Real) -> Real:
    return np.asarray(cho_solve((lower_factor(matrix), True), right, check_finite=False))
