"""The measuring holograms as dials: the real and imaginary parts of their amplitudes.

A hologram passes at most all of the light at its brightest point. The dials have no stops, and
instead turn the amplitudes down smoothly as that point comes near 1.
"""

from collections.abc import Callable, Sequence

import numpy as np

from labtomo.bench.encoding import Dials
from labtomo.benches.holograms.encoding.element import (
    Element,
    by_arm,
    nearest_factors,
    tensor_product,
)
from labtomo.support.arrays import Complex, Mask, Real

_POWER = 16  # of each point's intensity, in the norm that stands for the greatest


class HologramDials(Dials):
    """Positions are (M, 2 Σ d). `packed` makes masks of each arm's amplitudes."""

    def __init__(self, arms: Sequence[Element], packed: Callable[[list[Complex]], Mask]) -> None:
        self._arms = arms
        self._packed = packed
        self._sizes = [arm.drawn.dimension for arm in arms]
        # Every other sample of a ring is enough to steer by.
        self._bases = [arm.modes.basis[:: 2 if arm.drawn.charges else 1] for arm in arms]
        self.bounds = np.outer([-np.inf, np.inf], np.ones(2 * sum(self._sizes)))

    def fields(self, positions: Real) -> tuple[Complex, Callable[[Complex], Real]]:
        given = self._split(positions)
        norms, slopes = zip(*map(_norm, given, self._bases), strict=True)
        own = [c * arm.gains / n for c, arm, n in zip(given, self._arms, norms, strict=True)]

        def back(gradient: Complex) -> Real:
            parts = []
            for number, by_field in enumerate(by_arm(gradient, own)):
                along = (by_field.conj() * own[number]).real.sum(axis=1, keepdims=True)
                direct = by_field * self._arms[number].gains.conj() / norms[number]
                parts.append(direct - along * slopes[number])
            return np.asarray(np.hstack(parts).view(float))

        return tensor_product(own), back

    def near(self, fields: Complex, free_phase: bool = False) -> Real:
        parts = []
        for arm, own in zip(self._arms, nearest_factors(fields, self._sizes), strict=True):
            shown = own / arm.gains @ arm.modes.basis.T
            parts.append(shown / abs(shown).clip(1) @ arm.modes.coupling / arm.modes.gains)
        return np.asarray(np.hstack(parts).view(float))

    def masks(self, positions: Real) -> Mask:
        parts = []
        for arm, given, basis in zip(self._arms, self._split(positions), self._bases, strict=True):
            amplitudes = given / _norm(given, basis)[0]
            parts.append(amplitudes / arm.modes.peaks(amplitudes).max())
        return self._packed(parts)

    def _split(self, positions: Real) -> list[Complex]:
        return np.split(np.ascontiguousarray(positions).view(complex), self._sizes[:-1], axis=1)


def _norm(amplitudes: Complex, basis: Complex) -> tuple[Real, Complex]:
    """A smooth greater of 1 and the peak (M, 1), and the gradient of its logarithm (M, d)."""
    shown = amplitudes @ basis.T
    intensity = shown.real**2 + shown.imag**2
    top = intensity.max(axis=1, keepdims=True).clip(1)
    raised = (intensity / top).clip(1e-6) ** (_POWER - 1)
    total = top**-_POWER + (raised * intensity / top).sum(axis=1, keepdims=True)
    return np.sqrt(top * total ** (1 / _POWER)), (raised * shown) @ basis.conj() / (top * total)
