"""What two numbers of a calibration do to OAM modes: a gain that goes with |l|, and a rotation."""

from collections.abc import Sequence

import numpy as np

from labtomo.bench.calibration import Calibration
from labtomo.bench.panels.holograms import Region
from labtomo.support.arrays import Complex, Real

TREND_ERROR = "gain_trend_error"
"""In `Calibration.tables`: the error of the logarithm of a pair's gain, for each step in |l|."""
ROTATION = "rotation_rad"
"""In `Calibration.tables`: how far the preparation's image is turned on the measurement."""
_UNMEASURED_SHARE = 2 / 3


def trend(charges: Sequence[int], factors: Real) -> float:
    """The slope of the factors' logarithms against |l|. It is 0 if all the |l| are equal."""
    orders = np.abs(charges)
    if not np.ptp(orders):
        return 0.0
    return float(np.polyfit(orders, np.log(factors), 1)[0])


def trend_error(calibration: Calibration, arms: Sequence[Region]) -> float:
    """If a pair's calibration does not state it, any fall of its gains may be the source's."""
    if TREND_ERROR in calibration.tables:
        return float(calibration.tables[TREND_ERROR][0])
    if len(arms) < 2 or not arms[0].charges or calibration.mode_gain is None:
        return 0.0
    gains = np.split(calibration.mode_gain, [arms[0].dimension])
    fall = -sum(trend(arm.charges, own) for arm, own in zip(arms, gains, strict=True))
    return _UNMEASURED_SHARE * max(fall, 0.0)


def rotation_phases(calibration: Calibration, region: Region) -> Complex:
    """The factor (d,) that each mode gains on its way to the measurement."""
    if ROTATION not in calibration.tables or not region.charges:
        return np.ones(region.dimension, dtype=complex)
    return np.asarray(np.exp(1j * np.multiply(region.charges, calibration.tables[ROTATION][0])))


def rotation_in(charges: Sequence[int], phases_rad: Real) -> float | None:
    """The angle θ for which the modes' phases go as lθ.

    A wavefront gives l and −l the same phase, so only a turned image can part them. None if the
    charges have one sign, which leaves θ and a curved wavefront alike.
    """
    columns = np.column_stack([np.ones(len(charges)), np.abs(charges), charges])
    if min(charges) >= 0 or max(charges) <= 0:
        return None
    tried = np.radians(sorted(range(-179, 181), key=abs))
    left = np.exp(1j * (phases_rad - np.outer(tried, charges)))
    best = int(abs(left.sum(axis=1)).round(9).argmax())
    residuals = np.angle(left[best] / left[best].sum())
    if len(charges) == 2:
        columns = columns[:, ::2]
    return float(tried[best] + np.linalg.lstsq(columns, residuals, rcond=None)[0][-1])
