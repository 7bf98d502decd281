"""How a run's pulses are divided among its stages."""

from dataclasses import fields, replace
from math import ceil

import numpy as np

from labtomo.config.experiment import Experiment
from labtomo.estimation.next_kets import settings_per_stage
from labtomo.runfile.plan import Plan, build_plan, plan_rounds, pulses_per_round, share_pulses
from labtomo.runfile.run import LaterSettings
from labtomo.schemes.scheme import Scheme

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
