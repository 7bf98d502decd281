"""Find lone points with far too many counts, as a flash of room light or a spark leaves."""

import numpy as np

from labtomo.runfile.run import Run
from labtomo.support.arrays import Boolean

_SIGMAS = 8
_RARE = 0.01  # of the points; more than that is a change of the light, and no flash


def flashes(run: Run) -> Boolean:
    """The points with over twice the rate of all other repeats of their mask, of two or more."""
    plan, found = run.programme.plan, np.zeros(len(run.programme.plan), dtype=bool)
    done = np.flatnonzero(run.readings.done)
    rates = run.readings.counts / plan.pulses
    order = done[np.lexsort((rates[done], plan.mask[done]))]
    masks = plan.mask[order]
    last = np.flatnonzero(np.diff(masks, append=-1))
    last = last[(last >= 2) & (masks[(last - 2).clip(0)] == masks[last])]
    brightest, runner_up = order[last], order[last - 1]
    counts, usual = run.readings.counts[brightest], rates[runner_up] * plan.pulses[brightest]
    # The root of a Poisson count has a standard deviation of 1/2.
    found[brightest] = (counts > 2 * usual) & (2 * (counts**0.5 - (usual + 1) ** 0.5) > _SIGMAS)
    return found if found.sum() <= max(2, _RARE * len(done)) else np.zeros_like(found)
