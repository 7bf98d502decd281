"""How a run's exposure is divided among its rounds, stages and settings.

A continuous source's time is divided in whole milliseconds, which stand for pulses here.
"""

from dataclasses import fields, replace
from math import ceil

import numpy as np
from numpy.typing import ArrayLike

from labtomo.config.experiment import Experiment
from labtomo.estimation.next_masks import masks_per_stage
from labtomo.masks.encoding import Encoding
from labtomo.runfile.plan import Kind, Plan
from labtomo.support import limits
from labtomo.support.arrays import Complex, Integer, Mask, Real

TICKS_PER_S = 1000
_LONG_RUN_PULSES = 10_000_000
_MOST_PHASES = 5
_MOST_MASKS = 5000  # each is a row for the estimators

_PULSES_PER_ROUND_AND_SLIT = 10_000
_QUICK_PULSES = 250  # the same for a fidelity alone, unless `stop_at` says when it is done
# The first round of a run with `stop_at`, for each slit. Each later one adds a fifth to the run.
_FIRST_PULSES = {"state": 2000, "fidelity": 200}
_GROWTH = 0.2

# Ten equal stages about halve the error of two, and twenty gain nothing more.
STAGES = 10


def plan_stages(experiment: Experiment, first: int) -> Plan:
    """The run's tomography points, for a scheme of `first` settings.

    An adaptive run measures the scheme in stage 0 only. A stage is one or more whole rounds, or an
    equal part of a round if there are few, and every round keeps its total of pulses.
    """
    config = experiment.config
    if not config.adaptive:
        return build_plan(experiment, first)
    budgets, each = round_pulses(experiment, first), masks_per_stage(config.dimension)
    parts = ceil(STAGES / len(budgets))
    if budgets.min() < (least := parts * max(first, each)):
        raise (experiment.place / "adaptive").error(
            f"needs at least {_words(experiment, least)} a round to reach every setting; "
            f"raise {experiment.exposure_key}"
        )
    part_pulses = share_pulses(budgets, parts).ravel()
    stage_of_part = np.arange(len(part_pulses))
    if parts == 1 and not config.stop_at:
        stage_of_part = stage_of_part * STAGES // config.rounds
    pieces = []
    for part, (stage, pulses) in enumerate(zip(stage_of_part, part_pulses, strict=True)):
        count, start = (each, first + (stage - 1) * each) if stage else (first, 0)
        seed = config.order_seed + part if config.order == "shuffled" else None
        piece = plan_rounds(share_pulses([pulses], count), seed)
        rows = piece.setting + start
        rounds, stages = piece.round + part // parts, piece.stage + stage
        pieces.append(replace(piece, setting=rows, mask=rows, round=rounds, stage=stages))
    return Plan(*(np.concatenate([getattr(p, f.name) for p in pieces]) for f in fields(Plan)))


def share_pulses(totals: ArrayLike, settings: int) -> Integer:
    """Pulses (rounds, settings) from each round's total.

    The remainder moves on each round, so that the settings' totals stay even too.
    """
    each, spare = np.divmod(np.asarray(totals, dtype=np.int64)[:, None], settings)
    turn = (np.arange(settings) - spare.cumsum(axis=0) + spare) % settings
    return np.asarray(each + (turn < spare))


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
        stage=np.zeros(order.size, dtype=int),
        kind=np.full(order.size, Kind.TOMOGRAPHY),
        exposure=np.take_along_axis(pulses, order, axis=1).ravel(),
    )


def pulses_per_round(experiment: Experiment, settings: int) -> int:
    """The pulses of one of the config's rounds."""
    config = experiment.config
    if experiment.timed:
        return round(TICKS_PER_S * (config.seconds_per_round or settings))
    if config.pulses_per_setting:
        return config.pulses_per_setting * settings
    quick = config.goal == "fidelity" and not config.stop_at
    usual = _QUICK_PULSES if quick else _PULSES_PER_ROUND_AND_SLIT
    return config.pulses_per_round or usual * config.dimension


def round_pulses(experiment: Experiment, settings: int) -> Integer:
    """The pulses (rounds,) of each round.

    With `stop_at` the config's rounds only give the total. The run can end after any round, so its
    own rounds start short, and grow up to a tenth of that total.
    """
    config, place = experiment.config, experiment.place
    if config.rounds * settings > limits.MAX_POINTS and not config.stop_at:
        raise (place / "rounds").error(
            f"{config.rounds} rounds of {settings} settings are over the limit of "
            f"{limits.MAX_POINTS:,} points; use at most {limits.MAX_POINTS // settings} rounds"
        )
    budget = pulses_per_round(experiment, settings)
    if budget < settings:
        raise (place / experiment.exposure_key).error(
            f"{_words(experiment, budget)} cannot cover {settings} settings; "
            f"give at least {_words(experiment, settings).removesuffix(' pulses')}"
        )
    if not config.stop_at:
        return np.full(config.rounds, budget)
    total, least = budget * config.rounds, 10 * settings
    most = max(total // STAGES, least)
    ends = [0, min(max(_FIRST_PULSES[config.goal] * config.dimension, least), most, total)]
    while ends[-1] + least <= total:
        ends.append(min(ends[-1] + min(max(int(_GROWTH * ends[-1]), least), most), total))
    return np.diff([*ends[:-1], total])


def _words(experiment: Experiment, pulses: int) -> str:
    return f"{pulses / TICKS_PER_S:g} s" if experiment.timed else f"{pulses} pulses"


def build_plan(experiment: Experiment, settings: int, share: float = 1) -> Plan:
    """The plan that walks so many settings in every round, with a share of the round's pulses."""
    config, totals = experiment.config, round_pulses(experiment, settings)
    totals = totals if share == 1 else np.maximum(share * totals, settings)
    seed = config.order_seed if config.order == "shuffled" else None
    return plan_rounds(share_pulses(totals, settings), seed)


def weighted(plan: Plan, weights: Real) -> Plan:
    """Each round's pulses shared out anew by the settings' weights, with at least one for each."""
    own = weights[plan.setting].reshape(plan.rounds, -1)
    spare = plan.exposure.reshape(own.shape).sum(axis=1, keepdims=True) - len(weights)
    ends = np.rint(spare * own.cumsum(axis=1) / weights.sum()).astype(np.int64)
    return replace(plan, exposure=1 + np.diff(ends, prepend=0).ravel())


def cycled(plan: Plan, kets: Complex, encoding: Encoding, prepared: Mask) -> tuple[Plan, Mask]:
    """The plan with phase cycling if it pays, and its masks: each ket's, for each phase.

    A long run shows each setting at several global phases, one a round. A ket's global phase is
    free, but the grey levels that show it are not the same, and nor are their calibration errors.
    Those then average out. It costs some light, so it pays only in a run whose shot noise would
    fall below them.
    """
    phases = max(1, min(_MOST_PHASES, _MOST_MASKS // len(kets)))
    if encoding.calibration.nominal or plan.exposure.sum() < _LONG_RUN_PULSES:
        phases = 1
    turns = [None, *(step / phases for step in range(1, phases))]
    masks = [encoding.projecting(prepared, kets, exact=False, turn=turn) for turn in turns]
    # With fewer rounds than phases, each round goes through its settings several times.
    parts = ceil(phases / plan.rounds)
    order = np.argsort(np.tile(plan.round, parts), kind="stable")
    part, point = np.divmod(order, len(plan))
    plan = Plan(*(column[point] for column in vars(plan).values()))
    mask = plan.mask + len(kets) * ((plan.round * parts + part) % phases)
    return replace(plan, mask=mask, exposure=(plan.exposure + part) // parts), np.concatenate(masks)
