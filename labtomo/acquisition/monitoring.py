"""The dark points, references and probes that watch a real bench during a run."""

import numpy as np

from labtomo.bench import Setup
from labtomo.masks.encoding import Encoding
from labtomo.runfile.plan import Kind, Plan
from labtomo.support import limits
from labtomo.support.arrays import Integer, Mask, Real

# Of the run's time and of its pulses. It leaves room under 5 % for talking to the instruments.
_SHARE = 0.045
_MOST_EXTRA_POINTS = 198
_WATCH_SHARE = 0.4  # of that time, for the references between an adaptive run's points

_DARK, _REFERENCE, _PROBE = range(3)  # rows of the monitoring masks

USUAL_SHARES = np.full(3, _SHARE * (1 - _WATCH_SHARE) / 3)
"""What each of those kinds gets, for each pulse of the settings."""
# A fidelity alone rests on a few counts, so the dark rate matters as much as they do.
FIDELITY_SHARES = np.array([0.3, 0.05, 0.1])


def monitoring_masks(encoding: Encoding, prepared: Mask) -> Mask:
    """The masks of a dark point, of a bright reference, and of the probes of drift if any."""
    probes = () if encoding.calibration.wander is None else encoding.probes(prepared)
    return np.array([encoding.dark(), encoding.brightest(prepared), *probes])


def with_monitoring(plan: Plan, first_mask: int, setup: Setup, probes: int = 0) -> Plan:
    """The plan with a cycle of those masks, from that row on, spread evenly through its time.

    An adaptive run's later settings are dark, and cannot show a blocked beam. So each of them is
    also followed by a short reference. A run too short to pay for all this gets less, or none.
    """
    cycle = _cycle(probes)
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
    return _inserted(plan, first_mask, before, rows, exposure, np.full(len(steered), watch))


def with_monitored_rounds(plan: Plan, first_mask: int, probes: int, shares: Real) -> Plan:
    """The same with one cycle in every round, for a run that is short or may end after any."""
    cycle, starts = np.array(_cycle(probes)), np.flatnonzero(np.diff(plan.round, prepend=-1))
    kinds, lengths = cycle.clip(max=_PROBE), np.diff(starts, append=len(plan))
    before = starts[:, None] + np.outer(lengths, 2 * np.arange(len(cycle)) + 1) // (2 * len(cycle))
    exposure = np.outer(
        np.add.reduceat(plan.exposure, starts), shares[kinds] / np.bincount(kinds)[kinds]
    )
    watch = _SHARE * _WATCH_SHARE * plan.exposure[plan.stage > 0]
    pulses, watched = (values.astype(np.int64).ravel().clip(1) for values in (exposure, watch))
    return _inserted(plan, first_mask, before.ravel(), np.tile(cycle, len(starts)), pulses, watched)


def _cycle(probes: int) -> list[int]:
    half = _PROBE + probes // 2
    cycle = [_REFERENCE, *range(_PROBE, half), _DARK, *[_REFERENCE][:probes]]
    return [*cycle, *range(half, _PROBE + probes), _REFERENCE]


def _inserted(
    plan: Plan, first_mask: int, before: Integer, rows: Integer, exposure: Integer, watch: Integer
) -> Plan:
    """`watch` is the exposure of a reference after each point of the later stages."""
    if watch.any():
        steered = np.flatnonzero(plan.stage)
        before, rows = np.r_[steered + 1, before], np.r_[0 * steered + _REFERENCE, rows]
        exposure = np.r_[watch, exposure]
    extra = Plan(
        setting=np.full(len(rows), -1),
        mask=first_mask + rows,
        round=plan.round[before.clip(max=len(plan) - 1)],
        stage=plan.stage[(before - 1).clip(0)],
        kind=np.array([Kind.DARK, Kind.REFERENCE, Kind.PROBE])[rows.clip(max=_PROBE)],
        exposure=exposure,
    )
    return Plan(*(np.insert(own, before, vars(extra)[name]) for name, own in vars(plan).items()))
