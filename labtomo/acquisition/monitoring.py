"""The dark points, references and probes that watch a real bench during a run."""

import numpy as np

from labtomo.bench import Setup
from labtomo.masks.encoding import Encoding
from labtomo.runfile.plan import Kind, Plan
from labtomo.support import limits
from labtomo.support.arrays import Mask

# Of the run's time and of its pulses. It leaves room under 5 % for talking to the instruments.
_SHARE = 0.045
_MOST_EXTRA_POINTS = 198
_WATCH_SHARE = 0.4  # of that time, for the references between an adaptive run's points

_DARK, _REFERENCE, _PROBE = range(3)  # rows of the monitoring masks


def monitoring_masks(encoding: Encoding, prepared: Mask) -> Mask:
    """The masks of a dark point, of a reference point, and of the probes of drift if any.

    A reference keeps the preparation and opens every slit in phase, which gives the most light.
    """
    in_phase = np.exp(1j * np.angle(encoding.prepared(prepared)))
    probes = () if encoding.calibration.wander is None else encoding.probes(prepared)
    return np.array([encoding.dark(), *encoding.projecting(prepared, in_phase[None]), *probes])


def with_monitoring(plan: Plan, first_mask: int, setup: Setup, probes: int = 0) -> Plan:
    """The plan with a cycle of those masks, from that row on, spread evenly through its time.

    An adaptive run's later settings are dark, and cannot show a blocked beam. So each of them is
    also followed by a short reference. A run too short to pay for all this gets less, or none.
    """
    half = _PROBE + probes // 2
    cycle = [_REFERENCE, *range(_PROBE, half), _DARK, *[_REFERENCE][:probes]]
    cycle += [*range(half, _PROBE + probes), _REFERENCE]
    ends_s, steered = np.cumsum(setup.duration_s(plan.exposure)), np.flatnonzero(plan.stage)
    budget_s, budget = _SHARE * ends_s[-1], _SHARE * plan.exposure.sum()

    def each(points: int, share: float) -> int:
        in_time = (share * budget_s / points - setup.settling_time_s) * setup.repetition_rate_hz
        return int(min(in_time, share * budget / points))

    watch = max(each(len(steered), _WATCH_SHARE), 0) if steered.size else 0
    share = 1 - _WATCH_SHARE * bool(watch)
    least_s = 1.25 * setup.settling_time_s + 1 / setup.repetition_rate_hz
    affordable = min(
        share * budget_s / least_s, share * budget, limits.MAX_POINTS - len(plan) - len(steered)
    )
    wanted = max(len(plan) // 5, (12 if probes else 2) * len(cycle))
    rows = np.tile(cycle, max(int(min(affordable, wanted, _MOST_EXTRA_POINTS)), 0) // len(cycle))
    if not rows.size:
        return plan
    before = np.searchsorted(ends_s, np.linspace(0, ends_s[-1], len(rows)), side="right")
    exposure = np.full(len(rows), each(len(rows), share))
    if watch:
        before, rows = np.r_[steered + 1, before], np.r_[0 * steered + _REFERENCE, rows]
        exposure = np.r_[0 * steered + watch, exposure]
    extra = Plan(
        setting=np.full(len(rows), -1),
        mask=first_mask + rows,
        round=plan.round[before.clip(max=len(plan) - 1)],
        stage=plan.stage[(before - 1).clip(0)],
        kind=np.array([Kind.DARK, Kind.REFERENCE, Kind.PROBE])[rows.clip(max=_PROBE)],
        exposure=exposure,
    )
    return Plan(*(np.insert(own, before, vars(extra)[name]) for name, own in vars(plan).items()))
