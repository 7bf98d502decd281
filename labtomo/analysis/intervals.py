"""Every interval of a result, each by the method that suits its counts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from labtomo.analysis.dataset import Dataset
from labtomo.estimation import entanglement
from labtomo.estimation.curved import CurvedFigures
from labtomo.estimation.information import Information, LeastSquares
from labtomo.estimation.interval import Interval, fidelity_interval
from labtomo.estimation.profile import Profile
from labtomo.estimation.steered_squares import SteeredSquares
from labtomo.states import fidelity
from labtomo.support.arrays import Complex

# Settings this much worse conditioned than the best leave positivity something to add.
_LOPSIDED = 2.5
_ALWAYS_PROFILED, _MOST_PROFILED = 4, 16  # dimensions
_CLEARLY_NARROWER = 2.5  # the linear estimate's standard deviations, of the 3.92 that it spans


def intervals(
    dataset: Dataset,
    information: Information,
    target: Complex | None,
    subsystems: Sequence[int] | None,
    condition_number: float,
    excess: float,
) -> dict[str, Any]:
    """The fields of an `Estimate`. `excess` multiplies the counts' variance."""
    steering, rho = dataset.steering, information.fit.rho
    squares = SteeredSquares(information, steering) if steering else LeastSquares(information)
    if steering and dataset.run and "held_out" not in dataset.run.programme.identity:
        excess *= 2  # all its counts steered, which leaves a bias of up to about one σ
    curved = CurvedFigures(squares, information.fit.unnormalised, excess)
    found: dict[str, Any] = {"purity_interval": curved.purity()}
    lopsided = condition_number > _LOPSIDED * np.sqrt(len(rho) + 1) and len(rho) <= _MOST_PROFILED
    least = 0.0
    if target is not None and target.ndim == 2:
        found |= {
            "fidelity_interval": curved.fidelity(target),
            "fidelity_unbiased": fidelity(target, rho),
        }
    elif target is not None:
        unseen = dataset.systematics.unseen if dataset.systematics else 0.0
        linear = best = fidelity_interval(information, squares, target, unseen, excess)
        if lopsided and not dataset.systematics and not steering:
            best = _with_positivity(linear, information, target, excess)
        least = best.low
        found |= {"fidelity_interval": (best.low, best.high), "fidelity_unbiased": best.estimate}
        found |= {"fidelity_linear": linear.estimate, "error_budget": best.budget}
        if steering:  # there the fidelity is known far better than the rest of the state
            low, high = found["purity_interval"]
            found["purity_interval"] = max(low, min(least**2, np.vdot(rho, rho).real, high)), high
    if subsystems:
        bounds = {cut: curved.negativity(subsystems, cut) for cut in entanglement.cuts(subsystems)}
        found["negativity"] = entanglement.negativity(rho, subsystems)
        found["negativity_interval"] = tuple(map(min, zip(*bounds.values(), strict=True)))
        found["schmidt_number"] = min(
            entanglement.schmidt_number(subsystems, cut, low, target, least)
            for cut, (low, _) in bounds.items()
        )
    if subsystems and tuple(subsystems) == (2, 2):
        found["concurrence"] = float(entanglement.concurrences(rho[None]).clip(0, 1)[0])
        found["concurrence_interval"] = curved.concurrence()
    return found


def _with_positivity(
    linear: Interval, information: Information, target: Complex, excess: float
) -> Interval:
    """The profile likelihood's interval, where it is the better one or the other is impossible."""
    if linear.budget is None:
        return linear
    sigma, profile = (
        float(np.hypot(linear.budget.counts, linear.budget.misfit)),
        Profile(information, target, excess),
    )
    low, high = (profile.bound(end, sigma) for end in (0, 1))
    small, narrower = len(target) <= _ALWAYS_PROFILED, high - low < _CLEARLY_NARROWER * sigma
    if small or narrower or not low <= linear.estimate <= high:
        return replace(linear, low=low, estimate=fidelity(target, information.fit.rho), high=high)
    return linear
