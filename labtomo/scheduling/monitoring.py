"""The dark points, references and probes that watch a real bench during a run.

Plans are in ticks here.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from labtomo.bench import Setup
from labtomo.runfile.plan import Kind, Plan
from labtomo.support import limits
from labtomo.support.arrays import Integer, Mask, Real

# Of the run's time and of its ticks. It leaves room under 5 % for talking to the instruments.
_SHARE = 0.045
_MOST_EXTRA_POINTS = 198
_WATCH_SHARE = 0.4  # of that time, for the references between an adaptive run's points

Shares = Mapping[Kind, float]
"""What each kind of point gets, for each tick of the settings."""
USUAL_SHARES: Shares = dict.fromkeys(
    (Kind.DARK, Kind.REFERENCE, Kind.PROBE), _SHARE * (1 - _WATCH_SHARE) / 3
)


@dataclass(frozen=True, eq=False)
class Monitoring:
    """The mask of a `dark` point if the bench has one, of a bright `reference`, and of `probes`."""

    dark: Mask | None
    reference: Mask
    probes: Sequence[Mask] = ()

    @property
    def masks(self) -> Mask:
        """All of them, in the order in which a run stores them."""
        masks = [self.reference, *self.probes]
        if self.dark is not None:
            masks.insert(0, self.dark)
        return np.array(masks)

    @property
    def _kinds(self) -> Integer:
        kinds = [Kind.REFERENCE] + [Kind.PROBE] * len(self.probes)
        if self.dark is not None:
            kinds.insert(0, Kind.DARK)
        return np.array(kinds)

    @property
    def _reference_row(self) -> int:
        return 0 if self.dark is None else 1

    def _cycle(self) -> list[int]:
        """The rows of `masks` in the order in which they come again and again."""
        reference = self._reference_row
        probes = list(range(reference + 1, reference + 1 + len(self.probes)))
        half = len(probes) // 2
        cycle = [reference, *probes[:half]]
        if self.dark is not None:
            cycle.append(0)
        if probes:
            cycle.append(reference)
        return [*cycle, *probes[half:], reference]

    def settings_share(self, shares: Shares) -> float:
        """The part of a round that is left for the settings."""
        return 1 / (1 + sum(shares[Kind(kind)] for kind in np.unique(self._kinds)))

    def spread_through(self, plan: Plan, first_mask: int, setup: Setup) -> Plan:
        """The plan with cycles of these masks, from that row on, spread evenly through its time.

        An adaptive run's later settings are dark, and cannot show a blocked beam. So each of them
        is also followed by a short reference. A run too short to pay for all this gets less, or
        none.
        """
        cycle = self._cycle()
        tick_rate_hz = setup.light_source.tick_rate_hz
        ends_s = np.cumsum(setup.settling_time_s + plan.exposure / tick_rate_hz)
        steered = np.count_nonzero(plan.stage)
        budget_s = _SHARE * ends_s[-1]
        budget_ticks = _SHARE * plan.exposure.sum()

        def ticks_each(points: int, share: float) -> int:
            in_time = (share * budget_s / points - setup.settling_time_s) * tick_rate_hz
            return int(min(in_time, share * budget_ticks / points))

        watch_ticks = max(ticks_each(int(steered), _WATCH_SHARE), 0) if steered else 0
        share = 1 - _WATCH_SHARE if watch_ticks else 1
        shortest_s = 1.25 * setup.settling_time_s + 1 / tick_rate_hz
        room = limits.MAX_POINTS - len(plan) - steered
        affordable = min(share * budget_s / shortest_s, share * budget_ticks, room)
        least_cycles = 12 if len(self.probes) else 2
        wanted = max(len(plan) // 5, least_cycles * len(cycle))
        points = max(int(min(affordable, wanted, _MOST_EXTRA_POINTS)), 0)
        rows = np.tile(cycle, points // len(cycle))
        if not rows.size:
            return plan
        before = np.searchsorted(ends_s, np.linspace(0, ends_s[-1], len(rows)), side="right")
        ticks = np.full(len(rows), ticks_each(len(rows), share))
        return self._inserted(plan, first_mask, before, rows, ticks, np.full(steered, watch_ticks))

    def in_every_round(self, plan: Plan, first_mask: int, shares: Shares) -> Plan:
        """The same with one cycle in every round, for a run that is short or may end after any."""
        cycle = np.array(self._cycle())
        kinds = self._kinds[cycle]
        starts = np.flatnonzero(np.diff(plan.round, prepend=-1))
        lengths = np.diff(starts, append=len(plan))
        offsets = np.outer(lengths, 2 * np.arange(len(cycle)) + 1) // (2 * len(cycle))
        before = (starts[:, None] + offsets).ravel()
        own_shares = np.array([shares[Kind(kind)] for kind in kinds]) / np.bincount(kinds)[kinds]
        ticks = _whole(np.outer(np.add.reduceat(plan.exposure, starts), own_shares))
        watch_ticks = _whole(_SHARE * _WATCH_SHARE * plan.exposure[plan.stage > 0])
        rows = np.tile(cycle, len(starts))
        return self._inserted(plan, first_mask, before, rows, ticks, watch_ticks)

    def _inserted(
        self,
        plan: Plan,
        first_mask: int,
        before: Integer,
        rows: Integer,
        ticks: Integer,
        watch_ticks: Integer,
    ) -> Plan:
        """`watch_ticks` are those of a reference after each point of the later stages."""
        if watch_ticks.any():
            steered = np.flatnonzero(plan.stage)
            before = np.concatenate([steered + 1, before])
            rows = np.concatenate([np.full(len(steered), self._reference_row), rows])
            ticks = np.concatenate([watch_ticks, ticks])
        extra = Plan(
            setting=np.full(len(rows), -1),
            mask=first_mask + rows,
            round=plan.round[before.clip(max=len(plan) - 1)],
            stage=plan.stage[(before - 1).clip(0)],
            kind=self._kinds[rows],
            exposure=ticks,
        )
        columns = vars(plan).items()
        return Plan(*(np.insert(column, before, vars(extra)[name]) for name, column in columns))


def _whole(ticks: Real) -> Integer:
    return np.asarray(ticks.astype(np.int64).ravel().clip(1))
