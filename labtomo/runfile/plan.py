"""The plan: every point of a run, in the order in which it is measured."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from labtomo.config.experiment import Experiment
from labtomo.support import limits
from labtomo.support.arrays import Integer

PULSES_PER_ROUND_AND_SLIT = 10_000


class Kind(IntEnum):
    """What a point is for."""

    TOMOGRAPHY = 0
    DARK = 1
    REFERENCE = 2
    SWEEP = 3


@dataclass(frozen=True, eq=False)
class Plan:
    """Equal-length columns, one row a point. `mask` is the row of the run's masks to show.

    `setting` is −1 for a point that is not tomography.
    """

    setting: Integer
    mask: Integer
    round: Integer
    kind: Integer
    pulses: Integer

    def __len__(self) -> int:
        return len(self.setting)

    @property
    def rounds(self) -> int:
        return int(self.round.max()) + 1


def share_pulses(pulses_per_round: int, settings: int, rounds: int) -> Integer:
    """Pulses (rounds, settings). The remainder moves on each round, so the totals stay even too."""
    each, spare = divmod(pulses_per_round, settings)
    turn = (np.arange(settings) - spare * np.arange(rounds)[:, None]) % settings
    return np.asarray(each + (turn < spare), dtype=np.int64)


def plan_rounds(pulses: Integer, order_seed: int | None) -> Plan:
    """Walk every setting once a round, for pulses (rounds, settings). No seed: the plain order."""
    rounds, settings = pulses.shape
    order = np.tile(np.arange(settings), (rounds, 1))
    if order_seed is not None:
        order = np.random.default_rng(order_seed).permuted(order, axis=1)
    return Plan(
        setting=order.ravel(),
        mask=order.ravel(),
        round=np.repeat(np.arange(rounds), settings),
        kind=np.full(order.size, Kind.TOMOGRAPHY),
        pulses=np.take_along_axis(pulses, order, axis=1).ravel(),
    )


def pulses_per_round(experiment: Experiment, settings: int) -> int:
    """The pulse budget of one round."""
    config = experiment.config
    if config.pulses_per_setting:
        return config.pulses_per_setting * settings
    return config.pulses_per_round or PULSES_PER_ROUND_AND_SLIT * config.dimension


def build_plan(experiment: Experiment, settings: int) -> Plan:
    """The experiment's plan for a scheme of that many settings."""
    config, place = experiment.config, experiment.place
    if config.rounds * settings > limits.MAX_POINTS:
        raise (place / "rounds").error(
            f"{config.rounds} rounds of {settings} settings are over the limit of "
            f"{limits.MAX_POINTS:,} points; use at most {limits.MAX_POINTS // settings} rounds"
        )
    budget = pulses_per_round(experiment, settings)
    if budget < settings:
        raise (place / "pulses_per_round").error(
            f"{budget} pulses cannot cover {settings} settings; give at least {settings}"
        )
    seed = config.order_seed if config.order == "shuffled" else None
    return plan_rounds(share_pulses(budget, settings, config.rounds), seed)
