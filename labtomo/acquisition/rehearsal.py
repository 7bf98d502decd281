"""Rehearse a run: draw the counts that its masks should give, and fit them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from labtomo.bench import Bench, Simulator
from labtomo.estimation.measurements import Measurements
from labtomo.estimation.next_kets import kets_around
from labtomo.estimation.quick_fit import quick_fit
from labtomo.masks.amplitude_phase import displayed_kets, projection_greys, with_preparation
from labtomo.masks.calibration import Calibration
from labtomo.runfile.plan import Kind
from labtomo.runfile.programme import Programme
from labtomo.states import normalised
from labtomo.support.arrays import Complex, Grey, Real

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


def prepared_ket(programme: Programme) -> Complex:
    """The unit ket (D,) that the preparation's grey levels give, by the calibration."""
    return normalised(programme.calibration.prepared_field(programme.source_grey))


def setting_pulses(programme: Programme) -> Real:
    """Each setting's pulses (settings,) over the whole run."""
    plan = programme.plan
    tomography = plan.kind == Kind.TOMOGRAPHY
    return np.asarray(np.bincount(plan.setting[tomography], plan.pulses[tomography]), dtype=float)


def rehearsals(programme: Programme, light: Light, pulses: Real) -> Iterator[Complex]:
    """The ρ (D, D) of enough seeded runs to fix their mean error to about a tenth.

    The error's scatter falls with D as the cost of a fit rises, so few are needed at large D.
    """
    dimension, later = programme.dimension, programme.later
    runs = min(400 // dimension, 3e7 // (len(programme.scheme.kets) * dimension**2))
    rng = np.random.default_rng(0)
    for _ in range(1 + int(runs // 2 if later else runs)):
        estimate = _rehearse(programme, light, pulses, rng)
        yield estimate / np.trace(estimate).real


def _rehearse(
    programme: Programme, light: Light, pulses: Real, rng: np.random.Generator
) -> Complex:
    ket, calibration = prepared_ket(programme), programme.calibration
    stages: list[tuple[Complex, Real, Real, Real]] = []

    def measure(grey: Grey, pulses: Real) -> Measurements:
        kets, throughput = displayed_kets(grey, calibration)
        exposure, background = pulses * throughput, pulses * light.dark
        mean = light.detected * exposure * abs(kets @ ket.conj()) ** 2 + background
        stages.append((kets, rng.poisson(mean).astype(float), exposure, background))
        return Measurements(*map(np.concatenate, zip(*stages, strict=True)))

    own = len(programme.scheme.kets)
    so_far = measure(programme.grey[:own], pulses[:own])
    estimate = light.detected * np.outer(ket, ket.conj())
    if later := programme.later:
        for stage in np.unique(later.stage):
            estimate = quick_fit(so_far, estimate, bursts=1)
            background = so_far.background.sum() / so_far.exposure.sum()
            kets = kets_around(estimate, background, int(pulses.sum()), rng)
            grey = with_preparation(programme.grey[0, :2], projection_greys(kets, calibration))
            so_far = measure(grey, pulses[own:][later.stage == stage])
    if not so_far.counts.any():
        return np.eye(len(ket), dtype=complex)
    return quick_fit(so_far, estimate)
