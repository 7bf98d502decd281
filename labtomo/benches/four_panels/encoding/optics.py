"""The light that four panels pass to the pinhole, according to their calibration.

Slit l passes the field f_l = s_l (r_1 r_3 + stripe) r_2 r_4, where r_k is panel k's response to its
grey level there. The pinhole sees |Σ f_l + gap|². A phase that fluctuates with the shape w_l and
the variance v takes v |Σ f_l w_l|² out of that coherent sum, or v Σ |f_l w_l|² if every slit
fluctuates on its own. The tables describe the mean field, so they already lack that light.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from labtomo.bench.calibration import (
    AFTER_SLM2,
    ERROR_LEVELS,
    GREY_LEVELS,
    Calibration,
    error_sizes,
)
from labtomo.bench.encoding import Response
from labtomo.support.arrays import Complex, Grey, Real
from labtomo.support.smoothing import interpolation

# A liquid crystal flickers most in the middle of its range.
FLICKER_SHAPE = np.sin(np.pi * np.arange(GREY_LEVELS) / (GREY_LEVELS - 1))
# Flicker of any other shape passes in part for the light's own loss of contrast, even if it is
# SLM4's. So this share of that loss is an error of the measurement, beyond the little that the
# fit's own errors cover.
_UNPLACED = 0.7
_COVERED_LOSS = 0.01
_ERROR_REACH = 12  # grey levels over which the errors of a table without modes are taken to agree


def by_level(values: Real, levels: Grey) -> sparse.csr_array:
    """Values (N, D) of the slits, summed by their grey levels into (N, 256)."""
    starts = levels.shape[1] * np.arange(len(levels) + 1)
    return sparse.csr_array((values.ravel(), levels.ravel(), starts), (len(levels), GREY_LEVELS))


@dataclass(frozen=True, eq=False)
class SlitOptics:
    """Masks are (..., 4, D). A slit's static factor is split between the stages by `static`."""

    calibration: Calibration
    dimension: int

    @cached_property
    def static(self) -> tuple[Complex, Complex]:
        """Each slit's static factor (D,) in the preparation, and in the projection."""
        field = self.calibration.slit_field
        flat = np.ones(self.dimension, dtype=complex)
        field = flat if field is None else field
        after = (
            flat if self.calibration.overlap is None else self.calibration.overlap.astype(complex)
        )
        if self.calibration.slit_phases == "measurement":
            after = after * field / abs(field)
        return field / after, after

    @cached_property
    def depth(self) -> Real:
        depth = self.calibration.depth
        return np.zeros((2, self.dimension)) if depth is None else depth

    @cached_property
    def swing_rad(self) -> Real:
        """The phase (2, 256) of SLM2 and SLM4 from level 0, which their depth multiplies."""
        phase_rad = self.calibration.phase_rad[1::2]
        return np.asarray(phase_rad - phase_rad[:, :1])

    @cached_property
    def modes(self) -> dict[str, Real]:
        """The error modes by part. Tables that come with errors alone get smooth ones."""
        calibration = self.calibration
        sizes = error_sizes(self.dimension)
        modes = calibration.error_modes
        if modes is None:
            curves = self._stated_modes()
            modes = np.pad(curves, ((0, sum(sizes.values()) - len(curves)), (0, 0)))
        parts = np.split(modes.astype(float), np.cumsum(list(sizes.values()))[:-1])
        return dict(zip(sizes, parts, strict=True))

    @property
    def error_count(self) -> int:
        """The modes, and one for the light that their squares and any unknown flicker scatter."""
        return len(self.modes["gap"].T) + 1

    def prepared(self, masks: Grey) -> Complex:
        return np.asarray(self._response[0, masks[..., 0, :]] * self.behind(masks))

    def incoherent(self, mask: Grey) -> Complex:
        """What SLM2's flicker and the light's own losses of contrast leave (D, D)."""
        known = self.calibration.contrast_loss
        field = self.prepared(mask)
        together, apart, light = np.zeros(3) if known is None else np.delete(known, AFTER_SLM2)
        flickering = field * FLICKER_SHAPE[mask[1]]
        each = apart * abs(flickering) ** 2 + light * abs(field) ** 2
        return np.asarray(together * np.outer(flickering, flickering.conj()) + np.diag(each))

    def passed(self, masks: Grey) -> Complex:
        """The field (M,) at the pinhole, in units of one open slit's."""
        return np.asarray((self.bras(masks)[0] * self.prepared(masks)).sum(axis=1))

    def bras(self, masks: Grey, errors: Real | None = None) -> tuple[Complex, Complex, Complex]:
        """The projection's field (M, D) with the light from around the slits; then SLM3's response
        alone, and all else that the slits' own light meets, SLM4's response aside.

        The light from around the slits is coherent with the state that the masks prepare, so it
        acts as a little of that state added to every ket.
        """
        calibration = self.calibration
        shift = self._shift(errors)
        third, fourth = self._curves(shift)
        swing = self.swing_rad[1, masks[:, 3]]
        rest = self.static[1] * np.exp(1j * (self.depth[1] + shift["depth"]) * swing)
        phases = fourth[masks[:, 3]] * rest
        stripe = (calibration.stripe_field or 0) + complex(*shift["stripe"])
        around = calibration.gap_field + complex(*shift["gap"])
        around = around + stripe * (self.behind(masks) * phases).sum(axis=1, keepdims=True)
        return third[masks[:, 2]] * phases + around * self.along(masks), third[masks[:, 2]], rest

    def respond(
        self, masks: Grey, state: Complex, errors: Real, drift: Real, jitter: Real
    ) -> Response:
        calibration = self.calibration
        shift = self._shift(errors)
        across = self._across
        bras, third, rest = self.bras(masks, errors)
        known = np.zeros(6) if calibration.contrast_loss is None else calibration.contrast_loss
        together, pinhole, apart = known[AFTER_SLM2] + shift["contrast"]
        tilts = pinhole + jitter
        swings = self.swing_rad[[[0], [1]], masks[:, 1::2]]
        moved = 1j * (drift[:, :1] * across + drift[:, 1:] * swings.sum(axis=1))
        moved = np.exp(moved - tilts[:, None] * across**2 / 2) / np.sqrt(self.dimension)
        bras = bras * moved
        flicker = FLICKER_SHAPE[masks[:, 3]]

        def light(fields: Complex) -> Real:
            return np.asarray(((fields @ state) * fields.conj()).sum(axis=1).real)

        each = abs(bras) ** 2 * state.diagonal().real
        lost = [light(bras * flicker), light(bras * across), (each * flicker**2).sum(axis=1)]
        coherent = light(bras)
        speckle = each.sum(axis=1)
        unplaced = _UNPLACED * max(known[-1] - _COVERED_LOSS, 0)
        scattered = np.hypot(self.field_variance, unplaced) * speckle
        stray = together * lost[0] + tilts * lost[1] + apart * lost[2] + errors[-1] * scattered

        # For a complex z, by_z is such that the light changes by Re(by_z dz).
        by_bra = 2 * bras.conj() @ state.T
        by_log = by_bra * bras
        by_field = by_bra * moved
        phases = self._curves(shift)[1][masks[:, 3]] * rest
        by_gap = (by_field * self.along(masks)).sum(axis=1)
        by_stripe = by_gap * (self.behind(masks) * phases).sum(axis=1)
        lost[1] = lost[1] - by_log.real @ across**2 / 2
        by_curves = [
            (by_level(part, masks[:, panel]) @ self._to_levels).toarray()
            for panel, by_curve in ((2, by_field * phases), (3, by_field * third * rest))
            for part in (by_curve.real, -by_curve.imag)
        ]
        slopes = {
            "curves": np.hstack(by_curves),
            "depth": -by_log.imag * swings[:, 1],
            "contrast": np.column_stack(lost),
            "stripe": np.column_stack([by_stripe.real, -by_stripe.imag]),
            "gap": np.column_stack([by_gap.real, -by_gap.imag]),
            "detector": -(coherent[:, None] ** 2),
        }
        by_errors = sum(slopes[name] @ modes for name, modes in self.modes.items())
        by_drift = -by_log.imag @ across, -(by_log.imag * swings.sum(axis=1)).sum(axis=1)
        norm = np.linalg.norm(bras, axis=1).clip(1e-150)
        return Response(
            kets=bras.conj() / norm[:, None],
            throughput=norm**2 * np.exp(-shift["detector"] * coherent),
            stray=stray,
            slopes=np.column_stack([by_errors, scattered]),
            drift_slopes=np.column_stack(by_drift),
            speckle=speckle,
        )

    @cached_property
    def _response(self) -> Complex:
        return self.calibration.response

    @cached_property
    def _across(self) -> Real:
        return np.linspace(-1, 1, self.dimension)

    @cached_property
    def _to_levels(self) -> sparse.csr_array:
        return interpolation(np.linspace(0, 1, GREY_LEVELS), len(ERROR_LEVELS))

    @cached_property
    def field_variance(self) -> float:
        """The variance of a slit's field. Its errors light a dark setting in second order."""
        variance = (self.modes["curves"] ** 2).sum() / len(ERROR_LEVELS)
        return float(variance + (self.calibration.misfit or 0) ** 2)

    def _shift(self, errors: Real | None) -> dict[str, Real]:
        sizes = error_sizes(self.dimension)
        if errors is None:
            return {name: np.zeros(size) for name, size in sizes.items()}
        return {name: modes @ errors[:-1] for name, modes in self.modes.items()}

    def _curves(self, shift: dict[str, Real]) -> Complex:
        if not shift["curves"].any():
            return self._response[2:]
        parts = shift["curves"].reshape(4, -1) @ self._to_levels.T
        return np.asarray(self._response[2:] + parts[::2] + 1j * parts[1::2])

    def behind(self, masks: Grey) -> Complex:
        """The prepared field, SLM1's response aside."""
        levels = masks[..., 1, :]
        deeper = np.exp(1j * self.depth[0] * self.swing_rad[0, levels])
        return np.asarray(self.static[0] * self._response[1, levels] * deeper)

    def along(self, masks: Grey) -> Complex:
        """The bra that takes a field of 1 from the prepared state."""
        prepared = self.prepared(masks)
        power = (abs(prepared) ** 2).sum(axis=1, keepdims=True)
        return np.asarray(prepared.conj() / np.where(power > 0, power, 1))

    def _stated_modes(self) -> Real:
        calibration = self.calibration
        knots = len(ERROR_LEVELS)
        if calibration.amplitude_error is None or calibration.phase_error_rad is None:
            return np.zeros((4 * knots, 0))
        apart = np.subtract.outer(ERROR_LEVELS, ERROR_LEVELS[::2]) / _ERROR_REACH
        bumps = np.exp(-(apart**2))
        bumps /= np.linalg.norm(bumps, axis=1, keepdims=True)
        across = 1j * calibration.amplitude * calibration.phase_error_rad
        ways = np.stack([calibration.amplitude_error, across]) * np.exp(1j * calibration.phase_rad)
        both = np.einsum("wpk,kb,pq->pkqwb", ways[:, 2:, ERROR_LEVELS], bumps, np.eye(2))
        modes = np.stack([both.real, both.imag], axis=1).reshape(4 * knots, -1)
        return np.asarray(modes[:, modes.any(axis=0)])
