"""What a reconstruction found. `Result` adds the forms in which it leaves the program."""

from dataclasses import dataclass

import numpy as np

from labtomo import states
from labtomo.analysis.dataset import Dataset
from labtomo.estimation.goodness import FAILS_BELOW
from labtomo.estimation.likelihood import Fit
from labtomo.estimation.monte_carlo import MonteCarlo
from labtomo.runfile.run import SIMULATED
from labtomo.support.arrays import Complex, Real


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """The state, its errors, and the figures that follow from them."""

    dataset: Dataset
    target: Complex | None
    condition_number: float
    fit: Fit
    rho_linear: Complex | None
    resample: str
    monte_carlo: MonteCarlo | None
    warnings: tuple[str, ...]
    fidelity_interval: tuple[float, float] | None = None
    fidelity_unbiased: float | None = None
    p_value: float | None = None
    degrees_of_freedom: float | None = None
    negativity: float | None = None

    @property
    def source(self) -> str:
        return self.dataset.source

    @property
    def dimension(self) -> int:
        return self.dataset.measurements.dimension

    @property
    def simulated(self) -> bool:
        """Whether the counts are known to come from a simulator."""
        return SIMULATED in self.dataset.caveat

    @property
    def rho(self) -> Complex:
        """The maximum-likelihood density matrix (D, D)."""
        return self.fit.rho

    @property
    def fidelity(self) -> float | None:
        """<ψ|ρ|ψ> with the target ψ."""
        return None if self.target is None else states.fidelity(self.target, self.rho)

    @property
    def purity(self) -> float:
        return states.purity(self.rho)

    @property
    def entropy_bits(self) -> float:
        return states.entropy_bits(self.rho)

    @property
    def eigenvalues(self) -> Real:
        """Largest first."""
        return np.asarray(np.linalg.eigvalsh(self.rho)[::-1].clip(0, 1))

    @property
    def fit_test_failed(self) -> bool:
        """Whether the counts are too far from the fit for shot noise."""
        return self.p_value is not None and self.p_value < FAILS_BELOW
