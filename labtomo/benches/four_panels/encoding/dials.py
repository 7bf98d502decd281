"""SLM3 and SLM4 as dials: for each slit, the amplitude of the one and the phase of the other."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from labtomo.bench.calibration import GREY_LEVELS
from labtomo.bench.encoding import Dials
from labtomo.benches.four_panels.encoding.optics import SlitOptics
from labtomo.support.arrays import Complex, Grey, Real

_DEGREE = 4  # of the curves for SLM3's side effect on the phase, and SLM4's on the amplitude
_FULL_RANGE_RAD = 2 * np.pi * (1 - 1.5 / GREY_LEVELS)
_TURNS = np.exp(2j * np.pi * np.arange(12) / 12)


class SlitDials(Dials):
    """Positions are (M, 2, D). The curves are smooth, and `masks` makes up for what they miss."""

    def __init__(self, optics: SlitOptics, prepared: Grey) -> None:
        calibration = optics.calibration
        self._prepared = prepared
        amplitude = calibration.amplitude[2:]
        phase_rad = calibration.phase_rad[2:]
        ends = sorted([amplitude[0].argmin(), amplitude[0].argmax()])
        rising = amplitude[0, ends[0] : ends[1] + 1], phase_rad[0, ends[0] : ends[1] + 1]
        self._twist = np.linalg.lstsq(
            polynomial.polyvander(rising[0], _DEGREE) * rising[0][:, None], rising[0] * rising[1]
        )[0]
        waves = np.exp(-1j * np.outer(phase_rad[1], np.arange(_DEGREE + 1)))
        self._loss = np.linalg.lstsq(waves.view(float), amplitude[1], 1e-3)[0].view(complex)
        self._twist_slope, self._loss_slope = map(polynomial.polyder, (self._twist, self._loss))

        self._third = calibration.response[2]
        deeper_rad = np.outer(optics.depth[1], optics.swing_rad[1])
        self._fourth = calibration.response[3] * np.exp(1j * deeper_rad)
        shown_rad = phase_rad[1] + deeper_rad
        ends_rad = np.array([shown_rad.min(axis=1), shown_rad.max(axis=1)])
        self._middle_rad = ends_rad.mean(axis=0)
        full = np.ptp(shown_rad, axis=1) >= _FULL_RANGE_RAD
        self.bounds = np.empty((2, 2, optics.dimension))
        self.bounds[:, 0] = [[rising[0].min()], [rising[0].max()]]
        self.bounds[:, 1] = np.where(full, [[-np.inf], [np.inf]], ends_rad)

        self._static = optics.static[1] / np.sqrt(optics.dimension)
        self._gap = calibration.gap_field / np.sqrt(optics.dimension)
        self._stripe = (calibration.stripe_field or 0) * optics.behind(prepared) * self._static
        self._along = optics.along(prepared[None])[0]

    def fields(self, positions: Real) -> tuple[Complex, Callable[[Complex], Real]]:
        turn, twist, third, fourth = self._responses(positions)
        around = self._gap + fourth @ self._stripe
        bras = third * fourth * self._static + np.outer(around, self._along)

        def back(gradient: Complex) -> Real:
            by_product = gradient * self._static
            by_fourth = by_product * third + np.outer(gradient @ self._along, self._stripe)
            twisting = _curve(positions[:, 0], self._twist_slope)
            losing = (1j * turn * _curve(turn, self._loss_slope)).real
            by_amplitude = by_product * fourth * (twist + 1j * twisting * third)
            return np.stack([by_amplitude, by_fourth * (1j * fourth + losing * turn)], axis=1).real

        return bras.conj(), back

    def near(self, fields: Complex, free_phase: bool = False) -> Real:
        wanted = fields.conj() / self._static
        if not free_phase or np.isinf(self.bounds[:, 1]).all():
            return self._near(wanted)[0]
        tried = [self._near(turn * wanted) for turn in _TURNS]
        best = np.argmin([miss for _, miss in tried], axis=0)
        return np.asarray(np.array([found for found, _ in tried])[best, np.arange(len(fields))])

    def masks(self, positions: Real) -> Grey:
        *_, aimed, turned = self._responses(positions)
        wanted = aimed * turned
        masks = np.tile(self._prepared, (len(positions), 1, 1))
        for slit, fourth in enumerate(self._fourth):
            goal = wanted[:, slit, None]
            third = aimed[:, slit, None]
            for _ in range(2):
                masks[:, 3, slit] = level = abs(third * fourth - goal).argmin(axis=1)
                masks[:, 2, slit] = abs(self._third * fourth[level, None] - goal).argmin(axis=1)
                third = self._third[masks[:, 2, slit], None]
        return masks

    def _responses(self, positions: Real) -> tuple[Complex, Complex, Complex, Complex]:
        """SLM4's phase factor and SLM3's, then the whole responses of SLM3 and of SLM4 (M, D)."""
        amplitude = positions[:, 0]
        turn = np.exp(1j * positions[:, 1])
        twist = np.exp(1j * _curve(amplitude, self._twist))
        fourth = _curve(turn, self._loss).real * turn
        return turn, twist, np.asarray(amplitude * twist), fourth

    def _near(self, wanted: Complex) -> tuple[Real, Real]:
        """The positions for products of the two responses, and each mask's squared miss."""
        middle_rad = self._middle_rad
        low, high = self.bounds
        size = abs(wanted)
        twist_rad = _curve(size.clip(low[0], high[0]), self._twist)
        aim_rad = middle_rad + np.angle(wanted * np.exp(-1j * (twist_rad + middle_rad)))
        phase_rad = aim_rad.clip(low[1], high[1])
        passed = _curve(np.exp(1j * phase_rad), self._loss).real
        amplitude = (size * np.cos(aim_rad - phase_rad) / passed).clip(low[0], high[0])
        miss = abs(amplitude * passed * np.exp(1j * (phase_rad - aim_rad)) - size) ** 2
        return np.stack([amplitude, phase_rad], axis=1), miss.sum(axis=1)


def _curve(x: Real | Complex, coefficients: Real | Complex) -> Any:
    """NumPy's `polyval` without its preparations, which on a few masks outlast the sums."""
    *lower, highest = coefficients.tolist()
    value = highest * x
    for coefficient in lower[:0:-1]:
        value += coefficient
        value *= x
    value += lower[0]
    return value
