"""The error that shot noise will leave in a run's estimate, worked out before the first pulse."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from labtomo.arrays import Complex, Real
from labtomo.bench import Bench
from labtomo.parallel import one_blas_thread
from labtomo.prediction.light import Light, bench_light
from labtomo.prediction.rehearsal import rehearsals, setting_pulses
from labtomo.runfile.run import Programme
from labtomo.words import Row


@dataclass(frozen=True)
class Prediction:
    """Means over many runs, for the maximum-likelihood ρ and a pure state ψ.

    `squared_error` is Σ |ρ_jk − ψ_j ψ_k*|², and `infidelity` is 1 − <ψ|ρ|ψ>.
    """

    squared_error: float
    infidelity: float
    light: Light

    def rows(self) -> Iterator[Row]:
        """The prediction in words."""
        yield "predicted error", f"{self.squared_error:.2g} (mean squared Frobenius error of ρ)"
        yield "  infidelity", f"{self.infidelity:.2g} (mean of 1 − F with the intended state)"
        yield "  assuming", f"{self.light}, and no flaw that is not calibrated"


def predicted_error(programme: Programme, bench: Bench) -> Prediction:
    """The errors against the intended state, if the bench is as its calibration describes it."""
    light = bench_light(bench, programme.calibration)
    return mean_errors(programme, light, setting_pulses(programme), programme.state)


def mean_errors(programme: Programme, light: Light, pulses: Real, ket: Complex) -> Prediction:
    """The errors against a ket (D,) if the settings get those pulses (settings,)."""
    with one_blas_thread():
        errors = np.array(list(rehearsals(programme, light, pulses))) - np.outer(ket, ket.conj())
    squared = (abs(errors) ** 2).sum(axis=(1, 2)).mean()
    return Prediction(
        float(squared), max(0.0, -float((errors @ ket @ ket.conj()).real.mean())), light
    )
