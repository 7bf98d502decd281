"""A goal: which settings a run measures, what is estimated from them, and how that is put."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from labtomo.analysis import inversion
from labtomo.analysis.dataset import Dataset, from_run
from labtomo.analysis.estimate import Estimate
from labtomo.analysis.figures import FIGURES, Figure, Quoted
from labtomo.analysis.targets import target_state
from labtomo.bench import Encoding, Setup
from labtomo.bench.source import Source
from labtomo.config.experiment import Experiment
from labtomo.errors import InputError, blamed
from labtomo.estimation.fit.mle import maximum_likelihood
from labtomo.runfile.plan import Plan
from labtomo.runfile.programme import Programme
from labtomo.runfile.run import Run
from labtomo.scheduling.monitoring import USUAL_SHARES, Monitoring, Shares
from labtomo.scheduling.rounds import Schedule
from labtomo.schemes.pairs import check_subsystems
from labtomo.schemes.scheme import Scheme
from labtomo.states import fidelity, purity
from labtomo.support.arrays import Complex, Mask
from labtomo.support.words import Row

_USUAL_PULSES_PER_MODE = 10_000  # in a round, as in the paper
_FIRST_TICKS_PER_MODE = 2000


@dataclass(frozen=True, eq=False)
class PlannedSettings:
    """A goal's points in ticks, with the kets and the masks of all stages.

    The config's round is the length for `per_round` points. `inputs` are a channel's.
    """

    scheme: Scheme
    plan: Plan
    kets: Complex
    masks: Mask
    per_round: int
    inputs: Complex | None = None


@dataclass(frozen=True)
class Wording:
    """The words in which the goals differ. The defaults are those for a state."""

    subject: str = "state"
    fidelity: str = "fidelity"
    matrix: str = "ρ"
    """The estimate, in a sentence."""
    plotted: str = "ρ"
    """The symbol of the matrix that the report shows."""
    pure: str = "a pure state"
    spectrum: str = "eigenvalues"
    prepared: str = "this state"
    misfit_advice: str = ""
    """What else to check in a table that fails the fit test."""


class Goal(ABC):
    """The defaults suit a goal that fits a density matrix."""

    name: ClassVar[str]
    words: ClassVar[Wording] = Wording()
    programme_type: ClassVar[type[Programme]] = Programme
    plots: ClassVar[tuple[str, ...]] = ()
    """The names of the report's plots of a result, as in `reporting/plots/gallery.py`."""
    has_trials: ClassVar[bool] = False
    """Whether the Monte Carlo applies."""
    table_warnings: ClassVar[tuple[str, ...]] = ()
    """What to say when its counts are exported as a table."""

    # Planning

    def schedule(self, experiment: Experiment, source: Source) -> Schedule:
        dimension = experiment.config.dimension
        usual = _USUAL_PULSES_PER_MODE * dimension
        return Schedule(experiment, source, usual, _FIRST_TICKS_PER_MODE * dimension)

    def monitoring(self, experiment: Experiment, encoding: Encoding, prepared: Mask) -> Monitoring:
        """The masks that watch a flawed bench."""
        probes = [] if encoding.calibration.wander is None else list(encoding.probes(prepared))
        return Monitoring(encoding.dark(), encoding.brightest(prepared), probes)

    def monitoring_shares(self, experiment: Experiment, setup: Setup) -> Shares | None:
        """If they come in every round. None spreads them through the run."""
        return USUAL_SHARES if experiment.config.stop_at else None

    @abstractmethod
    def settings(
        self, schedule: Schedule, setup: Setup, encoding: Encoding, prepared: Mask, share: float
    ) -> PlannedSettings:
        """What the run measures. To pay for its monitoring, it takes that `share` of a round."""

    def condition_number(self, programme: Programme) -> float | None:
        """None if the settings are not meant to fix a matrix."""
        return programme.condition_number

    def predicts_interval(self, programme: Programme) -> bool:
        """Whether a dry run says how wide the fidelity's interval will be."""
        return bool(programme.stop_at)

    def description(self, programme: Programme) -> Iterator[Row]:
        """This goal's lines in the description of a run."""
        yield "scheme", f"{programme.scheme.name}, D = {programme.dimension}"

    # Estimating

    def target(self, given: Any, dimension: int, subsystems: Sequence[int] | None) -> Complex:
        """What the fidelity is taken with, from what a user has given."""
        return target_state(given, dimension, subsystems)

    def require_subsystems(self, dataset: Dataset, subsystems: Sequence[int]) -> None:
        """Raise InputError unless the estimate can be split like that."""
        with blamed(dataset.source):
            check_subsystems(subsystems, dataset.dimension)

    def require_target(self, dataset: Dataset, target: Complex) -> None:  # noqa: B027
        """Raise InputError unless the counts give the fidelity with that."""

    @abstractmethod
    def estimate(
        self, dataset: Dataset, target: Complex | None, subsystems: tuple[int, ...] | None
    ) -> Estimate:
        """Everything but the Monte Carlo and the warnings."""

    def require_complete(self, dataset: Dataset) -> float:
        """The condition number of the settings so far. Raises InputError if they fix no matrix."""
        return inversion.condition_number(dataset)

    def quick_estimate(self, run: Run, source: str) -> str:
        """A rough estimate in words, while the run goes on."""
        dataset = from_run(run, source, refined=False)
        self.require_complete(dataset)
        fit = maximum_likelihood(dataset.measurements)
        figures = self._quick_figures(run.programme.target, fit.rho)
        remark = "rough, and tends to be low" if fit.converged else "not converged"
        return f"{figures}, from {dataset.measurements.counts.sum():,.0f} counts ({remark})"

    def _quick_figures(self, target: Complex, rho: Complex) -> str:
        return f"{self.words.fidelity} {fidelity(target, rho):.3f}"

    # Putting the result

    def figures(self) -> Sequence[Figure]:
        """Those that may be quoted beside the fidelity."""
        return FIGURES

    def quoted(self, estimate: Estimate) -> list[Quoted]:
        """The figures that an estimate has."""
        found = (figure.found_in(estimate) for figure in self.figures())
        return [each for each in found if each]

    def answer_rows(self, estimate: Estimate) -> Iterator[Row]:
        """The lines that follow the fidelity."""
        for each in self.quoted(estimate):
            if not each.figure.is_detail:
                yield each.figure.label, each.figure.text(each, estimate)
            if raw := each.figure.uncorrected_in(estimate):
                yield "  uncorrected", each.figure.text(raw, estimate)

    def fidelity_name(self, estimate: Estimate) -> str:
        """What the verdict calls the fidelity."""
        return self.words.fidelity

    def remarks(self, estimate: Estimate) -> Iterator[Row]:
        """The verdict's notes after the fidelity, each with its topic."""
        number = estimate.schmidt_number
        raw = estimate.schmidt_number_uncorrected
        if not number:
            return
        text = f"The counts {_proof(number)}."
        if raw and raw != number:
            text = f"The corrected counts {_proof(number)}. The raw counts {_proof(raw)}."
        yield "Entanglement", text

    def tags(self) -> tuple[str, ...]:
        """What a table of many results must say of this one."""
        return ()

    def conventions(self, dimension: int) -> Iterable[Row]:
        """The definitions that a reader of the page needs."""
        return ()

    def target_rows(self, estimate: Estimate) -> Iterator[Row]:
        """Where the target came from, unless it is the run's own."""
        if estimate.target is not None and not estimate.intended:
            yield "intended state, by --target", state_text(estimate.target)

    def intended_row(self, programme: Programme) -> Row:
        return "state in the config", state_text(programme.state)

    def values(self, estimate: Estimate) -> dict[str, Any]:
        """This goal's own keys of the JSON."""
        return {}

    def arrays(self, estimate: Estimate) -> dict[str, Any]:
        """What an export holds besides those and the counts."""
        return {"kets": estimate.dataset.measurements.kets}

    def table_kets(self, dataset: Dataset) -> tuple[Complex, Complex]:
        """For a counts table: each row's input (M, D) or (M, 0), and its kets (M, parts, D)."""
        rows = dataset.measurements
        return np.empty((len(rows), 0), complex), rows.kets.reshape(len(rows), -1, rows.dimension)

    def to_qutip(self, estimate: Estimate, dims: Sequence[int] | None) -> Any:
        import qutip

        sizes = list(dims or estimate.subsystems or [estimate.dimension])
        if math.prod(sizes) != estimate.dimension:
            raise InputError(f"dims must multiply to {estimate.dimension}, unlike {sizes}")
        return qutip.Qobj(estimate.fitted.rho, dims=[sizes, sizes])


def _proof(schmidt_number: int) -> str:
    if schmidt_number == 1:
        return "do not prove entanglement"
    return f"prove entanglement in at least {schmidt_number} dimensions"


def state_text(state: Complex) -> str:
    """A ket's amplitudes, or a word on a mixed state."""
    if state.ndim == 2:
        return f"a mixed state of purity {purity(state):.4f}"
    rounded = state.round(4) + 0  # adding zero drops the sign of −0
    return ", ".join(f"{value:g}" if value.imag else f"{value.real:g}" for value in rounded)
