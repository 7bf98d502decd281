"""The masks that calibrate holograms.

They start from a bright *reference*, which shows every mode in every region. Most change one region
alone. Whatever the source and the other region do is then a constant, and need not be known.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import product

import numpy as np

from labtomo.benches.holograms.encoding.blaze import STEPS, blaze_of
from labtomo.benches.holograms.encoding.drawing import Hologram
from labtomo.benches.holograms.encoding.element import Element, arm_phases
from labtomo.benches.holograms.encoding.gratings import Gratings
from labtomo.support.arrays import Complex, Integer, Mask, Real

_LEVELS = np.rint(np.linspace(0, 255, 37)[1:]).astype(int)
_DEPTHS = np.linspace(0, 1, 12)[1:]  # of the deepest that does not wrap
_MIXTURES = 40
_GROUPS = 3
_LEAST_PAIRINGS = 40
_PAIRINGS_A_MODE = 8


def reference(encoding: Gratings, state: Complex) -> Mask:
    """Equal amplitudes, whose phases suit the `state` that the source is meant to emit."""
    layout = encoding.layout
    if layout.preparation:
        state = np.ones(len(state), dtype=complex)
    phases = arm_phases(state, layout.arms[0].dimension)[: len(layout.arms)]
    shown = [state, *phases] if layout.preparation else phases
    return encoding.mask_of(_holograms(encoding, shown), encoding.preparing(state))


def binary_gratings(encoding: Gratings, base: Mask) -> Mask:
    """Level 0 against each other level, in each region. They show its phase curve."""
    return _one_by_one(encoding, base, lambda _, own: (replace(own, binary=g) for g in _LEVELS))


def sawteeth(encoding: Gratings, base: Mask) -> Mask:
    """Even sawteeth of each depth, in each region. They show the size of its first order."""

    def deepening(number: int, own: Hologram) -> Iterable[Hologram]:
        amplitudes = _amplitudes(encoding.elements[number], _DEPTHS)
        return (replace(own, even=amplitude) for amplitude in [*amplitudes.tolist(), 1.0])

    return _one_by_one(encoding, base, deepening)


def mixtures(encoding: Gratings, base: Mask, rng: np.random.Generator) -> Mask:
    """Groups of modes that interfere at random depths. They show the first order's phase."""

    def mixed(number: int, own: Hologram) -> Iterable[Hologram]:
        group = groups(len(own.amplitudes))
        shape = _MIXTURES, group.max() + 1
        factors = rng.uniform(0.15, 1, shape) * np.exp(2j * np.pi * rng.random(shape))
        scale = rng.uniform(0.4, 1.6, (_MIXTURES, 1)).clip(max=1)
        amplitudes = scale * _brightest(
            encoding.elements[number], factors[:, group] * own.amplitudes
        )
        return (Hologram(tuple(row)) for row in amplitudes.tolist())

    return _one_by_one(encoding, base, mixed)


def groups(dimension: int) -> Integer:
    """The group (d,) of each mode in the `mixtures`."""
    return np.arange(dimension) * min(_GROUPS, dimension) // dimension


def pairings(encoding: Gratings, base: Mask, rng: np.random.Generator) -> Mask:
    """Masks that change both regions, and show the modes' efficiencies.

    A pair has every mode of one arm with every mode of the other. A preparing hologram shows each
    mode alone, and then random states, each with a random ket, as runs do.
    """
    units = [np.eye(element.drawn.dimension, dtype=complex) for element in encoding.elements]
    shown = list(product(*units))
    if encoding.layout.preparation:
        shown = list(zip(*units, strict=True))
        shape = 2, max(_LEAST_PAIRINGS, _PAIRINGS_A_MODE * len(shown)), len(shown)
        turns = rng.random(shape)
        turns[1] = turns[0] + turns[1] * rng.choice([0.5, 1], (shape[1], 1))
        gains = np.array([element.gains for element in encoding.elements])[:, None]
        shown += zip(*rng.uniform(0.6, 1, shape) * np.exp(2j * np.pi * turns) / gains, strict=True)
    return np.array([encoding.mask_of(_holograms(encoding, each), base) for each in shown])


def plain_heralds(encoding: Gratings, base: Mask) -> Mask:
    """A plain grating in one arm of a pair with l = 0 in the other, and in both arms.

    They show how much of the source's light lies in modes with p > 0.
    """
    centred = _holograms(
        encoding, [np.equal(arm.charges, 0).astype(complex) for arm in encoding.layout.arms]
    )
    plain = [Hologram((0j,) * arm.dimension, even=1.0) for arm in encoding.layout.arms]
    shown = (centred[0], plain[1]), (plain[0], centred[1]), plain
    return np.array([encoding.mask_of(each, base) for each in shown])


def _amplitudes(element: Element, shares: Real) -> Real:
    """Those whose sawteeth have these shares of the greatest depth that does not wrap."""
    blaze = blaze_of(element.drawn)
    steps = np.searchsorted(blaze.depths, shares * blaze.unwrapped_depth, side="right") - 1
    return np.asarray(steps / (STEPS - 1))


def _brightest(element: Element, amplitudes: Complex) -> Complex:
    """The rows (M, d), as deep as a calibrated run would draw them."""
    top = 1 if element.drawn.charges else _amplitudes(element, np.ones(1))
    return np.asarray(top * amplitudes / element.modes.peaks(amplitudes)[:, None], dtype=complex)


def _holograms(encoding: Gratings, amplitudes: Iterable[Complex]) -> list[Hologram]:
    return [
        Hologram(tuple(_brightest(element, own[None])[0].tolist()))
        for element, own in zip(encoding.elements, amplitudes, strict=True)
    ]


def _one_by_one(
    encoding: Gratings, base: Mask, varied: Callable[[int, Hologram], Iterable[Hologram]]
) -> Mask:
    shown = encoding.holograms(base)
    return np.array(
        [
            encoding.mask_of([*shown[:number], other, *shown[number + 1 :]], base)
            for number, own in enumerate(shown)
            for other in varied(number, own)
        ]
    )
