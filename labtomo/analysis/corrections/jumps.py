"""Sudden changes of the light, which no smooth curve of its drift can follow."""

import math

import numpy as np

from labtomo.analysis.corrections.drift import Drift, Repeats, knots_for
from labtomo.support.arrays import Boolean

_LEAST_JUMP = 0.1  # in the logarithm of the power
_SURE_SIGMAS = 4
_TIMES_THE_USUAL = 5  # relative to the median change, so that a long ramp is no jump


def around_jumps(points: Repeats, telling: Boolean, drift: Drift, known: Boolean) -> Boolean:
    """The points that may lie on either side of a jump that the `drift` has smoothed over.

    Only a mask that repeats tells of the light. A jump may lie anywhere between two such points,
    so the light on the points between them is unknown. A jump just before a `known` point has
    been allowed for already.
    """
    count = len(points.mask)
    found = np.zeros(count, dtype=bool)
    repeated = np.flatnonzero(telling & (np.bincount(points.mask)[points.mask] > 1))
    margin = math.ceil(count / knots_for(count))
    borders = repeated[np.unique(repeated // margin, return_index=True)[1]]
    if len(borders) < 2:
        return found
    across = (drift.in_time[borders[1:]] - drift.in_time[borders[:-1]]).toarray()
    change = abs(across @ drift.curve)
    error = np.linalg.norm(across @ drift.spread, axis=1)
    sudden = change > max(_LEAST_JUMP, _TIMES_THE_USUAL * np.median(change))
    sudden &= change > _SURE_SIGMAS * error
    sudden &= np.diff(np.cumsum(known)[borders]) == 0
    for gap in np.flatnonzero(sudden):
        found[max(borders[gap] - margin + 2, 0) : borders[gap + 1] + margin - 1] = True
    return found
