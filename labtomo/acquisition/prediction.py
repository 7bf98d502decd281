"""The error that shot noise will leave in a run's estimate, worked out before the first pulse."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from labtomo.acquisition.rehearsal import Light, bench_light, rehearsals, setting_pulses
from labtomo.bench import Bench
from labtomo.masks.calibration_trust import is_flawed
from labtomo.runfile.programme import Programme
from labtomo.support.arrays import Complex, Real
from labtomo.support.parallel import one_blas_thread
from labtomo.support.words import Row


@dataclass(frozen=True)
class Prediction:
    """Means over many runs, for the maximum-likelihood ρ and a pure state ψ.

    `squared_error` is Σ |ρ_jk − ψ_j ψ_k*|², and `infidelity` is 1 − <ψ|ρ|ψ>. On an `uncalibrated`
    bench with flaws they are only lower bounds.
    """

    squared_error: float
    infidelity: float
    light: Light
    uncalibrated: bool

    def rows(self) -> Iterator[Row]:
        """The prediction in words."""
        yield "predicted error", f"{self.squared_error:.2g} (mean squared Frobenius error of ρ)"
        yield "  infidelity", f"{self.infidelity:.2g} (mean of 1 − F with the intended state)"
        yield "  from", f"shot noise at {self.light}"
        if self.uncalibrated:
            yield "  not included", "the uncalibrated bench's flaws, which can be far larger"


def predicted_error(programme: Programme, bench: Bench) -> Prediction:
    """The errors against the intended state, if the bench is as its calibration describes it."""
    light = bench_light(bench, programme.calibration)
    return mean_errors(programme, light, setting_pulses(programme), programme.state)


def mean_errors(programme: Programme, light: Light, pulses: Real, ket: Complex) -> Prediction:
    """The errors against a ket (D,) if the settings get those pulses (settings,)."""
    with one_blas_thread():
        errors = np.array(list(rehearsals(programme, light, pulses))) - np.outer(ket, ket.conj())
    return Prediction(
        squared_error=float((abs(errors) ** 2).sum(axis=(1, 2)).mean()),
        infidelity=max(0.0, -float((errors @ ket @ ket.conj()).real.mean())),
        light=light,
        uncalibrated=programme.calibration.nominal and is_flawed(programme.identity),
    )
