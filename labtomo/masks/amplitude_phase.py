"""Grey levels for a ket, and the ket that given grey levels really display."""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from labtomo.masks.calibration import GREY_LEVELS, Calibration
from labtomo.support.arrays import Complex, Grey, Real

if TYPE_CHECKING:
    from labtomo.masks.palette import Palette

# The infidelity worth a factor of e in light. The attenuators make up what a preparation loses.
# A projection's loss costs counts, while its error is known and enters the likelihood. A scheme
# need only span the space, so its kets can give way furthest.
_PREPARATION_PRICE, _PROJECTION_PRICE, _SCHEME_PRICE = 1e-4, 3e-3, 5e-2


def preparation_greys(ket: Complex, calibration: Calibration) -> Grey:
    """Levels (2, D) of SLM1 and SLM2 that prepare a ket, in spite of the slits' gain and phase."""
    gain = np.ones(len(ket)) if calibration.slit_field is None else calibration.slit_field
    return _greys(ket / gain, abs(gain) ** 2, calibration, 0, _PREPARATION_PRICE)


def projection_greys(kets: Complex, calibration: Calibration) -> Grey:
    """Levels (M, 2, D) of SLM3 and SLM4. They show the conjugate, since they act as a bra."""
    return _greys(kets.conj(), np.ones(kets.shape[-1]), calibration, 2, _PROJECTION_PRICE)


def scheme_greys(kets: Complex, calibration: Calibration, turn: float | None = None) -> Grey:
    """As `projection_greys`, but brighter and less exact. `turn` fixes the global phase."""
    field = kets.conj() * np.exp(2j * np.pi * (turn or 0))
    return _greys(field, np.ones(kets.shape[-1]), calibration, 2, _SCHEME_PRICE, turn is None)


def with_preparation(preparation: Grey, projections: Grey) -> Grey:
    """All four panels' levels (M, 4, D)."""
    return np.concatenate([np.broadcast_to(preparation, projections.shape), projections], axis=1)


def displayed_kets(grey: Grey, calibration: Calibration) -> tuple[Complex, Real]:
    """The unit kets (M, D) that masks (M, 4, D) project on, and the throughput (M,) of each.

    Light from around the slits adds a fixed field. It is coherent with the state that the masks
    prepare, so it acts as a little of that state added to every ket.
    """
    response = calibration.response
    field = response[2, grey[:, 2]] * response[3, grey[:, 3]]
    if calibration.gap_field:
        prepared = calibration.prepared_field(grey)
        power = (abs(prepared) ** 2).sum(axis=1, keepdims=True)
        field += calibration.gap_field * prepared.conj() / np.where(power > 0, power, 1)
    norm = np.linalg.norm(field, axis=1)
    return field.conj() / np.where(norm > 0, norm, 1)[:, None], norm**2 / grey.shape[-1]


def _greys(
    field: Complex,
    weights: Real,
    calibration: Calibration,
    panel: int,
    price_of_light: float,
    free_phase: bool = True,
) -> Grey:
    """Levels (..., 2, D) of a panel and the next, for fields (..., D)."""
    if calibration.nominal:
        return _nominal_greys(field)
    palette = _palette(calibration, panel)
    grey = palette.greys(np.atleast_2d(field), weights, price_of_light, free_phase)
    return grey.reshape(*field.shape[:-1], 2, -1)


@lru_cache(maxsize=2)
def _palette(calibration: Calibration, panel: int) -> "Palette":
    from labtomo.masks.palette import Palette  # SciPy's part of it is slow to import

    return Palette(*calibration.response[panel : panel + 2])


def _nominal_greys(field: Complex) -> Grey:
    amplitude = np.rint(255 * abs(field) / abs(field).max(axis=-1, keepdims=True))
    phase = np.rint(np.angle(field) / (2 * np.pi) * GREY_LEVELS) % GREY_LEVELS
    return np.stack([amplitude, phase * (amplitude > 0)], axis=-2).astype(np.uint8)
