"""Choose the sweeps that teach most, once a survey has shown roughly what the bench is like.

Random masks waste light: where the groups add up in phase, the counts hardly depend on that phase,
and most levels of a real panel lie where little changes. So, batch by batch, random masks are
ranked by how far they would shrink the errors that matter to a reconstruction.
"""

import numpy as np

from labtomo.calibrating.fit import coarse_fit, coarse_precision
from labtomo.calibrating.model import INCOHERENCE, MeanCounts, Parameters, Sweeps
from labtomo.calibrating.sweeps import random_masks
from labtomo.support.arrays import Grey, Real

_BATCH, _CANDIDATES = 180, 2400
# What the squared errors cost, relative to SLM4's. The estimate rests on SLM3 and SLM4, and on the
# gaps' light; an error in SLM1 or SLM2 only prepares a slightly different state.
_PANEL_COSTS = np.array([0.02, 0.06, 0.7, 1])
_LEVEL_0_COST = 1.0


def informative_masks(rng: np.random.Generator, survey: Sweeps, count: int, pulses: int) -> Grey:
    """Masks (count, 4, D), each to be shown for that many pulses."""
    bench, survey = coarse_fit(survey)
    index = bench.index
    # The drift and the slits are learnt well enough from any masks.
    columns = np.concatenate([index.curves.ravel(), index.scalars[INCOHERENCE:]])
    precision = coarse_precision(bench, survey)[np.ix_(columns, columns)]
    costs = np.append(_costs(bench), np.zeros(len(columns) - bench.curves.size))
    chosen = []
    for _ in range(0, count, _BATCH):
        masks = random_masks(rng, bench.slits.shape[1], _CANDIDATES)
        prediction = MeanCounts(bench, Sweeps.of(masks, survey.gap_share, 0, pulses, 0))
        banded, dense = prediction.jacobian()
        slopes = np.hstack([banded.toarray(), dense])[:, columns] * prediction.weight[:, None]
        gain = (slopes @ np.linalg.inv(precision)) ** 2 @ costs
        best = gain.argsort()[-_BATCH:]
        precision += slopes[best].T @ slopes[best]
        chosen.append(masks[best])
    return np.concatenate(chosen)[:count]


def _costs(bench: Parameters) -> Real:
    """The cost (4, 2, knots) of a unit of variance in each value of the coarse curves."""
    response = bench.curves[:, 0] + 1j * bench.curves[:, 1]
    top = abs(response).max(axis=1, keepdims=True)
    # Masks use a stretch of levels as often as the response moves along it.
    use = abs(np.gradient(response, axis=1))
    use[1::2] /= (abs(response) / top)[1::2].clip(0.3) ** 3  # and here relative errors count
    use += 0.3 * use.mean(axis=1, keepdims=True)
    costs = _PANEL_COSTS[:, None] * use / use.sum(axis=1, keepdims=True)
    costs[::2, 0] += _LEVEL_0_COST
    return np.repeat((costs / top**2)[:, None], 2, axis=1)
