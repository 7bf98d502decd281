"""Grey levels for a ket, and the ket that given grey levels really display."""

import numpy as np

from labtomo.arrays import Complex, Grey, Real
from labtomo.masks.calibration import GREY_LEVELS, Calibration


def preparation_greys(ket: Complex, calibration: Calibration) -> Grey:
    """Levels (2, D) of SLM1 and SLM2 that prepare a ket."""
    return _greys(ket)


def projection_greys(kets: Complex, calibration: Calibration) -> Grey:
    """Levels (M, 2, D) of SLM3 and SLM4. They show the conjugate, since they act as a bra."""
    return _greys(kets.conj())


def with_preparation(preparation: Grey, projections: Grey) -> Grey:
    """All four panels' levels (M, 4, D)."""
    return np.concatenate([np.broadcast_to(preparation, projections.shape), projections], axis=1)


def displayed_kets(grey: Grey, calibration: Calibration) -> tuple[Complex, Real]:
    """The unit kets (M, D) that masks (M, 4, D) project on, and the throughput (M,) of each."""
    response = calibration.response
    field = response[2, grey[:, 2]] * response[3, grey[:, 3]]
    norm = np.linalg.norm(field, axis=1)
    return field.conj() / np.where(norm > 0, norm, 1)[:, None], norm**2 / grey.shape[-1]


def _greys(field: Complex) -> Grey:
    amplitude = np.rint(255 * abs(field) / abs(field).max(axis=-1, keepdims=True))
    phase = np.rint(np.angle(field) / (2 * np.pi) * GREY_LEVELS) % GREY_LEVELS
    return np.stack([amplitude, phase * (amplitude > 0)], axis=-2).astype(np.uint8)
