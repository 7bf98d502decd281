"""One region with its calibration: from a wanted field to its amplitudes, and back."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from labtomo.bench.calibration import Calibration
from labtomo.bench.panels.holograms import Region
from labtomo.benches.holograms.encoding.blaze import STEPS, blaze_of
from labtomo.benches.holograms.encoding.modes import Modes, modes_of
from labtomo.support.arrays import Complex, Real

_AMPLITUDES = np.linspace(0, 1, STEPS)
# The ways in which the first order of a shallow sawtooth may be wrong, relative to a deep one's.
_BLAZE_ERRORS = (1 - _AMPLITUDES) * np.array(np.broadcast_arrays(1, 1j, 1 - 3 * _AMPLITUDES))
BLAZE_ERRORS = len(_BLAZE_ERRORS)
# What a run that was drawn without the calibration adds to each of those, and to a slit's field.
_FOREIGN_ERROR = 0.05
_RIPPLE = 0.03


@dataclass(frozen=True, eq=False)
class Element:
    """`drawn` is the region as it is drawn, and `real` has the curves that its panel really has.

    `static` (d,) is each mode's factor beyond what the region's own numbers give. A field is the
    light that leaves a preparing hologram, or the ket that a measuring one projects on times the
    root of its throughput.
    """

    drawn: Region
    real: Region
    static: Complex
    _slopes: dict[bytes, Complex] = field(default_factory=dict)

    @cached_property
    def modes(self) -> Modes:
        return modes_of(self.drawn)

    @cached_property
    def gains(self) -> Complex:
        """The field (d,) of each amplitude 1, if the panel is as it is drawn for."""
        return np.asarray(self.modes.gains * self.static * abs(self.response[-1]))

    def amplitudes(self, kets: Complex) -> Complex:
        """The brightest (M, d) that give fields along those kets."""
        wanted = kets / self.gains
        return np.asarray(wanted / self.modes.peaks(wanted)[:, None].clip(1e-300))

    def fields(self, amplitudes: Complex) -> Complex:
        """(M, d) from (M, d)."""
        if self.real == self.drawn:
            return np.asarray(amplitudes * self.gains)
        return self.fields_times(amplitudes, np.ones((1, STEPS), dtype=complex))[:, 0]

    def fields_times(self, amplitudes: Complex, factors: Complex) -> Complex:
        """The fields (M, K, d) if the `response` is multiplied by each of factors (K, STEPS)."""
        relative = np.r_[0, self.response[1:] / _AMPLITUDES[1:]]
        return np.asarray(self._weighted(amplitudes, relative * factors) * self.static)

    def blaze_errors(self, calibration: Calibration) -> Real:
        """The size of each of the `BLAZE_ERRORS`. A blaze holds best for its own sawteeth."""
        size = calibration.blaze_error or 0
        phase_rad = calibration.blaze_error_rad or 0
        return np.asarray(np.hypot([size, phase_rad, size], _FOREIGN_ERROR * self._foreign))

    @property
    def ripple(self) -> float:
        """The error of a slit's field from sawteeth that wrap, on a panel found to be flawed."""
        if self._foreign and self.drawn.locked and not self.drawn.charges:
            return _RIPPLE
        return 0.0

    @cached_property
    def _foreign(self) -> bool:
        return self.real.phase_rad != self.drawn.phase_rad

    def blaze_slopes(self, amplitudes: Complex) -> Complex:
        """What a unit of each of the `BLAZE_ERRORS` adds to the fields: (M, errors, d)."""
        if (key := amplitudes.tobytes()) not in self._slopes:
            self._slopes.clear()
            self._slopes[key] = self._weighted(amplitudes, _BLAZE_ERRORS)
        return np.asarray(self._slopes[key] * self.gains / self.modes.gains)

    @cached_property
    def response(self) -> Complex:
        """The first order (STEPS,) that each amplitude really gives."""
        return blaze_of(self.drawn).response(blaze_of(self.real))

    def _weighted(self, amplitudes: Complex, factors: Complex) -> Complex:
        """The fields (M, K, d) if T is multiplied by factors (K, STEPS) that depend on |T|."""
        modes = self.modes
        found = []
        factors = factors if self.drawn.prepares else factors.conj()
        distinct, rows = np.unique(amplitudes, axis=0, return_inverse=True)
        for part in modes.parts(distinct):
            shown = part @ modes.basis.T
            step = np.rint(abs(shown).clip(0, 1) * (STEPS - 1)).astype(np.intp)
            found.append(
                np.stack([shown * each[step] @ modes.coupling for each in factors], axis=1)
            )
        return np.asarray(np.concatenate(found)[rows.ravel()])


def tensor_product(fields: list[Complex]) -> Complex:
    """The photons' field (M, D) from each arm's (M, d)."""
    if len(fields) == 1:
        return fields[0]
    first, second = fields
    return np.asarray((first[:, :, None] * second[:, None]).reshape(len(first), -1))


def nearest_factors(fields: Complex, sizes: list[int]) -> list[Complex]:
    """Each arm's factor of the nearest product to the fields (M, D)."""
    if len(sizes) == 1:
        return [fields]
    first, values, second = np.linalg.svd(fields.reshape(-1, *sizes))
    roots: Real = np.sqrt(values[:, :1])
    return [first[:, :, 0] * roots, second[:, 0] * roots]


def arm_phases(field: Complex, first_size: int) -> list[Complex]:
    """A unit factor for each mode of two arms, whose product follows the phases of a field (D,)."""
    square = field.reshape(first_size, -1)
    second = np.exp(1j * np.angle(square[abs(square).sum(axis=1).argmax()]))
    for _ in range(20):
        first = np.exp(1j * np.angle(square @ second.conj()))
        second = np.exp(1j * np.angle(first.conj() @ square))
    return [first, second]


def by_arm(gradient: Complex, fields: list[Complex]) -> list[Complex]:
    """A gradient by the real and imaginary parts of a `tensor_product`, taken to each arm's."""
    if len(fields) == 1:
        return [gradient]
    first, second = fields
    square = gradient.reshape(-1, first.shape[1], second.shape[1])
    return [
        np.einsum("mab,mb->ma", square, second.conj()),
        np.einsum("mab,ma->mb", square, first.conj()),
    ]
