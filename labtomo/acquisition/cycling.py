"""Phase cycling: a long run shows each setting at several global phases, one a round.

A ket's global phase is free, but the grey levels that show it are not the same, and nor are their
calibration errors. Those then average out. It costs some light, so it pays only in a run whose shot
noise would fall below them.
"""

from dataclasses import replace

import numpy as np

from labtomo.masks.amplitude_phase import scheme_greys
from labtomo.masks.calibration import Calibration
from labtomo.runfile.plan import Plan
from labtomo.support.arrays import Complex, Grey

_LONG_RUN_PULSES = 10_000_000
_MOST_PHASES = 5
_MOST_MASKS = 5000  # each is a row for the estimators


def cycled(plan: Plan, kets: Complex, calibration: Calibration) -> tuple[Plan, Grey]:
    """The plan with phase cycling if it pays, and the levels (phases · M, 2, D) of its masks."""
    phases = max(1, min(plan.rounds, _MOST_PHASES, _MOST_MASKS // len(kets)))
    if calibration.nominal or plan.pulses.sum() < _LONG_RUN_PULSES:
        phases = 1
    turns = [None, *(step / phases for step in range(1, phases))]
    greys = np.concatenate([scheme_greys(kets, calibration, turn) for turn in turns])
    return replace(plan, mask=plan.mask + len(kets) * (plan.round % phases)), greys
