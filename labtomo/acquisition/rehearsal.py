"""Runs played through on paper, on the bench that the calibration describes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from labtomo.acquisition.recording import blank_run
from labtomo.bench import Bench
from labtomo.bench.calibration import Calibration
from labtomo.bench.channel_encoding import ChannelEncoding
from labtomo.bench.encoding import Encoding
from labtomo.bench.source import Light
from labtomo.estimation.fit.hedged import hedged
from labtomo.estimation.fit.likelihood import Whitened
from labtomo.estimation.measurements import Measurements
from labtomo.estimation.steering.held_out import HELD_OUT, steering_state
from labtomo.estimation.steering.next_masks import Noise, next_masks
from labtomo.estimation.trials.splitting import Splitting
from labtomo.runfile.programme import Programme
from labtomo.runfile.run import Run
from labtomo.runfile.series import light_share
from labtomo.support.arrays import Complex, Integer, Mask, Real

# Above these dimensions, adaptive stages are rehearsed with the rough search alone: for the state's
# error, and for the fidelity's interval, which depends less on it.
MOST_EXACT_DIMENSION = 32
_MOST_EXACT_FOR_INTERVAL = 16
# Up to this dimension a plain run is rehearsed 50 times or more, which repays one shared Hessian.
_MOST_FITTED_TOGETHER = 8
_NO_HEDGE = 1e-3


def bench_light(bench: Bench, calibration: Calibration) -> Light:
    """What the bench knows of itself; else what the calibration measured; else the usual light."""
    source = bench.setup.light_source
    measured = calibration.light_per_pulse
    guess = Light(
        measured or source.usual_photons, calibration.dark_per_pulse, not measured, source.unit
    )
    return bench.known_light() or guess


def run_light(programme: Programme, bench: Bench) -> Light:
    """The bench's light, or the share of it that a state of a series passes."""
    light = bench_light(bench, programme.calibration)
    return replace(light, detected=light.detected * light_share(programme))


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """The prepared light, with a share `mixed` of it spread evenly over all states."""

    programme: Programme
    light: Light
    mixed: float = 0.0

    @cached_property
    def _source_field(self) -> float:
        programme = self.programme
        return float(np.linalg.norm(programme.encoding.prepared(programme.source_mask)))

    def rates(self, masks: Mask) -> Real:
        """The mean counts (M,) in a unit of exposure."""
        encoding = self.programme.encoding
        kets, throughput = encoding.measured(masks)
        fields = encoding.prepared(masks)
        fields = self.programme.arriving(fields) / self._source_field
        pure = abs((kets.conj() * fields).sum(axis=1)) ** 2
        even = (abs(fields) ** 2).mean(axis=1)
        seen = throughput * (pure + self.mixed * (even - pure))
        return np.asarray(self.light.detected * seen + self.light.dark)

    @cached_property
    def _measuring(self) -> Encoding | ChannelEncoding:
        return self.programme.measuring(self.programme.calibration)

    def _expected(self, masks: Mask, exposures: Real) -> Measurements:
        """What those masks measure in those exposures (M,), with the mean counts."""
        kets, throughput = self._measuring.measured(masks)
        counts = exposures * self.rates(masks)
        return Measurements(kets, counts, exposures * throughput, exposures * self.light.dark)

    def play(
        self, exposures: Real, rng: np.random.Generator, most_exact: int = MOST_EXACT_DIMENSION
    ) -> tuple[Measurements, Mask]:
        """Random counts for the settings' exposures (settings,), and all the run's masks.

        It ends before the first stage that gets no exposure.
        """
        programme = self.programme
        encoding = self.programme.encoding
        light = self.light
        masks = programme.masks.copy()
        dials = encoding.dials(programme.source_mask)
        state = None
        noise = Noise(light.dark, encoding.field_variance)
        rough = programme.dimension > most_exact
        parts: list[tuple[Any, ...]] = []

        def measure(settings: Integer, rows: Integer) -> tuple[Measurements, Real]:
            mean = self._expected(masks[rows], exposures[settings])
            counts, held = _drawn(mean.counts, rng)
            parts.append((held, mean.kets, counts, mean.exposure, mean.background))
            held, *columns = map(np.concatenate, zip(*parts, strict=True))
            return Measurements(*columns), held

        data, held = measure(*programme.stage(0))
        for settings, rows in map(programme.stage, range(1, programme.plan.stages)):
            if not (given := exposures[settings]).all():
                break
            if (data.counts > held).any():
                state = steering_state(data, held, state)
                masks[rows] = dials.masks(next_masks(data, state, noise, dials, given, rng, rough))
            data, held = measure(settings, rows)
        return data, masks

    def estimates(self, exposures: Real, runs: int, rng: np.random.Generator) -> Complex:
        """The maximum-likelihood ρ (runs, D, D) of so many such runs."""
        programme = self.programme
        dimension = len(programme.target)
        if programme.adaptive or dimension > _MOST_FITTED_TOGETHER:
            return np.array([self._estimate(exposures, rng) for _ in range(runs)])
        # Plain runs differ only in their shot noise, as the trials of a Monte Carlo do.
        settings, rows = programme.stage(0)
        mean = self._expected(programme.masks[rows], exposures[settings])
        counts = np.array([_drawn(mean.counts, rng)[0] for _ in range(runs)], dtype=float)
        states = np.zeros((runs, dimension, dimension), dtype=complex)
        if (lit := counts.any(axis=1)).any():
            splitting = Splitting.around(Whitened.of(mean), mean.counts, runs)
            states[lit] = splitting.fit(counts[lit])[0]
        states[_traces(states) <= 0] = np.eye(dimension)  # such a run has learnt nothing
        return np.asarray(states / _traces(states)[:, None, None])

    def _estimate(self, exposures: Real, rng: np.random.Generator) -> Complex:
        data = self.play(exposures, rng)[0]
        ket = self.programme.expected_ket
        if not data.counts.any():
            return np.diag(np.full(len(ket), 1 / len(ket), dtype=complex))
        scale = self.programme.trace_per_photon
        state = hedged(data, 1, scale * self.light.detected * np.outer(ket, ket.conj()))
        state = hedged(data, _NO_HEDGE, state)
        return np.asarray(state / np.trace(state).real)

    def typical(self) -> Run:
        """The whole run, with the mean counts at every point."""
        programme = self.programme
        plan = self.programme.plan
        if programme.adaptive:
            rng = np.random.default_rng(0)
            masks = self.play(plan.setting_exposures, rng, _MOST_EXACT_FOR_INTERVAL)[1]
            programme = replace(programme, masks=masks)
        run = blank_run(programme)
        exposure = plan.exposure.astype(float)
        end_s = programme.setup.duration_s(exposure).cumsum()
        readings = replace(
            run.readings,
            counts=self.rates(programme.masks)[plan.mask] * exposure,
            exposure=exposure,
            start_s=end_s - exposure / programme.setup.exposure_per_s,
            end_s=end_s,
            done=exposure > 0,
        )
        return replace(run, readings=readings)


def _drawn(mean: Real, rng: np.random.Generator) -> tuple[Integer, Real]:
    """Random counts, and the part of them that is held out of an adaptive run's choices."""
    counts = rng.poisson(mean)
    return counts, rng.binomial(counts, HELD_OUT).astype(float)


def _traces(states: Complex) -> Real:
    return np.asarray(np.einsum("bii->b", states).real)
