"""The masks of a calibration.

Most masks split the slits into two groups, which interfere at the pinhole. Several panels change at
once and the groups are drawn anew each time, so every pulse tells of several curves and of every
slit. One fit then takes them apart.
"""

import numpy as np

from labtomo.bench.calibration import GREY_LEVELS
from labtomo.bench.encoding import Encoding
from labtomo.runfile.plan import Kind
from labtomo.states import normalised
from labtomo.support.arrays import Grey, Integer, Real

OPEN = np.array([255, 0, 255, 0], dtype=np.uint8)
POINTS_PER_ROUND = 768
_SLM1, _SLM2, _SLM3, _SLM4 = range(4)
_LINEARITY_POINTS = 24
_DARK_POINTS = 60
FREE_POINTS = POINTS_PER_ROUND - _LINEARITY_POINTS - _DARK_POINTS


def random_masks(rng: np.random.Generator, dimension: int, count: int) -> Grey:
    """Masks (count, 4, D) of every kind that tells something about the panels."""
    each = count // 8 + 1
    half = dimension // 2
    few = max(1, dimension // 7)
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


def runlike_masks(rng: np.random.Generator, encoding: Encoding, overlaps: Real) -> Grey:
    """Masks (states, kets, 4, D) as a run has them: random states, each projected on random kets.

    `overlaps` (states, kets) are the squared ones wanted. Those of zero show the lost contrast.
    """
    masks = []
    shape = (overlaps.shape[1] + 1, encoding.dimension)
    for wanted in overlaps[..., None]:
        fields = rng.uniform(0.7, 1, shape) * np.exp(2j * np.pi * rng.random(shape))
        fields[0] *= np.exp(-1j * np.angle(fields[0]) * rng.choice([0, 0.8, 1]))
        prepared = encoding.preparing(normalised(fields[0]))
        state = normalised(encoding.prepared(prepared))
        kets = fields[1:]
        kets = normalised(kets - np.outer(kets @ state.conj(), state))
        masks.append(
            encoding.projecting(prepared, (1 - wanted) ** 0.5 * kets + wanted**0.5 * state)
        )
    return np.array(masks)


def in_rounds(
    rng: np.random.Generator, masks: Grey, held_out: Grey, dark: Grey
) -> tuple[Grey, Integer]:
    """The points' masks and kinds. Each round has its share of `masks`, all that are `held_out` of
    the fit, and those for the detector's linearity and darkness.
    """
    dimension = masks.shape[-1]
    rounds = []
    sizes = FREE_POINTS - len(held_out) + _LINEARITY_POINTS, len(held_out), _DARK_POINTS
    kinds = np.repeat([Kind.SWEEP, Kind.PROBE, Kind.DARK], sizes)
    for free in rng.permutation(masks).reshape(-1, FREE_POINTS - len(held_out), 4, dimension):
        # Fields add, so what the counts lack as more slits open is the detector's doing.
        levels = _swept(rng, _LINEARITY_POINTS, [])
        levels[::2, _SLM1, 1] = levels[1::2, _SLM3, 1] = 0
        opened = np.ceil(np.linspace(0.3, 1, _LINEARITY_POINTS) * dimension)[:, None]
        linearity = _in_groups(rng, levels, dimension, opened)
        shown = np.concatenate([free, linearity, held_out, [dark] * _DARK_POINTS])
        order = rng.permutation(POINTS_PER_ROUND)
        rounds.append((shown[order], kinds[order]))
    grey, kind = map(np.concatenate, zip(*rounds, strict=True))
    return grey, kind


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
    """From two groups' levels to masks, with `first` random slits in the first group.

    In a third of them those slits are neighbours, which shows what changes across the panels.
    """
    slits = np.tile(np.arange(dimension), (len(levels), 1))
    start = rng.choice([0, 0, dimension // 2, dimension // 4], (len(levels), 1))
    together = rng.random(start.shape) < 1 / 3
    ranks = np.where(together, (slits + start) % dimension, rng.permuted(slits, axis=1))
    return np.where((ranks < first)[:, None], levels[..., :1], levels[..., 1:])
