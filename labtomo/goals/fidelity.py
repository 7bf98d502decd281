"""`goal: fidelity`: only the fidelity with the intended state, which is much quicker."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from labtomo.analysis.dataset import Dataset, from_run
from labtomo.analysis.estimate import NO_MATRIX, Estimate
from labtomo.analysis.pooling import Pooled
from labtomo.bench import Encoding, Setup
from labtomo.bench.source import Source
from labtomo.config.experiment import Experiment
from labtomo.errors import InputError
from labtomo.estimation.entanglement import schmidt_number
from labtomo.estimation.fidelity_alone import USUAL_INFIDELITY, dark_masks, fidelity_alone
from labtomo.goals.goal import Goal, PlannedSettings
from labtomo.runfile.plan import Kind, Plan
from labtomo.runfile.programme import Programme
from labtomo.runfile.run import Run
from labtomo.scheduling.monitoring import USUAL_SHARES, Shares
from labtomo.scheduling.rounds import Schedule, weighted
from labtomo.schemes.pairs import certifying_kets
from labtomo.schemes.scheme import Scheme
from labtomo.states import fidelity
from labtomo.support.arrays import Complex, Mask
from labtomo.support.system.parallel import one_blas_thread
from labtomo.support.words import Row, with_interval

_QUICK_PULSES_PER_MODE = 250  # in a round, unless `stop_at` says when the run is done
_FIRST_TICKS_PER_MODE = 200
# The fidelity rests on a few counts, so the dark rate matters as much as they do.
_MONITORING_SHARES = {Kind.DARK: 0.3, Kind.REFERENCE: 0.05, Kind.PROBE: 0.1}
_CURE = "measure with 'goal: state' for that"


class FidelityGoal(Goal):
    name = "fidelity"
    table_warnings = (
        "These counts fix no density matrix. Keep the run file: only it gives their fidelity.",
    )

    def schedule(self, experiment: Experiment, source: Source) -> Schedule:
        dimension = experiment.config.dimension
        schedule = super().schedule(experiment, source)
        if not experiment.config.stop_at:
            return replace(schedule, usual_pulses=_QUICK_PULSES_PER_MODE * dimension)
        return replace(schedule, first_ticks=_FIRST_TICKS_PER_MODE * dimension)

    def monitoring_shares(self, experiment: Experiment, setup: Setup) -> Shares:
        """Coincidences have no dark rate but the accidentals, which the singles give."""
        return USUAL_SHARES if setup.singles else _MONITORING_SHARES

    def settings(
        self, schedule: Schedule, setup: Setup, encoding: Encoding, prepared: Mask, share: float
    ) -> PlannedSettings:
        choose = _for_a_pair if setup.subsystems else _for_a_qudit
        plan, kets, masks = choose(schedule, encoding, prepared, share)
        scheme = Scheme("fidelity", kets, np.ones(len(kets)))
        return PlannedSettings(scheme, plan, kets, masks, int((plan.round == 0).sum()))

    def condition_number(self, programme: Programme) -> None:
        return None

    def predicts_interval(self, programme: Programme) -> bool:
        return True

    def description(self, programme: Programme) -> Iterator[Row]:
        yield "goal", f"the fidelity alone, with no density matrix, D = {programme.dimension}"

    def require_subsystems(self, dataset: Dataset, subsystems: Sequence[int]) -> None:
        super().require_subsystems(dataset, subsystems)
        if tuple(subsystems) != dataset.subsystems:
            raise InputError(f"{dataset.source}: {NO_MATRIX}, so it gives no entanglement; {_CURE}")

    def require_target(self, dataset: Dataset, target: Complex) -> None:
        if fidelity(target, np.asarray(dataset.target)) < 1 - 1e-6:
            raise InputError(
                f"{dataset.source}: this run measured only the fidelity with its own intended "
                f"state, and cannot give that with another; leave the target out, or {_CURE}"
            )

    def estimate(
        self, dataset: Dataset, target: Complex | None, subsystems: tuple[int, ...] | None
    ) -> Estimate:
        assert dataset.run and dataset.calibration
        programme = dataset.run.programme
        ket = programme.state
        sizes = dataset.subsystems
        variance = programme.encoding_with(dataset.calibration).field_variance
        known = Pooled.of(dataset).systematics
        found = fidelity_alone(dataset.measurements, ket, known, variance, bool(sizes))
        if sizes:
            dataset = replace(dataset, notes=(_bases_note(len(programme.kets), sizes[0]),))
        return Estimate(
            dataset=dataset,
            target=ket,
            condition_number=None,
            fit=None,
            rho_linear=None,
            fidelity_interval=(found.low, found.high),
            fidelity_unbiased=found.estimate,
            fidelity_linear=found.estimate,
            error_budget=found.budget,
            subsystems=sizes,
            schmidt_number=schmidt_number(sizes, 1, 0, ket, found.low) if sizes else None,
        )

    def quick_estimate(self, run: Run, source: str) -> str:
        estimate = self.estimate(from_run(run, source), None, None)
        assert estimate.fidelity is not None and estimate.fidelity_interval
        return f"fidelity {with_interval(estimate.fidelity, estimate.fidelity_interval)}"

    def answer_rows(self, estimate: Estimate) -> Iterator[Row]:
        yield from super().answer_rows(estimate)
        yield "state", NO_MATRIX


@one_blas_thread()
def _for_a_qudit(
    schedule: Schedule, encoding: Encoding, prepared: Mask, share: float
) -> tuple[Plan, Complex, Mask]:
    """The intended ket is setting 0, and comes several times a round. The others are dark."""
    experiment = schedule.experiment
    ket = experiment.state
    with (experiment.place / "goal").blamed():
        dials = encoding.dials(prepared)
    rng = np.random.default_rng(experiment.config.order_seed)
    dark = dials.masks(dark_masks(ket, dials, rng))
    masks = np.concatenate([encoding.projecting(prepared, ket[None]), dark])
    kets, throughput = encoding.measured(masks)
    kets[0] = ket
    # The error is least if each kind's exposure goes as one over the root of its count rate.
    dark_rate = USUAL_INFIDELITY * throughput[1:].mean() / (len(ket) - 1)
    repeats = math.ceil(len(dark) * math.sqrt(dark_rate / throughput[0]))
    plan = schedule.plan(repeats + len(dark), share)
    settings = (plan.setting - repeats + 1).clip(0)
    return replace(plan, setting=settings, mask=settings), kets, masks


def _for_a_pair(
    schedule: Schedule, encoding: Encoding, prepared: Mask, share: float
) -> tuple[Plan, Complex, Mask]:
    """A few local bases."""
    experiment = schedule.experiment
    config = experiment.config
    assert config.subsystems
    with (experiment.place / "goal").blamed():
        kets = certifying_kets(experiment.state, config.subsystems, config.scheme.bases)
    masks = encoding.projecting(prepared, kets)
    # The error is least if each setting's time goes as one over the root of its throughput.
    plan = weighted(schedule.plan(len(kets), share), encoding.measured(masks)[1] ** -0.5)
    return plan, kets, masks


def _bases_note(settings: int, size: int) -> Row:
    count = settings // size**2
    if count > size:
        return "bases", f"all {count} mutually unbiased ones, which fix the fidelity"
    return "bases", f"{count} mutually unbiased ones; the interval holds all that they leave open"
