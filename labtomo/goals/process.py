"""`process`: the channel between the preparation and the measurement, as its Choi matrix."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from labtomo.analysis.dataset import Dataset
from labtomo.analysis.estimate import Estimate
from labtomo.analysis.figures import Figure, Quoted
from labtomo.analysis.pooling import Pooled
from labtomo.analysis.process import Process
from labtomo.analysis.process_rows import inputs_and_kets, undetermined
from labtomo.analysis.targets import target_process
from labtomo.bench import Encoding, Setup
from labtomo.config.experiment import Experiment
from labtomo.errors import InputError
from labtomo.estimation.errors.interval import fidelity_interval
from labtomo.estimation.fit.channel import LOSSY_BELOW, even_loss_p_value, trace_preserving_fit
from labtomo.estimation.fit.information import LeastSquares
from labtomo.goals.goal import Goal, PlannedSettings, Wording, state_text
from labtomo.runfile.programme import ChannelProgramme, Programme
from labtomo.scheduling.monitoring import Monitoring
from labtomo.scheduling.rounds import Schedule
from labtomo.schemes.scheme import MULTIPLY_SYMMETRIC, SIC, Scheme, build_scheme, named_scheme
from labtomo.support.arrays import Complex, Mask
from labtomo.support.words import Row, with_interval


class AverageGateFidelity(Figure):
    key = "average_gate_fidelity"
    label = "average gate fidelity"

    def found_in(self, estimate: Estimate) -> Quoted:
        process = process_of(estimate)
        return Quoted(self, process.average_gate_fidelity, process.average_gate_fidelity_interval)


class ProcessGoal(Goal):
    name = "process"
    words = Wording(
        subject="process",
        fidelity="process fidelity",
        matrix="the Choi matrix",
        plotted="χ",
        pure="a unitary",
        spectrum="Kraus weights",
        prepared="every input of the channel",
        misfit_advice=" R and L, or the sign of i, must mean the same in the inputs as in the "
        "kets.",
    )
    programme_type = ChannelProgramme
    plots = ("chi", "chi-difference", "kraus-weights", "transmissions", "counts-by-input")

    def monitoring(self, experiment: Experiment, encoding: Encoding, prepared: Mask) -> Monitoring:
        """The reference is bright if the channel is the intended one.

        There are no probes of drift, since those need to know the light that reaches them.
        """
        assert experiment.process is not None
        bright = encoding.brightest(encoding.preparing(experiment.process @ experiment.state))
        return Monitoring(encoding.dark(), encoding.behind(prepared, bright[None])[0])

    def settings(
        self, schedule: Schedule, setup: Setup, encoding: Encoding, prepared: Mask, share: float
    ) -> PlannedSettings:
        """Setting m·D² + i has input i and the scheme's ket m.

        So even a plain order comes back to every input again and again.
        """
        experiment = schedule.experiment
        if not setup.prepares:
            raise (experiment.place / "process").error(
                "needs a preparing hologram for its inputs; delete the bench's 'prepare: false'"
            )
        own = build_scheme(experiment)
        inputs = process_inputs(experiment.config.dimension)
        projections = encoding.projecting(encoding.preparing(inputs[0]), own.kets, exact=False)
        by_input = [encoding.behind(encoding.preparing(ket), projections) for ket in inputs]
        masks = np.concatenate(np.stack(by_input, axis=1))
        kets = own.kets.repeat(len(inputs), axis=0)
        scheme = Scheme(f"{own.name} for each input", kets, own.weights.repeat(len(inputs)))
        plan = schedule.plan(len(kets))
        return PlannedSettings(scheme, plan, kets, masks, len(kets), np.resize(inputs, kets.shape))

    def description(self, programme: Programme) -> Iterator[Row]:
        yield from super().description(programme)
        inputs = programme.dimension**2
        yield "process", f"{inputs} inputs, each measured with every ket of the scheme"

    def target(self, given: Any, dimension: int, subsystems: Sequence[int] | None) -> Complex:
        return target_process(given, dimension)

    def require_subsystems(self, dataset: Dataset, subsystems: Sequence[int]) -> None:
        raise InputError(
            f"{dataset.source}: holds a process, which has no subsystems; leave them out"
        )

    def require_complete(self, dataset: Dataset) -> float:
        try:
            return super().require_complete(dataset)
        except InputError:
            raise undetermined(dataset) from None

    def estimate(
        self, dataset: Dataset, target: Complex | None, subsystems: tuple[int, ...] | None
    ) -> Estimate:
        """The interval and the fit test allow any loss, so they hold whichever map is chosen."""
        assert target is not None
        pooled = Pooled.of(dataset)
        condition_number = self.require_complete(dataset)
        fit, information, test = pooled.tested_fit()
        squares = LeastSquares(information)
        unseen = dataset.systematics.unseen if dataset.systematics else 0
        found = fidelity_interval(information, squares, target, unseen, test.excess)
        even_loss = even_loss_p_value(information, squares, test.excess)
        if even_loss >= LOSSY_BELOW:
            fit = pooled.for_all_rows(trace_preserving_fit(pooled.measurements))
        estimate = Estimate(
            dataset=dataset,
            target=target,
            condition_number=condition_number,
            fit=fit,
            rho_linear=None,
            fidelity_interval=(found.low, found.high),
            fidelity_unbiased=found.estimate,
            fidelity_linear=found.estimate,
            p_value=test.p_value,
            degrees_of_freedom=test.degrees_of_freedom,
            error_budget=found.budget,
        ).widened_if_misfit()
        assert estimate.fidelity_interval
        size = dataset.dimension
        intended = math.sqrt(size) * target.reshape(size, size).T
        process = Process(fit.rho, intended, found.estimate, estimate.fidelity_interval, even_loss)
        return replace(estimate, process=process)

    def figures(self) -> Sequence[Figure]:
        """The purity of a Choi matrix must not pass for that of a state."""
        return (AverageGateFidelity(),)

    def answer_rows(self, estimate: Estimate) -> Iterator[Row]:
        if _identity_is_assumed(estimate):
            yield "target", "the identity; --target gives another unitary"
        yield from process_of(estimate).rows()

    def fidelity_name(self, estimate: Estimate) -> str:
        if _identity_is_assumed(estimate):
            return f"{self.words.fidelity} with the identity"
        return self.words.fidelity

    def remarks(self, estimate: Estimate) -> Iterator[Row]:
        process = process_of(estimate)
        mean = with_interval(process.average_gate_fidelity, process.average_gate_fidelity_interval)
        yield "Gate", f"The average gate fidelity is {mean}."
        yield "Loss", f"The fitted map is {process.loss}."

    def tags(self) -> tuple[str, ...]:
        return ("process",)

    def conventions(self, dimension: int) -> Iterator[Row]:
        operators = "I, X, Y and Z, in that order. Z is +1 on the first basis ket."
        if dimension > 2:
            operators = (
                f"Number {dimension}a + b is XᵃZᵇ, with X|k⟩ = |k + 1⟩ and "
                f"Z|k⟩ = exp(2πik/{dimension})|k⟩."
            )
        yield "χ matrix", "E(ρ) = Σ χₘₙ Pₘ ρ Pₙ†, with row m and column n. Its trace is 1."
        yield "operators P", operators
        yield "Choi matrix", "J = Σ |j⟩⟨k| ⊗ E(|j⟩⟨k|), with the input first, scaled to trace 1."
        yield "process fidelity", "F = tr(χ · intended χ), with no square root."
        yield "average gate fidelity", "(D·F + 1)/(D + 1)."
        yield "loss", "Both fidelities are those of the light that passes."

    def target_rows(self, estimate: Estimate) -> Iterator[Row]:
        if not (estimate.dataset.run and estimate.intended):
            how = "by default" if estimate.intended else "by --target"
            yield f"intended process, {how}", _unitary_text(process_of(estimate).intended)

    def intended_row(self, programme: Programme) -> Row:
        assert programme.process is not None
        return "process in the config", _unitary_text(programme.process)

    def values(self, estimate: Estimate) -> dict[str, Any]:
        return {"process": process_of(estimate).values(), "purity_of": "the Choi matrix"}

    def arrays(self, estimate: Estimate) -> dict[str, Any]:
        """The Choi matrix and its figures go under their own names, and never pass for a state."""
        inputs, kets = inputs_and_kets(estimate.dataset)
        return {
            **dict.fromkeys(("rho", "eigenvalues", "purity", "purity_of", "entropy_bits")),
            "kraus_operators": process_of(estimate).kraus_operators,
            "inputs": inputs,
            "kets": kets[:, 0] if kets.shape[1] == 1 else kets,
        }

    def table_kets(self, dataset: Dataset) -> tuple[Complex, Complex]:
        return inputs_and_kets(dataset)

    def to_qutip(self, estimate: Estimate, dims: Sequence[int] | None) -> Any:
        return process_of(estimate).to_qutip()


def process_inputs(dimension: int) -> Complex:
    """D² kets that fix any channel. The paper's are brighter, but there are more at an even D."""
    return named_scheme(MULTIPLY_SYMMETRIC if dimension % 2 else SIC, dimension).kets


def process_of(estimate: Estimate) -> Process:
    """The channel of an estimate that this goal has made."""
    assert estimate.process
    return estimate.process


def _identity_is_assumed(estimate: Estimate) -> bool:
    return estimate.intended and not estimate.dataset.run


def _unitary_text(matrix: Complex) -> str:
    if np.allclose(matrix, np.eye(len(matrix))):
        return "identity"
    return "the unitary with the rows " + ", ".join(f"[{state_text(row)}]" for row in matrix)
