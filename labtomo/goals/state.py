"""`goal: state`: the whole density matrix, from a scheme or from adaptive stages."""

import math
from dataclasses import replace

import numpy as np

from labtomo.analysis import inversion
from labtomo.analysis.dataset import Dataset
from labtomo.analysis.estimate import Estimate
from labtomo.analysis.figures import Evidence, figure_values
from labtomo.analysis.pooling import Pooled
from labtomo.bench import Encoding, Setup
from labtomo.estimation.errors.interval import SIGMAS, Interval, fidelity_interval
from labtomo.estimation.errors.nonlinear import NonlinearIntervals
from labtomo.estimation.errors.profile import ProfileLikelihood
from labtomo.estimation.errors.steered_squares import SteeredSquares
from labtomo.estimation.fit.information import Information, LeastSquares
from labtomo.goals.goal import Goal, PlannedSettings
from labtomo.scheduling.rounds import Schedule, phase_cycled
from labtomo.schemes.scheme import build_scheme
from labtomo.states import fidelity, purity, with_fidelity
from labtomo.support.arrays import Complex, Mask

# Settings this much worse conditioned than the best leave positivity something to add.
_LOPSIDED = 2.5
_ALWAYS_PROFILED = 4  # up to this dimension
_MOST_PROFILED = 16
_CLEARLY_NARROWER = 2.5  # the linear estimate's standard deviations, of the 3.92 that it spans


class StateGoal(Goal):
    name = "state"
    plots = ("rho", "monte-carlo", "rho-difference", "eigenvalues", "counts")
    has_trials = True

    def settings(
        self, schedule: Schedule, setup: Setup, encoding: Encoding, prepared: Mask, share: float
    ) -> PlannedSettings:
        """The settings get whole rounds, and the little monitoring comes on top."""
        experiment = schedule.experiment
        scheme = build_scheme(experiment)
        kets = scheme.kets
        if not experiment.config.adaptive:
            plan = schedule.plan(len(kets))
            plan, masks = phase_cycled(plan, kets, encoding, prepared, schedule.source)
            return PlannedSettings(scheme, plan, kets, masks, len(kets))
        with (experiment.place / "adaptive").blamed():
            encoding.dials(prepared)  # refused now, and not after the first stage
        plan = schedule.adaptive_plan(len(kets))
        # The scheme's first ket stands in for those that are still to be chosen.
        rows = np.pad(np.arange(len(kets)), (0, plan.setting.max() + 1 - len(kets)))
        masks = encoding.projecting(prepared, kets, exact=False)
        return PlannedSettings(scheme, plan, kets[rows], masks[rows], len(kets))

    def estimate(
        self, dataset: Dataset, target: Complex | None, subsystems: tuple[int, ...] | None
    ) -> Estimate:
        pooled = Pooled.of(dataset)
        repeats = np.bincount(pooled.group)
        condition_number, rho_linear = inversion.invert(dataset, pooled.measurements, repeats)
        fit, information, test = pooled.tested_fit()
        steering = dataset.steering
        squares = SteeredSquares(information, steering) if steering else LeastSquares(information)
        excess = test.excess
        if steering and dataset.run and "held_out" not in dataset.run.programme.identity:
            excess *= 2  # all its counts steered, which leaves a bias of up to about one σ
        noise = NonlinearIntervals(squares, fit.unnormalised, excess)
        estimate = Estimate(
            dataset=dataset,
            target=target,
            condition_number=condition_number,
            fit=fit,
            rho_linear=rho_linear,
            p_value=test.p_value,
            degrees_of_freedom=test.degrees_of_freedom,
            subsystems=subsystems,
        )
        least_fidelity = 0.0
        quoted_rho = fit.rho
        if target is not None and target.ndim == 2:
            interval = noise.fidelity(target)
            value = fidelity(target, fit.rho)
            estimate = replace(estimate, fidelity_interval=interval, fidelity_unbiased=value)
        elif target is not None:
            unseen = dataset.systematics.unseen if dataset.systematics else 0.0
            linear = best = fidelity_interval(information, squares, target, unseen, excess)
            if _lopsided(condition_number, len(target)) and not (dataset.systematics or steering):
                best = _with_positivity(linear, information, target, excess)
            least_fidelity = best.low
            quoted_rho = with_fidelity(fit.rho, target, best.estimate)
            estimate = replace(
                estimate,
                fidelity_interval=(best.low, best.high),
                fidelity_unbiased=best.estimate,
                fidelity_linear=linear.estimate,
                error_budget=best.budget,
            )
        evidence = Evidence(
            fit.rho, noise, subsystems, target, least_fidelity, bool(steering), quoted_rho
        )
        return estimate.with_figures(figure_values(evidence)).widened_if_misfit()

    def _quick_figures(self, target: Complex, rho: Complex) -> str:
        return f"{super()._quick_figures(target, rho)}, purity {purity(rho):.3f}"


def _lopsided(condition_number: float, dimension: int) -> bool:
    """Whether the profile likelihood is worth its cost."""
    return condition_number > _LOPSIDED * math.sqrt(dimension + 1) and dimension <= _MOST_PROFILED


def _with_positivity(
    linear: Interval, information: Information, target: Complex, excess: float
) -> Interval:
    """The profile likelihood's interval, where it is the better one or the other is impossible."""
    if linear.budget is None:
        return linear
    sigma = float(np.hypot(linear.budget.counts, linear.budget.misfit))
    profile = ProfileLikelihood(information, target, excess)
    low, high = (profile.bound(end, sigma) for end in (0, 1))
    small = len(target) <= _ALWAYS_PROFILED
    narrower = high - low < _CLEARLY_NARROWER * sigma
    if small or narrower or not low <= linear.estimate <= high:
        likeliest = fidelity(target, information.fit.rho)
        by_background = SIGMAS * linear.budget.background  # which the likelihood takes as exact
        low = max(likeliest - math.hypot(likeliest - low, by_background), 0.0)
        high = min(likeliest + math.hypot(high - likeliest, by_background), 1.0)
        return replace(linear, low=low, estimate=likeliest, high=high)
    return linear
