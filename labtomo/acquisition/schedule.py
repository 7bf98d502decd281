"""How a run's exposure is divided among its rounds, stages and settings."""

from dataclasses import fields, replace
from math import ceil

import numpy as np

from labtomo.config.experiment import Experiment
from labtomo.estimation.next_kets import settings_per_stage
from labtomo.runfile.plan import Kind, Plan
from labtomo.runfile.programme import LaterSettings
from labtomo.schemes.scheme import Scheme
from labtomo.support import limits
from labtomo.support.arrays import Integer

PULSES_PER_ROUND_AND_SLIT = 10_000


# Ten equal stages about halve the error of two, and twenty gain nothing more.
STAGES = 10


def plan_stages(experiment: Experiment, scheme: Scheme) -> tuple[Plan, LaterSettings | None]:
    """The run's tomography points, and room for the settings that it will choose on the way.

    An adaptive run measures the scheme in stage 0 only. A stage is one or more whole rounds, or an
    equal part of a round if there are few, and every round keeps its total of pulses.
    """
    config, first = experiment.config, len(scheme.kets)
    plain = build_plan(experiment, first)
    if not config.adaptive:
        return plain, None
    each, budget = settings_per_stage(config.dimension), pulses_per_round(experiment, first)
    parts = ceil(STAGES / config.rounds)
    if budget < (least := parts * max(first, each)):
        raise (experiment.place / "adaptive").error(
            f"needs at least {least} pulses a round to reach every setting; raise pulses_per_round"
        )
    part_pulses = share_pulses(budget, parts, config.rounds).ravel()
    stage_of_part = np.arange(len(part_pulses))
    if parts == 1:
        stage_of_part = stage_of_part * STAGES // config.rounds
    pieces = []
    for part, (stage, pulses) in enumerate(zip(stage_of_part, part_pulses, strict=True)):
        count, start = (each, first + (stage - 1) * each) if stage else (first, 0)
        seed = config.order_seed + part if config.order == "shuffled" else None
        piece = plan_rounds(share_pulses(int(pulses), count, 1), seed)
        rows = piece.setting + start
        pieces.append(replace(piece, setting=rows, mask=rows, round=piece.round + part // parts))
    plan = Plan(*(np.concatenate([getattr(p, f.name) for p in pieces]) for f in fields(Plan)))
    stages = np.repeat(np.arange(1, stage_of_part[-1] + 1), each)
    stand_ins = np.tile(scheme.kets[0], (len(stages), 1))
    return plan, LaterSettings(stand_ins, stages, np.zeros(len(stages), dtype=bool))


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
