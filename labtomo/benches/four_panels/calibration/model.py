"""The counts that a bench gives in the sweeps, and their derivatives.

The optics are those of `encoding.optics`, with a power, a pointing and a depth that drift.
For the light x, the counts a pulse are dark + x / (1 + a x + b x²). That holds for dead time of
either kind, and for a detector that clicks once a gate at most.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, Self

import numpy as np
from scipy.interpolate import BSpline

from labtomo.bench.calibration import GREY_LEVELS
from labtomo.benches.four_panels.encoding.optics import FLICKER_SHAPE, by_level
from labtomo.support.arrays import Boolean, Complex, Grey, Integer, Real
from labtomo.support.smoothing import interpolation

# Added to counts and means alike: no bias, and no infinite weight where no counts are expected.
FLOOR = 0.1
TIME_KNOTS = 28
SURVEY_KNOTS = 8
_PANELS = np.arange(4)[:, None]


@dataclass(frozen=True, eq=False)
class Sweeps:
    """N points with masks (N, 4, D). `time` runs from 0 to 1, and sittings count from 0.

    A live millisecond of a continuous source stands for a pulse.
    """

    masks: Grey
    time: Real
    sitting: Integer
    pulses: Real
    counts: Integer
    accidentals: Real | float = 0.0

    @classmethod
    def planned(cls, masks: Grey, pulses: float) -> "Sweeps":
        zeros = np.zeros(len(masks), dtype=int)
        return cls(masks, zeros + 0.5, zeros, zeros + float(pulses), zeros)

    def __len__(self) -> int:
        return len(self.counts)

    def rows(self, chosen: Boolean) -> "Sweeps":
        columns: list[Any] = [x[chosen] if np.ndim(x) else x for x in vars(self).values()]
        return Sweeps(*columns)


@cache
def spline(coefficients: int) -> Real:
    """The matrix (256, coefficients) from an even cubic spline to every grey level."""
    levels = np.linspace(0, coefficients - 3, GREY_LEVELS)
    return np.asarray(BSpline.design_matrix(levels, np.arange(-3.0, coefficients + 1), 3).toarray())


@dataclass(frozen=True, eq=False)
class Parameters:
    """A bench. Complex values are pairs along their first axis.

    `curves` (4, 2, coefficients) are the panels' real and imaginary parts; if `polar`, those of
    SLM2 and SLM4 are amplitude and phase. `level` is ln of the light in each sitting, and `drift`
    (3, knots) has ln of the power, the pointing and the depth. The rest is as in a `Calibration`.
    """

    curves: Real
    slits: Real
    depth: Real
    contrast: Real
    stripe: Real
    gap: Real
    dark: Real
    detector: Real
    level: Real
    drift: Real
    polar: bool = False

    @property
    def parts(self) -> dict[str, Real]:
        names = (name for name in self.__dataclass_fields__ if name != "polar")
        return {name: getattr(self, name) for name in names}

    @property
    def vector(self) -> Real:
        return np.concatenate([part.ravel() for part in self.parts.values()])

    @cached_property
    def index(self) -> Any:
        """The same fields, holding each value's place in `vector`."""
        return self.with_vector(np.arange(len(self.vector)))

    def with_vector(self, vector: np.ndarray) -> Self:
        pieces = np.split(vector, np.cumsum([part.size for part in self.parts.values()]))
        shaped = zip(self.parts.items(), pieces, strict=False)
        new: dict[str, Any] = {name: piece.reshape(old.shape) for (name, old), piece in shaped}
        return replace(self, **new)

    @property
    def slit_field(self) -> Complex:
        return np.asarray(self.slits[0] + 1j * self.slits[1])

    def response(self) -> tuple[Complex, Complex]:
        """r (4, 256), and its derivatives (4, 2, 256) by the two curves of each panel."""
        first, second = self.curves.swapaxes(0, 1) @ spline(self.curves.shape[-1]).T
        polar = self.polar & (_PANELS % 2 == 1)
        turn = np.exp(1j * second * polar)
        response = np.where(polar, first * turn, first + 1j * second)
        return response, np.stack([turn, 1j * np.where(polar, response, 1)], axis=1)

    def detected(self, light: Real) -> tuple[Real, Real]:
        """The counts a pulse for that light, dark ones aside, and their share of it."""
        kept = 1 / (1 + self.detector[0] * light + self.detector[1] * light**2).clip(0.1)
        return light * kept, kept


class MeanCounts:
    """The mean counts (N,) of the sweeps on a bench, and the inverse of their shot noise."""

    def __init__(self, bench: Parameters, sweeps: Sweeps) -> None:
        self._bench = bench
        self._sweeps = sweeps
        masks = sweeps.masks
        response, self._slopes = bench.response()
        self._panels = panels = response[_PANELS, masks].swapaxes(0, 1)
        phase_rad = np.unwrap(np.angle(response[1::2]))
        self._swings = (phase_rad - phase_rad[:, :1])[_PANELS[:2], masks[:, 1::2]]
        self._in_time = interpolation(sweeps.time, TIME_KNOTS).toarray()
        power, pointing, temperature = bench.drift @ self._in_time.T
        self._across = across = np.linspace(-1, 1, masks.shape[-1])
        turn = ((bench.depth + temperature[:, None, None]) * self._swings).sum(axis=1)
        turn += pointing[:, None] * across
        self._moved = np.exp(1j * turn) * np.exp(-bench.contrast[2].clip(-9) * across**2 / 2)
        self._opening = panels[0] * panels[2] + complex(*bench.stripe)
        self._passed = self._moved * self._opening * panels[1] * panels[3]
        self._fields = fields = self._passed * bench.slit_field
        self._sum = fields.sum(axis=1) + complex(*bench.gap)

        second = FLICKER_SHAPE[masks[:, 1]]
        fourth = FLICKER_SHAPE[masks[:, 3]]
        self._together = (second, fourth, across)
        self._apart = (second**2, fourth**2, 1.0)
        self._sums = [(fields * shape).sum(axis=1) for shape in self._together]
        each = fields.real**2 + fields.imag**2
        apart = [(each * shape).sum(axis=1) for shape in self._apart]
        self._lost = np.column_stack([*abs(np.array(self._sums)) ** 2, *apart])
        self._power = np.exp((power + bench.level[sweeps.sitting]).clip(-30, 30)) / len(across) ** 2
        self.light = self._power * (abs(self._sum) ** 2 + self._lost @ bench.contrast)
        self.speckle = sweeps.pulses * self._power * apart[2]
        detected, self._kept = bench.detected(self.light)
        self.signal = sweeps.pulses * detected
        self.mean = self.signal + sweeps.pulses * bench.dark + sweeps.accidentals
        self.weight = (self.mean.clip(0) + FLOOR) ** -0.5

    def jacobian(self) -> Real:
        """The means' derivatives (N, parameters). The phase that a depth multiplies is held."""
        bench = self._bench
        sweeps = self._sweeps
        light = self.light
        panels = self._panels
        by_loss = -sweeps.pulses * (self._kept * light) ** 2
        by_light = sweeps.pulses * self._kept**2 * (1 - bench.detector[1] * light**2)
        gain = (by_light * self._power)[:, None]

        # For a complex z, by_z is such that the mean changes by Re(by_z dz).
        by_sum = 2 * gain * self._sum.conj()[:, None]
        lost = self._fields * sum(
            v * w for v, w in zip(bench.contrast[3:], self._apart, strict=True)
        )
        for variance, shape, total in zip(bench.contrast, self._together, self._sums, strict=False):
            lost += variance * shape * total[:, None]
        by_field = by_sum + 2 * gain * lost.conj()
        by_log = by_field * self._fields
        by_slit = by_field * self._passed
        by_panels = by_field * self._moved * bench.slit_field
        by_opening = by_panels * panels[1] * panels[3]
        by_phases = by_panels * self._opening
        others = (by_opening, 2), (by_phases, 3), (by_opening, 0), (by_phases, 1)
        by_curves = [
            by_level((by_rest * panels[other] * slope[levels]).real, levels)
            for (by_rest, other), slopes, levels in zip(
                others, self._slopes, sweeps.masks.swapaxes(0, 1), strict=True
            )
            for slope in slopes
        ]
        by_depth = -by_log.imag[:, None] * self._swings
        by_contrast = gain * self._lost
        by_contrast[:, 2] -= by_log.real @ self._across**2 / 2
        by_stripe = by_opening.sum(axis=1)
        by_power = by_light * light
        by_drift = by_power, -by_log.imag @ self._across, by_depth.sum(axis=(1, 2))
        return np.column_stack(
            [
                *(by_curve @ spline(bench.curves.shape[-1]) for by_curve in by_curves),
                *(by_slit.real, -by_slit.imag, by_depth.reshape(len(light), -1), by_contrast),
                *(by_stripe.real, -by_stripe.imag, by_sum.real, -by_sum.imag),
                *(sweeps.pulses, by_loss, by_loss * light),
                np.eye(len(bench.level))[sweeps.sitting] * by_power[:, None],
                *(self._in_time * slope[:, None] for slope in by_drift),
            ]
        )
