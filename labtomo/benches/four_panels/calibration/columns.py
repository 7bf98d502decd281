"""From a fitted bench to a calibration, and to the errors that its tables show."""

from dataclasses import dataclass

import numpy as np

from labtomo.bench import Setup
from labtomo.bench.calibration import AFTER_SLM2, ERROR_LEVELS, Calibration
from labtomo.benches.four_panels.calibration.fit import BenchFit, units
from labtomo.benches.four_panels.calibration.model import MeanCounts, spline
from labtomo.benches.four_panels.calibration.priors import (
    USUAL_POINTING_RAD,
    USUAL_WARMTH,
    edge_phase_rad,
)
from labtomo.support.arrays import Complex, Real

_DETECTOR_ROWS = 60
_HEADROOM = 1.2  # a run's masks put the slits in phase, which no sweep quite does


@dataclass(frozen=True, eq=False)
class CalibrationTables:
    """A calibration, with the standard deviations that no run needs.

    Those of the slits (2, D) are of amplitude and phase. Each panel's top amplitude is 1, and so is
    the slits' mean intensity. The phase of the slits' sum is 0.
    """

    calibration: Calibration
    slit_errors: Real
    depth_errors: Real
    detector_errors: Real

    def tables(self) -> tuple[Real, Real, Real | None]:
        """The columns of the panels' files (4, 4, 256), the slits' (7, D) and any detector's."""
        found = self.calibration
        field = np.asarray(found.slit_field)
        errors = (found.amplitude_error, found.phase_error_rad)
        overlap = np.ones(len(field)) if found.overlap is None else found.overlap
        panels = np.array([found.amplitude, found.phase_rad, *errors]).swapaxes(0, 1)
        slits = np.vstack(
            [abs(field), np.angle(field), self.slit_errors, np.asarray(found.depth), overlap]
        )
        if found.detector is None:
            return panels, slits, None
        return panels, slits, np.vstack([found.detector, self.detector_errors])


def tabulate(fit: BenchFit, setup: Setup, phase_falls: bool) -> CalibrationTables:
    """Counts cannot tell a bench from its conjugate, so the way that SLM4's phase goes is given."""
    bench = fit.bench
    index = fit.bench.index
    spread = np.linalg.cholesky(fit.covariance)  # each value's errors are its row of this
    response, slopes = bench.response()
    unit = units(response)
    field = bench.slit_field
    slit_unit = np.sqrt((abs(field) ** 2).mean()) * np.exp(1j * np.angle(field.sum()))
    rises = np.polyfit(range(len(response[3])), np.unwrap(np.angle(response[3])), 1)[0] > 0

    def signed(values: Complex) -> Complex:
        return values.conj() if rises == phase_falls else values

    def pair(name: str, divisor: complex) -> tuple[Complex, Complex]:
        values = getattr(bench, name)
        rows = spread[getattr(index, name)]
        value, errors = (signed((both[0] + 1j * both[1]) / divisor) for both in (values, rows))
        return value, errors

    curve_errors = spline(bench.curves.shape[-1]) @ spread[index.curves]
    curve_errors = signed((slopes[..., None] * curve_errors).sum(axis=1) / unit[:, None, None])
    response = signed(response / unit[:, None])
    phase_rad = np.unwrap(np.angle(response))
    zero = phase_rad[range(4), abs(response).argmax(axis=1) * [1, 0, 1, 0]]
    slits, slit_modes = pair("slits", slit_unit)
    along = slits / np.linalg.norm(slits)  # the overall brightness and phase are no error
    slit_errors = _polar_errors(slits, slit_modes - np.outer(along, along.conj() @ slit_modes))
    stripe, stripe_errors = pair("stripe", unit[0] * unit[2])
    gap, gap_errors = pair("gap", slit_unit * unit.prod())
    amplitude_error, phase_error_rad = _polar_errors(response, curve_errors)
    sampled = curve_errors[2:, ERROR_LEVELS]
    errors = np.vstack(
        [
            np.stack([sampled.real, sampled.imag], axis=1).reshape(-1, len(spread)),
            *(spread[index.depth[1]], spread[index.contrast[AFTER_SLM2]]),
            *(stripe_errors.real, stripe_errors.imag, gap_errors.real, gap_errors.imag),
            spread[index.detector[0]],
        ]
    )
    usual = np.array([edge_phase_rad(setup, USUAL_POINTING_RAD), USUAL_WARMTH])
    if setup.timed:  # minutes do not average the drift as a night does, so it counts twice
        usual *= np.sqrt(2)
    light = np.exp(bench.level[fit.sweeps.sitting].mean() + bench.drift[0].mean())
    detector = _detector(fit, spread[index.detector])
    calibration = Calibration(
        source="the sweeps",
        amplitude=abs(response),
        phase_rad=phase_rad - zero[:, None],
        amplitude_error=amplitude_error,
        phase_error_rad=phase_error_rad,
        slit_field=slits,
        gap_field=complex(gap),
        detector=detector[:2],
        dark_per_pulse=max(0.0, float(bench.dark[0])),
        dark_error_per_pulse=float(np.linalg.norm(spread[index.dark])),
        light_per_pulse=float(light * (abs(field).mean() * abs(unit.prod())) ** 2),
        phase_margin_px=setup.geometry.phase_margin_px,
        depth=bench.depth,
        stripe_field=complex(stripe),
        contrast_loss=bench.contrast,
        wander=np.maximum(np.sqrt((bench.drift[1:] ** 2).mean(axis=1)), usual),
        slit_error=float(np.sqrt((slit_errors[1] ** 2).mean())),
        error_modes=_fewest_modes(errors),
    )
    depth_errors = np.linalg.norm(spread[index.depth], axis=-1)
    return CalibrationTables(calibration, slit_errors, depth_errors, detector[2])


def _polar_errors(field: Complex, errors: Complex) -> Real:
    outward = errors * np.exp(-1j * np.angle(field))[..., None]
    along, across = (np.linalg.norm(part, axis=-1) for part in (outward.real, outward.imag))
    return np.array([along, across / abs(field).clip(across / np.pi)])


def _fewest_modes(errors: Real) -> Real:
    """Fewer columns with all but the same covariance."""
    size = np.linalg.norm(errors, axis=1, keepdims=True).clip(1e-12)
    vectors, values, _ = np.linalg.svd(errors / size, full_matrices=False)
    return np.asarray((size * vectors * values)[:, values > 0.02], dtype=np.float32)


def _detector(fit: BenchFit, spread: Real) -> Real:
    top = _HEADROOM * MeanCounts(fit.bench, fit.sweeps).light.max()
    light = top * np.linspace(0, 1, _DETECTOR_ROWS + 1) ** 1.5
    counts = fit.bench.detected(light)[0]
    slopes = counts**2 * np.array([np.ones_like(light), light])
    rising = np.logical_and.accumulate(np.diff(counts, prepend=-1) > 1e-4 * counts)
    return np.array([light, counts, np.linalg.norm(slopes.T @ spread, axis=1)])[:, rising]
