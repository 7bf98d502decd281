"""The error that shot noise will leave in a run's estimate, worked out before the first pulse."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from labtomo.bench import Bench, Simulator
from labtomo.estimation.measurements import Measurements
from labtomo.estimation.next_kets import kets_around
from labtomo.estimation.quick_fit import quick_fit
from labtomo.masks.calibration import Calibration
from labtomo.runfile.programme import Programme
from labtomo.states import normalised
from labtomo.support.arrays import Complex, Mask, Real
from labtomo.support.parallel import one_blas_thread
from labtomo.support.words import Row

PAPER_PHOTONS_PER_PULSE = 0.9


@dataclass(frozen=True)
class Light:
    """Counts a pulse: `detected` is μη, which a perfect match at throughput 1 would give."""

    detected: float
    dark: float
    assumed: bool

    def __str__(self) -> str:
        guess = "an assumed " if self.assumed else ""
        dark = f" and {self.dark:.2g} dark counts" if self.dark else ""
        return f"{guess}{self.detected:.3g} detectable photons{dark} a pulse"


def bench_light(bench: Bench, calibration: Calibration) -> Light:
    """A simulator's own settings; else what the calibration measured; else the paper's μ."""
    settings = dict(bench.settings) if isinstance(bench, Simulator) else {}
    if "photons_per_pulse" in settings:
        detected = settings["photons_per_pulse"] * settings.get("efficiency", 1)
        return Light(detected, settings.get("dark_counts_per_pulse", 0.0), assumed=False)
    measured = calibration.light_per_pulse
    return Light(measured or PAPER_PHOTONS_PER_PULSE, calibration.dark_per_pulse, not measured)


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
    return mean_errors(programme, light, setting_exposures(programme), programme.state)


def mean_errors(programme: Programme, light: Light, exposures: Real, ket: Complex) -> Prediction:
    """The errors against a ket (D,) if the settings get those exposures (settings,)."""
    with one_blas_thread():
        errors = np.array(list(rehearsals(programme, light, exposures))) - np.outer(ket, ket.conj())
    return Prediction(
        squared_error=float((abs(errors) ** 2).sum(axis=(1, 2)).mean()),
        infidelity=max(0.0, -float((errors @ ket @ ket.conj()).real.mean())),
        light=light,
        uncalibrated=programme.calibration.nominal and programme.setup.flawed,
    )


def prepared_ket(programme: Programme) -> Complex:
    """The unit ket (D,) that the preparation's grey levels give, by the calibration."""
    return normalised(programme.encoding.prepared(programme.source_mask))


def setting_exposures(programme: Programme) -> Real:
    """Each setting's exposure (settings,) over the whole run."""
    plan, tomography = programme.plan, programme.plan.tomography
    return np.asarray(np.bincount(plan.setting[tomography], plan.exposure[tomography]), dtype=float)


def rehearsals(programme: Programme, light: Light, exposures: Real) -> Iterator[Complex]:
    """The ρ (D, D) of enough seeded runs to fix their mean error to about a tenth.

    The error's scatter falls with D as the cost of a fit rises, so few are needed at large D.
    """
    dimension, adaptive = programme.dimension, programme.adaptive
    runs = min(400 // dimension, 3e7 // (len(programme.scheme.kets) * dimension**2))
    rng = np.random.default_rng(0)
    for _ in range(1 + int(runs // 2 if adaptive else runs)):
        estimate = _rehearse(programme, light, exposures, rng)
        yield estimate / np.trace(estimate).real


def _rehearse(
    programme: Programme, light: Light, exposures: Real, rng: np.random.Generator
) -> Complex:
    ket, encoding = prepared_ket(programme), programme.encoding
    stages: list[tuple[Complex, Real, Real, Real]] = []

    def measure(masks: Mask, given: Real) -> Measurements:
        kets, throughput = encoding.measured(masks)
        exposure, background = given * throughput, given * light.dark
        mean = light.detected * exposure * abs(kets @ ket.conj()) ** 2 + background
        stages.append((kets, rng.poisson(mean).astype(float), exposure, background))
        return Measurements(*map(np.concatenate, zip(*stages, strict=True)))

    settings, rows = programme.stage(0)
    so_far = measure(programme.masks[rows], exposures[settings])
    estimate = light.detected * np.outer(ket, ket.conj())
    for stage in range(1, programme.plan.stages):
        estimate = quick_fit(so_far, estimate, bursts=1)
        background = so_far.background.sum() / so_far.exposure.sum()
        kets = kets_around(estimate, background, int(exposures.sum()), rng)
        masks = encoding.projecting(programme.source_mask, kets)
        so_far = measure(masks, exposures[programme.stage(stage)[0]])
    if not so_far.counts.any():
        return np.eye(len(ket), dtype=complex)
    return quick_fit(so_far, estimate)
