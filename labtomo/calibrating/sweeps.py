"""The masks of a calibration, and its programme.

Each mask splits the slits into two groups, which interfere at the pinhole. Several panels change at
once and the groups are drawn anew each time, so every pulse tells of several curves and of every
slit. One fit then takes them apart.
"""

import numpy as np

from labtomo import limits
from labtomo.arrays import Grey
from labtomo.bench import Bench
from labtomo.config.experiment import Experiment
from labtomo.errors import InputError
from labtomo.masks.calibration import GREY_LEVELS, nominal_calibration
from labtomo.plan import Kind, Plan, share_pulses
from labtomo.programme import bench_identity, config_texts
from labtomo.runfile.run import Programme
from labtomo.schemes.scheme import Scheme

DEFAULT_PULSES = 4_400_000  # three runs at D = 15 have 4,500,000, and more points
MIN_PULSES = 100_000
ROUNDS = 8
_OPEN = np.array([255, 0, 255, 0])
_SLM1, _SLM2, _SLM3, _SLM4 = range(4)
# Points a round, the panels swept, and whether the two groups differ. Equal groups show amplitude
# four times as well, and no phase. SLM3 and SLM4 get most, since the estimate rests on them.
_SWEEPS = (
    (208, [_SLM2, _SLM4], True),
    (256, [_SLM2, _SLM3, _SLM4], True),
    (88, [_SLM1, _SLM2, _SLM4], True),
    (48, [_SLM2, _SLM4], False),
    (72, [_SLM3], False),
    (24, [_SLM1], False),
)
_LINEARITY_POINTS, _DARK_POINTS = 44, 28


def sweeps_programme(experiment: Experiment, bench: Bench, pulses: int) -> Programme:
    """Every mask and pulse of a calibration of the experiment's bench."""
    if not MIN_PULSES <= pulses <= limits.MAX_PULSES:
        raise InputError(
            f"pulses must be from {MIN_PULSES:,} to {limits.MAX_PULSES:,}, not {pulses:,}"
        )
    dimension = experiment.config.dimension
    rng = np.random.default_rng(0)
    lit = [_sweep(rng, dimension, *sweep) for sweep in _SWEEPS] + [_linearity(rng, dimension)]
    grey = np.concatenate([*lit, np.zeros((ROUNDS, _DARK_POINTS, 4, dimension), np.uint8)], axis=1)
    points = grey.shape[1]
    order = rng.permuted(np.tile(np.arange(points), (ROUNDS, 1)), axis=1)
    plan = Plan(
        setting=np.full(order.size, -1),
        mask=np.arange(order.size),
        round=np.repeat(np.arange(ROUNDS), points),
        kind=np.where(order.ravel() < points - _DARK_POINTS, Kind.SWEEP, Kind.DARK),
        pulses=share_pulses(pulses, order.size, 1).ravel(),
    )
    return Programme(
        state=np.full(dimension, dimension**-0.5, dtype=complex),
        scheme=Scheme("calibration", np.zeros((0, dimension), dtype=complex), np.zeros(0)),
        plan=plan,
        grey=grey[np.arange(ROUNDS)[:, None], order].reshape(-1, 4, dimension),
        source_grey=np.tile(_OPEN[:, None], dimension).astype(np.uint8),
        calibration=nominal_calibration(),
        identity={"scheme.name": "calibration", "pulses": pulses}
        | bench_identity(experiment, bench),
        **config_texts(experiment),
    )


def _sweep(
    rng: np.random.Generator, dimension: int, points: int, panels: list[int], differ: bool
) -> Grey:
    """Masks (rounds, points, 4, D) in which the panels go through their levels in random order."""
    levels = np.tile(_OPEN[:, None], (ROUNDS, points, 1, 2))
    for panel in panels:
        # A little past both ends, where a curve has neighbours on one side only.
        even = np.linspace(-8, GREY_LEVELS + 3, levels[:, :, panel].size)
        shuffled = rng.permutation(even.astype(int).clip(0, GREY_LEVELS - 1))
        levels[:, :, panel] = shuffled.reshape(ROUNDS, points, 2)
    return _in_groups(rng, levels, dimension, dimension // 2 if differ else dimension)


def _linearity(rng: np.random.Generator, dimension: int) -> Grey:
    """Masks with some slits shut. Fields add, so what the counts lack is the detector's doing."""
    levels = np.tile(_OPEN[:, None], (ROUNDS, _LINEARITY_POINTS, 1, 2))
    levels[:, ::2, _SLM1, 1] = levels[:, 1::2, _SLM3, 1] = 0
    open_slits = rng.integers(1, dimension + 1, (ROUNDS, _LINEARITY_POINTS, 1))
    return _in_groups(rng, levels, dimension, open_slits)


def _in_groups(
    rng: np.random.Generator, levels: np.ndarray, dimension: int, first: int | np.ndarray
) -> Grey:
    """From two groups' levels (..., 4, 2) to masks, with `first` random slits in the first."""
    ranks = rng.permuted(np.tile(np.arange(dimension), (*levels.shape[:2], 1)), axis=-1)
    in_first = (ranks < first)[:, :, None]
    return np.where(in_first, levels[..., :1], levels[..., 1:]).astype(np.uint8)
