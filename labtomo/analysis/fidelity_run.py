"""The result of a run that measured only the fidelity with its intended state."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from labtomo.analysis.dataset import Dataset
from labtomo.analysis.estimate import NO_MATRIX
from labtomo.analysis.result import Result
from labtomo.errors import InputError
from labtomo.estimation.entanglement import schmidt_number
from labtomo.estimation.fidelity_alone import fidelity_alone
from labtomo.states import fidelity
from labtomo.support.arrays import Complex


def require_own_target(
    dataset: Dataset, target: Complex | None, subsystems: Sequence[int] | None
) -> None:
    """Refuse to be asked for what would need the density matrix."""
    cure = "measure with 'goal: state' for that"
    if subsystems and tuple(subsystems) != dataset.subsystems:
        raise InputError(f"{dataset.source}: {NO_MATRIX}, so it gives no entanglement; {cure}")
    if fidelity(np.asarray(target), np.asarray(dataset.target)) < 1 - 1e-6:
        raise InputError(
            f"{dataset.source}: this run measured only the fidelity with its own intended state, "
            f"and cannot give that with another; leave the target out, or {cure}"
        )


def result(dataset: Dataset, resample: str) -> Result:
    assert dataset.run and dataset.calibration
    programme = dataset.run.programme
    blur = programme.setup.encoding_with(dataset.calibration).field_variance
    target, sizes = programme.state, dataset.subsystems
    found = fidelity_alone(dataset.measurements, target, dataset.systematics, blur, bool(sizes))
    if sizes:
        dataset = replace(dataset, notes=(_bases(len(programme.kets), sizes[0]),))
    return Result(
        dataset=dataset,
        target=programme.state,
        condition_number=None,
        fit=None,
        rho_linear=None,
        resample=resample,
        monte_carlo=None,
        warnings=(),
        fidelity_interval=(found.low, found.high),
        fidelity_unbiased=found.estimate,
        fidelity_linear=found.estimate,
        error_budget=found.budget,
        subsystems=sizes,
        schmidt_number=schmidt_number(sizes, 1, 0, target, found.low) if sizes else None,
    )


def _bases(settings: int, size: int) -> tuple[str, str]:
    if (count := settings // size**2) > size:
        return "bases", f"all {count} mutually unbiased ones, which fix the fidelity"
    return "bases", f"{count} mutually unbiased ones; the interval holds all that they leave open"
