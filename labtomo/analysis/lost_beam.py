"""Find the stretches of a run in which no light came."""

import numpy as np

from labtomo.support.arrays import Integer, Real

_BLOCKED = 0.02  # the share of the light that a blocked beam is taken to leave
_SURE = 25  # in log-likelihood: shot noise gets this far in fewer than one run in 10⁴
_DOUBT = 4


def blocked_stretch(counts: Integer | Real, signal: Real, background: Real) -> slice | None:
    """The consecutive points most surely without the expected signal, if any are.

    It reaches out to the first point on each side that surely had light, and takes that in too,
    since it may have had light for only part of its pulses.
    """
    lit, blocked = (background + share * signal + 1e-12 for share in (1, _BLOCKED))
    evidence = np.append(0, np.cumsum(counts * np.log(blocked / lit) + lit - blocked))
    gain = evidence - np.minimum.accumulate(evidence)
    end = int(gain.argmax())
    if gain[end] < _SURE:
        return None
    start = int(evidence[:end].argmin())
    before = np.flatnonzero(evidence[:start] > evidence[start] + _DOUBT)
    after = np.flatnonzero(evidence[end:] < evidence[end] - _DOUBT)
    return slice(int(before.max(initial=0)), end + int(after.min(initial=len(counts) - end)))
