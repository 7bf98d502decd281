"""What a reconstruction found. `Result` adds the forms in which it leaves the program."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from labtomo import states
from labtomo.analysis.dataset import Dataset
from labtomo.analysis.process import Process
from labtomo.errors import InputError
from labtomo.estimation.errors.goodness import FAILS_BELOW
from labtomo.estimation.fit.likelihood import Fit
from labtomo.estimation.systematics import ErrorBudget
from labtomo.estimation.trials.monte_carlo import MonteCarlo
from labtomo.runfile.run import SIMULATED
from labtomo.support.arrays import Complex, Real

NO_MATRIX = "there is no density matrix, because this run measured only the fidelity"


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """The state, its errors, and the figures that follow from them.

    A run for the fidelity alone has no `fit`, no `rho` and none of the figures that need them.
    A channel has a `process`. `rho` is then its Choi matrix, and the fidelities are the process's.
    """

    dataset: Dataset
    target: Complex | None
    condition_number: float | None
    fit: Fit | None
    rho_linear: Complex | None
    resample: str = "total"
    monte_carlo: MonteCarlo | None = None
    warnings: tuple[str, ...] = ()
    fidelity_interval: tuple[float, float] | None = None
    fidelity_unbiased: float | None = None
    p_value: float | None = None
    degrees_of_freedom: float | None = None
    negativity: float | None = None
    error_budget: ErrorBudget | None = None
    fidelity_linear: float | None = None
    purity_interval: tuple[float, float] | None = None
    subsystems: tuple[int, ...] | None = None
    negativity_interval: tuple[float, float] | None = None
    concurrence: float | None = None
    concurrence_interval: tuple[float, float] | None = None
    schmidt_number: int | None = None
    rho_bayes: Complex | None = None
    fidelity_uncorrected: float | None = None
    fidelity_uncorrected_interval: tuple[float, float] | None = None
    process: Process | None = None
    other_figures: Mapping[str, Any] = field(default_factory=dict)
    uncorrected: "Estimate | None" = None

    def named(self, key: str) -> Any:
        """A figure or its interval, by its key in the JSON. None if it does not apply."""
        if key in self.other_figures:
            return self.other_figures[key]
        return getattr(self, key, None)

    def with_figures(self, values: Mapping[str, Any]) -> Self:
        """With those values by key. One that has no attribute of its own is found by `named`."""
        own = {each.name: values[each.name] for each in fields(self) if each.name in values}
        others = {key: value for key, value in values.items() if not hasattr(self, key)}
        return replace(self, **own, other_figures={**self.other_figures, **others})

    def widened_if_misfit(self) -> Self:
        """After a failed fit test, the interval takes in both estimates of the fidelity.

        Under a wrong model they can part, and neither is the one to believe.
        """
        if not self.fit_test_failed or not self.fidelity_interval or self.fidelity is None:
            return self
        ends = *self.fidelity_interval, self.fidelity
        return replace(self, fidelity_interval=(min(ends), max(ends)))

    @property
    def source(self) -> str:
        return self.dataset.source

    @property
    def dimension(self) -> int:
        return self.dataset.dimension

    @property
    def simulated(self) -> bool:
        """Whether the counts are known to come from a simulator."""
        return SIMULATED in self.dataset.caveat

    @property
    def fitted(self) -> Fit:
        """The `fit`, for whatever cannot do without a density matrix."""
        if self.fit is None:
            raise InputError(f"{self.source}: {NO_MATRIX}; measure with 'goal: state' for one")
        return self.fit

    @property
    def rho(self) -> Complex | None:
        """The maximum-likelihood density matrix (D, D). A run for the fidelity alone has none."""
        return self.fit.rho if self.fit else None

    @property
    def fidelity(self) -> float | None:
        """The fidelity of `rho` with the target, which is biased low near a pure state.

        It may therefore lie outside the interval. With no `rho`, it equals `fidelity_unbiased`.
        """
        if self.rho is None or self.target is None:
            return self.fidelity_unbiased
        return states.fidelity(self.target, self.rho)

    @property
    def reach(self) -> float | None:
        """How far the fidelity's interval reaches from the value to quote, on its longer side."""
        if self.fidelity_interval is None or self.fidelity_unbiased is None:
            return None
        return max(abs(end - self.fidelity_unbiased) for end in self.fidelity_interval)

    @property
    def intended(self) -> bool:
        """Whether the target is the dataset's own."""
        own = self.dataset.target
        return own is not None and self.target is not None and np.array_equal(own, self.target)

    @property
    def missed_stop(self) -> bool:
        """Whether a run with `stop_at` has used all its pulses without reaching it."""
        run = self.dataset.run
        if not run or not run.programme.stop_at or not run.readings.done.all():
            return False
        return self.intended and (self.reach or 1) > run.programme.stop_at

    @property
    def fidelity_if_phases_downstream(self) -> float | None:
        """The fidelity behind SLM2 if the calibration's slit phases arise after it."""
        return self._if_phases_in("measurement")

    @property
    def fidelity_if_phases_upstream(self) -> float | None:
        """The same if they arise in the preparation."""
        return self._if_phases_in("preparation")

    def fidelity_behind(self, factors: Complex | Real) -> float | None:
        """The fidelity if each slit's field is multiplied by its factor (D,)."""
        if self.target is None:
            return None
        factors = self.dataset.in_target_space(factors)
        if self.rho is None:  # the state is taken to be the target, with even noise
            return (self.fidelity or 0) * states.fidelity(self.target, factors * self.target)
        rho = self.rho * np.outer(factors, factors.conj())
        return states.fidelity(self.target, rho / np.trace(rho).real)

    def _if_phases_in(self, stage: str) -> float | None:
        calibration = self.dataset.calibration
        if calibration is None or (phase_rad := calibration.slit_phase_rad) is None:
            return None
        assumed = calibration.slit_phases or "preparation"
        if stage == assumed:
            return self.fidelity
        if stage == "preparation":  # the run left them out of its preparation, and they are there
            return self.fidelity_behind(np.exp(1j * phase_rad))
        return self.fidelity_behind(np.exp(-1j * phase_rad))

    @property
    def schmidt_number_uncorrected(self) -> int | None:
        """The Schmidt number that the counts prove with the accidentals left in."""
        return self.uncorrected.schmidt_number if self.uncorrected else None

    @property
    def purity(self) -> float | None:
        """The purity of `rho`."""
        return None if self.rho is None else states.purity(self.rho)

    @property
    def entropy_bits(self) -> float | None:
        """The von Neumann entropy of `rho`."""
        return None if self.rho is None else states.entropy_bits(self.rho)

    @property
    def eigenvalues(self) -> Real | None:
        """The eigenvalues of `rho`, with the largest first."""
        return None if self.rho is None else states.spectrum(self.rho)

    @property
    def fit_test_failed(self) -> bool:
        """Whether the counts are too far from the fit for shot noise."""
        return self.p_value is not None and self.p_value < FAILS_BELOW
