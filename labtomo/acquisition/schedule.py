"""How a run's exposure is divided among rounds, stages, settings, and dark and reference points."""

from dataclasses import fields, replace
from math import ceil

import numpy as np

from labtomo.bench import Setup
from labtomo.config.experiment import Experiment
from labtomo.estimation.next_kets import settings_per_stage
from labtomo.masks.encoding import Encoding
from labtomo.runfile.plan import Kind, Plan
from labtomo.support import limits
from labtomo.support.arrays import Complex, Integer, Mask

# Of the run's time and of its pulses. It leaves room under 5 % for talking to the instruments.
_SHARE = 0.045
_MOST_TRIPLES = 66


_LONG_RUN_PULSES = 10_000_000
_MOST_PHASES = 5
_MOST_MASKS = 5000  # each is a row for the estimators


PULSES_PER_ROUND_AND_SLIT = 10_000


# Ten equal stages about halve the error of two, and twenty gain nothing more.
STAGES = 10


def plan_stages(experiment: Experiment, first: int) -> Plan:
    """The run's tomography points, for a scheme of `first` settings.

    An adaptive run measures the scheme in stage 0 only. A stage is one or more whole rounds, or an
    equal part of a round if there are few, and every round keeps its total of pulses.
    """
    config = experiment.config
    plain = build_plan(experiment, first)
    if not config.adaptive:
        return plain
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
        rounds, stages = piece.round + part // parts, piece.stage + stage
        pieces.append(replace(piece, setting=rows, mask=rows, round=rounds, stage=stages))
    return Plan(*(np.concatenate([getattr(p, f.name) for p in pieces]) for f in fields(Plan)))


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
        stage=np.zeros(order.size, dtype=int),
        kind=np.full(order.size, Kind.TOMOGRAPHY),
        exposure=np.take_along_axis(pulses, order, axis=1).ravel(),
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


def cycled(plan: Plan, kets: Complex, encoding: Encoding, prepared: Mask) -> tuple[Plan, Mask]:
    """The plan with phase cycling if it pays, and its masks: each ket's, for each phase.

    A long run shows each setting at several global phases, one a round. A ket's global phase is
    free, but the grey levels that show it are not the same, and nor are their calibration errors.
    Those then average out. It costs some light, so it pays only in a run whose shot noise would
    fall below them.
    """
    phases = max(1, min(plan.rounds, _MOST_PHASES, _MOST_MASKS // len(kets)))
    if encoding.calibration.nominal or plan.exposure.sum() < _LONG_RUN_PULSES:
        phases = 1
    turns = [None, *(step / phases for step in range(1, phases))]
    masks = [encoding.projecting(prepared, kets, exact=False, turn=turn) for turn in turns]
    return replace(plan, mask=plan.mask + len(kets) * (plan.round % phases)), np.concatenate(masks)


def monitoring_masks(encoding: Encoding, prepared: Mask) -> Mask:
    """The masks of a dark point and of a reference point.

    A reference keeps the preparation and opens every slit in phase, which gives the most light.
    """
    in_phase = np.exp(1j * np.angle(encoding.prepared(prepared)))
    return np.array([encoding.dark(), *encoding.projecting(prepared, in_phase[None])])


def with_monitoring(plan: Plan, dark_mask: int, setup: Setup) -> Plan:
    """The plan with reference, dark, reference, and so on, spread evenly through its time.

    The reference's mask follows the dark one. A run too short to pay for three points gets none.
    """
    settling_s, rate_hz = setup.settling_time_s, setup.repetition_rate_hz
    ends_s = np.cumsum(settling_s + plan.exposure / rate_hz)
    budget_s, most_pulses = _SHARE * ends_s[-1], int(_SHARE * plan.exposure.sum())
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
        stage=plan.stage[(before - 1).clip(0)],
        kind=np.where(is_dark, Kind.DARK, Kind.REFERENCE),
        exposure=np.full(points, pulses),
    )
    names = [field.name for field in fields(Plan)]
    return Plan(*(np.insert(getattr(plan, name), before, getattr(extra, name)) for name in names))
