"""Choose the sweeps that teach most, once a survey has shown roughly what the bench is like.

Random masks waste light: where the groups add up in phase, the counts hardly depend on that phase,
and most levels of a real panel lie where little changes. So, batch by batch, random masks are
ranked by how far they would shrink the errors that matter to a reconstruction.
"""

import numpy as np

from labtomo.bench.calibration import AFTER_SLM2, RUNLIKE_LOSS
from labtomo.bench.encoding import Encoding
from labtomo.benches.four_panels.calibration.fit import BenchFit
from labtomo.benches.four_panels.calibration.model import MeanCounts, Parameters, Sweeps, spline
from labtomo.benches.four_panels.calibration.sweeps import random_masks, runlike_masks
from labtomo.support.arrays import Grey, Real

_BATCHES = 16
_CANDIDATES = 1800
_NULLS = (30, 20)  # states, and kets for each
# What it is worth to shrink each variance by a factor. The estimate rests on SLM3 and SLM4; an
# error in SLM1, SLM2 or the slits only prepares a slightly different state.
_PANEL_WORTH = 0.1, 0.3, 0.7, 1.0
_SLITS_WORTH = 0.5
_DEPTH_WORTH = 0.2
_CONTRAST_WORTH = 1.0
_LEAK_WORTH = 0.2


def informative_masks(
    rng: np.random.Generator, survey: BenchFit, encoding: Encoding, count: int, pulses: float
) -> Grey:
    """Masks (count, 4, D), each to be shown for that many pulses."""
    bench = survey.bench
    dimension = encoding.dimension
    nulls = np.concatenate(list(runlike_masks(rng, encoding, np.zeros(_NULLS))))
    masks = np.concatenate([random_masks(rng, dimension, 3 * _CANDIDATES), nulls])
    counted = MeanCounts(bench, Sweeps.planned(masks, pulses))
    # A dark fringe is only as dark as the survey's errors let it be.
    weight = (counted.mean.clip(0) + 0.003 * counted.speckle + 0.1) ** -0.5
    slopes = counted.jacobian() * weight[:, None]
    precision = np.linalg.inv(survey.covariance)
    chosen = []
    aims = _aims(bench)
    for _ in range(_BATCHES):
        some = rng.choice(len(masks), _CANDIDATES, replace=False)
        gain = np.zeros(len(some))
        candidates = slopes[some]
        solved = np.linalg.solve(precision, np.vstack([aim for aim, _ in aims]).T)
        ends = np.cumsum([len(aim) for aim, _ in aims])[:-1]
        for (aim, worth), moved in zip(aims, np.hsplit(solved, ends), strict=True):
            gain += worth * ((candidates @ moved) ** 2).sum(axis=1) / np.vdot(aim.T, moved)
        chosen.append(best := some[gain.argsort()[-(count // _BATCHES + 1) :]])
        precision += slopes[best].T @ slopes[best]
    return masks[np.concatenate(chosen)[:count]]


def _aims(bench: Parameters) -> list[tuple[Real, float]]:
    """Groups of linear functions (rows, parameters) whose summed variance is to shrink."""
    index = bench.index
    each = np.eye(len(bench.vector))
    response = bench.response()[0]
    # Masks use a stretch of levels as often as the response moves along it.
    use = abs(np.gradient(response, axis=1))
    use = (use + 0.3 * use.mean(axis=1, keepdims=True)) @ spline(bench.curves.shape[-1])
    curves = (each[index.curves] * use[:, None, :, None] ** 0.5).reshape(4, -1, len(each))
    return [
        *zip(curves, _PANEL_WORTH, strict=True),
        (each[index.slits.ravel()], _SLITS_WORTH),
        (each[index.depth.ravel()], _DEPTH_WORTH),
        (RUNLIKE_LOSS[None, AFTER_SLM2] @ each[index.contrast[AFTER_SLM2]], _CONTRAST_WORTH),
        (each[np.append(index.gap, index.stripe)], _LEAK_WORTH),
    ]
