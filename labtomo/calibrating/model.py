"""The counts that a bench gives in the sweeps, and their derivatives.

The field at the pinhole is E = Σ_l s_l Π_k r_k(g_kl) + stray, over slits l and panels k. The light
is x = P(t) [(1 − u) |E|² + u Σ_l |field of slit l|²], where u is the lack of coherence. The counts
a pulse are dark + x / (1 + a x + b x²), which holds for dead time of either kind, and for a
detector that clicks once a gate at most.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from labtomo.masks.calibration import GREY_LEVELS
from labtomo.support.arrays import Boolean, Complex, Grey, Integer, Real
from labtomo.support.smoothing import interpolation

SCALARS = range(6)
STRAY_REAL, STRAY_IMAG, INCOHERENCE, DARK, LINEAR, QUADRATIC = SCALARS
# Added to counts and means alike: no bias, and no infinite weight where no counts are expected.
FLOOR = 0.1
_PANELS = np.arange(4)[:, None]


@dataclass(frozen=True, eq=False)
class Sweeps:
    """N points. The slits fall into two groups, and the gaps around them are a third.

    `levels` (N, 4, 3) are the groups' grey levels, and `share` (N, 3, D) is how much of each slit's
    light a group has. `time` runs from 0 to 1.
    """

    levels: Integer
    share: Real
    time: Real
    pulses: Integer
    counts: Integer

    @classmethod
    def of(
        cls, grey: Grey, gap_share: float, time: ArrayLike, pulses: ArrayLike, counts: ArrayLike
    ) -> "Sweeps":
        """From masks (N, 4, D). `gap_share` is a gap's width over a slit's."""
        in_first = (grey == grey[..., :1]).all(axis=1)
        second = np.take_along_axis(grey, in_first.argmin(axis=1)[:, None, None], axis=2)
        levels = np.concatenate([grey[..., :1], second, 0 * second], axis=2).astype(np.intp)
        share = np.stack([in_first, ~in_first, np.full(in_first.shape, gap_share)], axis=1)
        return cls(levels, share, *(np.broadcast_to(x, len(grey)) for x in (time, pulses, counts)))

    @property
    def gap_share(self) -> float:
        return float(self.share[0, -1, 0])

    def rows(self, chosen: Boolean) -> "Sweeps":
        return Sweeps(*(getattr(self, field.name)[chosen] for field in fields(self)))


@dataclass(frozen=True, eq=False)
class Parameters:
    """A bench. `curves` (4, 2, knots) are amplitude and phase where `polar`, else real and imag.

    `drift` is ln P at even knots, and `slits` (2, D) the real and imaginary parts of s.
    """

    curves: Real
    drift: Real
    slits: Real
    scalars: Real
    polar: Boolean

    @property
    def vector(self) -> Real:
        return np.concatenate([self.curves.ravel(), self.drift, self.slits.ravel(), self.scalars])

    @property
    def index(self) -> Any:
        """The same fields, holding each value's place in `vector`."""
        return self.with_vector(np.arange(len(self.vector)))

    def with_vector(self, vector: np.ndarray) -> Self:
        ends = np.cumsum([self.curves.size, self.drift.size, self.slits.size])
        curves, drift, slits, scalars = np.split(vector, ends)
        curves, slits = curves.reshape(self.curves.shape), slits.reshape(2, -1)
        return replace(self, curves=curves, drift=drift, slits=slits, scalars=scalars)

    @property
    def slit_field(self) -> Complex:
        return np.asarray(self.slits[0] + 1j * self.slits[1])

    @property
    def stray_field(self) -> complex:
        return complex(self.scalars[STRAY_REAL], self.scalars[STRAY_IMAG])

    @cached_property
    def to_levels(self) -> sparse.csr_array:
        """From a curve's knots to every grey level."""
        return interpolation(np.linspace(0, 1, GREY_LEVELS), self.curves.shape[-1])

    def response(self) -> tuple[Complex, Complex]:
        """r (4, 256), and its derivatives (4, 2, 256) by the two curves of each panel."""
        first, second = (part @ self.to_levels.T for part in self.curves.swapaxes(0, 1))
        polar = self.polar[:, None]
        turn = np.exp(1j * second * polar)
        response = np.where(polar, first * turn, first + 1j * second)
        return response, np.stack([turn, 1j * np.where(polar, response, 1)], axis=1)

    def detected(self, light: Real) -> tuple[Real, Real]:
        """The counts a pulse for that light, dark ones aside, and their share of it."""
        kept = 1 / (1 + self.scalars[LINEAR] * light + self.scalars[QUADRATIC] * light**2).clip(0.1)
        return light * kept, kept


class MeanCounts:
    """The mean counts (N,) of the sweeps on a bench, and the inverse of their shot noise."""

    def __init__(self, bench: Parameters, sweeps: Sweeps) -> None:
        self._bench, self._sweeps = bench, sweeps
        response, self._slopes = bench.response()
        self._panels = response[_PANELS, sweeps.levels]
        self._passed = self._panels.prod(axis=1)
        self._group_field = sweeps.share @ bench.slits[0] + 1j * (sweeps.share @ bench.slits[1])
        self._group_power = sweeps.share @ abs(bench.slit_field) ** 2
        self._field = (self._group_field * self._passed).sum(axis=1) + bench.stray_field
        self._contrast = (self._group_power * abs(self._passed) ** 2).sum(axis=1)
        self._contrast -= abs(self._field) ** 2
        self._in_time = interpolation(sweeps.time, len(bench.drift))
        self._power = np.exp((self._in_time @ bench.drift).clip(-30, 30))
        mixed = abs(self._field) ** 2 + bench.scalars[INCOHERENCE] * self._contrast
        self.light = self._power * mixed
        detected, self._kept = bench.detected(self.light)
        self.signal = sweeps.pulses * detected
        self.mean = self.signal + sweeps.pulses * bench.scalars[DARK]
        self.weight = (self.mean.clip(0) + FLOOR) ** -0.5

    def jacobian(self) -> tuple[sparse.csr_array, Real]:
        """The means' derivatives: by the curves and the drift, then by the slits and scalars."""
        bench, sweeps, light = self._bench, self._sweeps, self.light
        by_loss = -sweeps.pulses * (self._kept * light) ** 2
        by_light = sweeps.pulses * self._kept**2 * (1 - bench.scalars[QUADRATIC] * light**2)
        by_mixed, incoherence = by_light * self._power, bench.scalars[INCOHERENCE]
        # For a complex z, by_z is such that the mean changes by Re(by_z dz).
        by_field = (2 * by_mixed * (1 - incoherence) * self._field.conj())[:, None]
        by_power = (2 * by_mixed * incoherence)[:, None]
        by_passed = by_field * self._group_field
        by_passed += by_power * self._group_power * self._passed.conj()
        by_slit = np.einsum("ng,ngd->nd", by_field * self._passed, sweeps.share)
        through = np.einsum("ng,ngd->nd", by_power * abs(self._passed) ** 2, sweeps.share)
        by_slit += through * bench.slit_field.conj()
        by_drift = self._in_time * (by_light * light)[:, None]
        by_scalars = [by_mixed * self._contrast, sweeps.pulses, by_loss, by_loss * light]
        dense = [by_slit.real, -by_slit.imag, by_field.real, -by_field.imag, *by_scalars]
        banded = sparse.hstack([*self._by_curves(by_passed), by_drift], format="csr")
        return banded, np.column_stack(dense)

    def _by_curves(self, by_passed: Complex) -> list[sparse.csr_array]:
        points, _, groups = self._panels.shape
        starts, blocks = groups * np.arange(points + 1), []
        for panel, levels in enumerate(self._sweeps.levels.swapaxes(0, 1)):
            by_response = by_passed * np.delete(self._panels, panel, axis=1).prod(axis=1)
            for slope in self._slopes[panel]:
                entries = (by_response * slope[levels]).real.ravel(), levels.ravel(), starts
                by_level = sparse.csr_array(entries, shape=(points, GREY_LEVELS))
                blocks.append(by_level @ self._bench.to_levels)
        return blocks
