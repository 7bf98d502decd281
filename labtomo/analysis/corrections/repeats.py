"""Do the repeats of a mask agree? Rounds can differ, and a flash can spoil a lone point."""

import numpy as np
from scipy.special import chdtrc

from labtomo.runfile.run import Run
from labtomo.support.arrays import Boolean, Integer, Real

_SIGMAS = 8
_RARE = 0.01  # of the points; more than that is a change of the light, and no flash


def rounds_p_value(counts: Real, expected: Real, row: Integer, rounds: Integer) -> float | None:
    """The chance that shot noise spreads each row's counts over its points so unevenly.

    It needs no state and no calibration. Two of Pearson's tests are combined: point by point, which
    sees a changing state, and round by round, which sees changing light. Both use the exact mean
    and variance given each row's total, and so hold at low counts. None if nothing was repeated.
    """
    total = np.bincount(row, counts)
    repeats = np.bincount(row)
    telling = ((total > 1) & (repeats > 1))[row]
    if not telling.any():
        return None
    counts = counts[telling]
    expected = expected[telling]
    rounds = rounds[telling]
    row = np.unique(row[telling], return_inverse=True)[1]
    total = np.bincount(row, counts)
    repeats = np.bincount(row)
    share = expected / np.bincount(row, expected)[row]
    mean = share * total[row]

    freedom = (repeats - 1).sum()
    lumpiness = (np.bincount(row, 1 / share) - repeats**2 - 2 * repeats + 2) / total
    by_point = _tail(((counts - mean) ** 2 / mean).sum(), freedom, 2 * freedom + lumpiness.sum())

    rounds = np.unique(rounds, return_inverse=True)[1]
    seen, due, variance = (np.bincount(rounds, x) for x in (counts, mean, mean * (1 - share)))
    each = variance / due
    by_round = _tail(((seen - due) ** 2 / due).sum(), each.sum(), (each * (2 + 1 / due)).sum())
    least = min(by_point, by_round)
    return least * (2 - least)


def _tail(statistic: float, mean: float, variance: float) -> float:
    """Of the scaled χ² distribution with that mean and variance."""
    scale = variance / (2 * mean)
    return float(chdtrc(mean / scale, statistic / scale))


def flashes(run: Run, level: Real) -> Boolean:
    """The points with over twice the rate of all other repeats of their mask, of two or more.

    `level` is the light of each point's sitting.
    """
    plan = run.programme.plan
    found = np.zeros(len(run.programme.plan), dtype=bool)
    done = np.flatnonzero(run.readings.done)
    lit = np.where(run.readings.done, run.readings.exposure, 1) * level
    rates = run.readings.counts / lit
    order = done[np.lexsort((rates[done], plan.mask[done]))]
    masks = plan.mask[order]
    last = np.flatnonzero(np.diff(masks, append=-1))
    last = last[(last >= 2) & (masks[(last - 2).clip(0)] == masks[last])]
    brightest = order[last]
    runner_up = order[last - 1]
    counts = run.readings.counts[brightest]
    usual = rates[runner_up] * lit[brightest]
    # The root of a Poisson count has a standard deviation of 1/2.
    found[brightest] = (counts > 2 * usual) & (2 * (counts**0.5 - (usual + 1) ** 0.5) > _SIGMAS)
    return found if found.sum() <= max(2, _RARE * len(done)) else np.zeros_like(found)
