"""Down-conversion, as a double Gaussian in the plane of the crystal."""

from collections.abc import Sequence

import numpy as np

from labtomo.support.arrays import Complex, Real

from .plane import ImagePlane


class Crystal:
    """The pair's amplitude is exp(−|r₁ + r₂|²/4p² − |r₁ − r₂|²/b²), for the pump's waist p and the
    correlation width b. It is scaled so that the two arms' `bases` hold one pair.

    An arm's `weights` (points,) are the amplitudes with which its plane's points enter its fibre.
    """

    def __init__(
        self,
        planes: Sequence[ImagePlane],
        bases: Sequence[Complex],
        pump_px: float,
        correlation_px: float,
    ) -> None:
        def along(first: Real, second: Real) -> Real:
            middle = np.add.outer(first, second) / 2
            apart = np.subtract.outer(first, second)
            return np.asarray(np.exp(-((middle / pump_px) ** 2) - (apart / correlation_px) ** 2))

        self._across = along(planes[0].x, planes[1].x)
        self._up = along(planes[0].y, planes[1].y)
        partners = np.array([self._partner(0, mode.conj()) for mode in bases[0]])
        ket = (partners @ bases[1].conj().T).ravel()
        self._across /= np.linalg.norm(ket)
        self.ket: Complex = ket / np.linalg.norm(ket)

    def together(self, weights: Sequence[Complex]) -> float:
        """The chance that both photons are collected."""
        return float(abs(self._partner(0, weights[0]) @ weights[1]) ** 2)

    def alone(self, arm: int, weights: Complex) -> float:
        """The chance that one is, whatever becomes of the other."""
        return float(np.linalg.norm(self._partner(arm, weights)) ** 2)

    def _partner(self, arm: int, weights: Complex) -> Complex:
        """The field of the other photon, once this arm has collected its own."""
        up = self._up if arm else self._up.T
        across = self._across.T if arm else self._across
        return np.asarray(up @ weights.reshape(up.shape[1], -1) @ across).ravel()
