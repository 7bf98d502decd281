"""How a run's exposure is divided among its rounds, stages and settings, in its source's ticks."""

from dataclasses import dataclass, fields, replace
from math import ceil

import numpy as np
from numpy.typing import ArrayLike

from labtomo.bench.encoding import Encoding
from labtomo.bench.source import Source
from labtomo.config.experiment import Experiment
from labtomo.estimation.steering.next_masks import masks_per_stage
from labtomo.runfile.plan import Kind, Plan
from labtomo.support import limits
from labtomo.support.arrays import Complex, Integer, Mask, Real

_MOST_PHASES = 5
_MOST_MASKS = 5000  # each is a row for the estimators

_LONG_RUN_PHOTONS = 9e6  # ten million of the paper's pulses
_GROWTH = 0.2  # with `stop_at`, each round after the first adds this share to the run

# Ten equal stages about halve the error of two, and twenty gain nothing more.
STAGES = 10


@dataclass(frozen=True)
class Schedule:
    """The rounds of an experiment.

    A round has `usual_pulses` unless the config says. With `stop_at`, the first has `first_ticks`.
    """

    experiment: Experiment
    source: Source
    usual_pulses: int
    first_ticks: int

    def ticks_per_round(self, settings: int) -> int:
        """The length of one of the config's rounds."""
        return self.source.round_ticks(self.experiment.config, settings, self.usual_pulses)

    def round_lengths(self, settings: int) -> Integer:
        """The ticks (rounds,) of each round.

        With `stop_at` the config's rounds only give the total. The run can end after any round, so
        its own rounds start short, and grow up to a tenth of that total.
        """
        config = self.experiment.config
        place = self.experiment.place
        if config.rounds * settings > limits.MAX_POINTS and not config.stop_at:
            raise (place / "rounds").error(
                f"{config.rounds} rounds of {settings} settings are over the limit of "
                f"{limits.MAX_POINTS:,} points; use at most {limits.MAX_POINTS // settings} rounds"
            )
        length = self.ticks_per_round(settings)
        if length < settings:
            raise (place / self.experiment.exposure_key).error(
                f"{self._text(length)} cannot cover {settings} settings; "
                f"give at least {self._text(settings).removesuffix(' pulses')}"
            )
        if not config.stop_at:
            return np.full(config.rounds, length)
        total = length * config.rounds
        shortest = 10 * settings
        longest = max(total // STAGES, shortest)
        ends = [0, min(max(self.first_ticks, shortest), longest, total)]
        while ends[-1] + shortest <= total:
            growth = min(max(int(_GROWTH * ends[-1]), shortest), longest)
            ends.append(min(ends[-1] + growth, total))
        return np.diff([*ends[:-1], total])

    def plan(self, settings: int, share: float = 1) -> Plan:
        """The plan that walks so many settings in every round, with a share of its ticks."""
        totals: Integer | Real = self.round_lengths(settings)
        if share != 1:
            totals = np.maximum(share * totals, settings)
        return plan_rounds(share_ticks(totals, settings), self._seed(0))

    def adaptive_plan(self, scheme_settings: int) -> Plan:
        """The plan that measures a scheme in stage 0 only, and then settings still to be chosen.

        A stage is one or more whole rounds, or an equal part of a round if there are few, and every
        round keeps its length.
        """
        config = self.experiment.config
        lengths = self.round_lengths(scheme_settings)
        later_settings = masks_per_stage(config.dimension)
        parts = ceil(STAGES / len(lengths))
        shortest = parts * max(scheme_settings, later_settings)
        if lengths.min() < shortest:
            raise (self.experiment.place / "adaptive").error(
                f"needs at least {self._text(shortest)} a round to reach every setting; "
                f"raise {self.experiment.exposure_key}"
            )
        part_ticks = share_ticks(lengths, parts).ravel()
        stage_of_part = np.arange(len(part_ticks))
        if parts == 1 and not config.stop_at:
            stage_of_part = stage_of_part * STAGES // config.rounds
        pieces = []
        for part, (stage, ticks) in enumerate(zip(stage_of_part, part_ticks, strict=True)):
            if stage == 0:
                count = scheme_settings
                first_row = 0
            else:
                count = later_settings
                first_row = scheme_settings + (int(stage) - 1) * later_settings
            piece = plan_rounds(share_ticks([ticks], count), self._seed(part))
            rows = piece.setting + first_row
            rounds = piece.round + part // parts
            pieces.append(
                replace(piece, setting=rows, mask=rows, round=rounds, stage=piece.stage + stage)
            )
        return Plan(*(np.concatenate([getattr(p, f.name) for p in pieces]) for f in fields(Plan)))

    def _seed(self, part: int) -> int | None:
        config = self.experiment.config
        return config.order_seed + part if config.order == "shuffled" else None

    def _text(self, ticks: int) -> str:
        return self.source.ticks_text(ticks)


def share_ticks(totals: ArrayLike, settings: int) -> Integer:
    """Ticks (rounds, settings) from each round's total.

    The remainder moves on each round, so that the settings' totals stay even too.
    """
    each, spare = np.divmod(np.asarray(totals, dtype=np.int64)[:, None], settings)
    turn = (np.arange(settings) - spare.cumsum(axis=0) + spare) % settings
    return np.asarray(each + (turn < spare))


def plan_rounds(ticks: Integer, order_seed: int | None) -> Plan:
    """Walk every setting once a round, for ticks (rounds, settings). No seed: the plain order."""
    rounds, settings = ticks.shape
    order = np.tile(np.arange(settings), (rounds, 1))
    if order_seed is not None:
        order = np.random.default_rng(order_seed).permuted(order, axis=1)
    return Plan(
        setting=order.ravel(),
        mask=order.ravel(),
        round=np.repeat(np.arange(rounds), settings),
        stage=np.zeros(order.size, dtype=int),
        kind=np.full(order.size, Kind.TOMOGRAPHY),
        exposure=np.take_along_axis(ticks, order, axis=1).ravel(),
    )


def weighted(plan: Plan, weights: Real) -> Plan:
    """Each round's ticks shared out anew by the settings' weights, with at least one for each."""
    own = weights[plan.setting].reshape(plan.rounds, -1)
    spare = plan.exposure.reshape(own.shape).sum(axis=1, keepdims=True) - len(weights)
    ends = np.rint(spare * own.cumsum(axis=1) / weights.sum()).astype(np.int64)
    return replace(plan, exposure=1 + np.diff(ends, prepend=0).ravel())


def phase_cycled(
    plan: Plan, kets: Complex, encoding: Encoding, prepared: Mask, source: Source
) -> tuple[Plan, Mask]:
    """The plan with phase cycling if it pays, and its masks: each ket's, for each phase.

    A long run shows each setting at several global phases, one a round. A ket's global phase is
    free, but the grey levels that show it are not the same, and nor are their calibration errors.
    Those then average out. It costs some light, so it pays only in a run whose shot noise would
    fall below them.
    """
    phases = max(1, min(_MOST_PHASES, _MOST_MASKS // len(kets)))
    photons = source.usual_photons * source.to_exposure(plan.exposure.sum())
    if encoding.calibration.nominal or photons < _LONG_RUN_PHOTONS:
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
