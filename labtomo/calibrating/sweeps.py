"""The masks of a calibration.

Each mask splits the slits into two groups, which interfere at the pinhole. Several panels change at
once and the groups are drawn anew each time, so every pulse tells of several curves and of every
slit. One fit then takes them apart.
"""

import numpy as np

from labtomo.masks.calibration import GREY_LEVELS
from labtomo.support.arrays import Grey

OPEN = np.array([255, 0, 255, 0], dtype=np.uint8)
POINTS_PER_ROUND = 768
_SLM1, _SLM2, _SLM3, _SLM4 = range(4)
_LINEARITY_POINTS, _DARK_POINTS = 24, 24
FREE_POINTS = POINTS_PER_ROUND - _LINEARITY_POINTS - _DARK_POINTS


def random_masks(rng: np.random.Generator, dimension: int, count: int) -> Grey:
    """Masks (count, 4, D) of every kind that tells something about the panels."""
    each, half, few = count // 8 + 1, dimension // 2, max(1, dimension // 7)
    phases = [_SLM2, _SLM4]
    kinds = [
        _in_groups(rng, _swept(rng, 2 * each, phases), dimension, half),
        _in_groups(rng, _swept(rng, 2 * each, [*phases, _SLM3]), dimension, half),
        _in_groups(rng, _swept(rng, each, [*phases, _SLM1]), dimension, half),
    ]
    # One group alone shows amplitude four times as well, and no phase.
    for panel in range(4):
        kinds.append(_in_groups(rng, _swept(rng, each // 4 + 1, [panel]), dimension, dimension))
    # A few open slits beat with what the shut ones let through. Level 0 deserves masks of its own,
    # because it also lights the gaps, which no mask can shut further.
    for panel in (_SLM1, _SLM3):
        levels = _swept(rng, each, phases)
        levels[:, panel, 1] = 0
        kinds.append(_in_groups(rng, levels, dimension, few))
    return rng.permutation(np.concatenate(kinds))[:count]


def in_rounds(rng: np.random.Generator, masks: Grey) -> Grey:
    """FREE_POINTS masks a round, shuffled among those for the detector's linearity and darkness."""
    dimension, rounds = masks.shape[-1], []
    for free in rng.permutation(masks).reshape(-1, FREE_POINTS, 4, dimension):
        # Fields add, so what the counts lack as more slits open is the detector's doing.
        levels = _swept(rng, _LINEARITY_POINTS, [])
        levels[::2, _SLM1, 1] = levels[1::2, _SLM3, 1] = 0
        opened = np.ceil(np.linspace(0.3, 1, _LINEARITY_POINTS) * dimension)[:, None]
        dark = np.zeros((_DARK_POINTS, 4, dimension), dtype=np.uint8)
        linearity = _in_groups(rng, levels, dimension, opened)
        rounds.append(rng.permutation(np.concatenate([free, linearity, dark])))
    return np.concatenate(rounds)


def _swept(rng: np.random.Generator, count: int, panels: list[int]) -> Grey:
    """Two groups' levels (count, 4, 2): random on those panels, and open on the others."""
    levels = np.tile(OPEN[:, None], (count, 1, 2))
    # A little past both ends, where a curve has neighbours on one side only.
    drawn = rng.integers(-8, GREY_LEVELS + 16, (count, len(panels), 2))
    levels[:, panels] = drawn.clip(0, GREY_LEVELS - 1)
    return levels


def _in_groups(
    rng: np.random.Generator, levels: Grey, dimension: int, first: int | np.ndarray
) -> Grey:
    """From two groups' levels to masks, with `first` random slits in the first group."""
    ranks = rng.permuted(np.tile(np.arange(dimension), (len(levels), 1)), axis=1)
    return np.where((ranks < first)[:, None], levels[..., :1], levels[..., 1:])
