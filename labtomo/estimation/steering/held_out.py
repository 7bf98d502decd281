"""Which of an adaptive run's counts may steer its masks. `steered_squares` says why not all."""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrik

from labtomo.estimation.fit.hedged import best_hedged, hedged
from labtomo.estimation.measurements import Measurements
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
