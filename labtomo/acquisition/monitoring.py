"""The dark and reference points that watch a real bench during a run."""

from dataclasses import fields

import numpy as np

from labtomo.bench import Setup
from labtomo.masks.amplitude_phase import projection_greys
from labtomo.masks.calibration import GREY_LEVELS, Calibration
from labtomo.runfile.plan import Kind, Plan
from labtomo.support import limits
from labtomo.support.arrays import Grey

# Of the run's time and of its pulses. It leaves room under 5 % for talking to the instruments.
_SHARE = 0.045
_MOST_TRIPLES = 66


def monitoring_greys(preparation: Grey, calibration: Calibration) -> Grey:
    """The masks (2, 4, D) of a dark point and of a reference point.

    A reference keeps the preparation and opens every slit in phase, which gives the most light.
    """
    dimension = preparation.shape[1]
    dark = np.zeros((4, dimension), dtype=np.uint8)
    dark[::2] = calibration.amplitude[::2].argmin(axis=1)[:, None]
    dark[3] = GREY_LEVELS * np.arange(dimension) // dimension  # what leaks through cancels
    in_phase = np.exp(1j * np.angle(calibration.prepared_field(preparation)))
    return np.array([dark, [*preparation, *projection_greys(in_phase, calibration)]])


def with_monitoring(plan: Plan, dark_mask: int, setup: Setup) -> Plan:
    """The plan with reference, dark, reference, and so on, spread evenly through its time.

    The reference's mask follows the dark one. A run too short to pay for three points gets none.
    """
    settling_s, rate_hz = setup.settling_time_s, setup.repetition_rate_hz
    ends_s = np.cumsum(settling_s + plan.pulses / rate_hz)
    budget_s, most_pulses = _SHARE * ends_s[-1], int(_SHARE * plan.pulses.sum())
    affordable = min(
        budget_s / (1.25 * settling_s + 1 / rate_hz), most_pulses, limits.MAX_POINTS - len(plan)
    )
    points = 3 * min(int(affordable) // 3, max(len(plan) // 15, 2), _MOST_TRIPLES)
    if not points:
        return plan
    pulses = min(int((budget_s / points - settling_s) * rate_hz), most_pulses // points)
    before = np.searchsorted(ends_s, np.linspace(0, ends_s[-1], points), side="right")
    is_dark = np.arange(points) % 3 == 1
    extra = Plan(
        setting=np.full(points, -1),
        mask=dark_mask + ~is_dark,
        round=plan.round[before.clip(max=len(plan) - 1)],
        kind=np.where(is_dark, Kind.DARK, Kind.REFERENCE),
        pulses=np.full(points, pulses),
    )
    names = [field.name for field in fields(Plan)]
    return Plan(*(np.insert(getattr(plan, name), before, getattr(extra, name)) for name in names))
