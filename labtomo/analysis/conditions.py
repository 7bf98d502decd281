"""The conditions in which each point of a run was measured."""

from dataclasses import dataclass, replace

import numpy as np

from labtomo.analysis.drift import Repeats, fit_drift
from labtomo.analysis.lost_beam import blocked_stretch
from labtomo.analysis.repeats import flashes
from labtomo.masks.calibration import Calibration
from labtomo.runfile.plan import Kind
from labtomo.runfile.run import Run
from labtomo.support.arrays import Boolean, Real

_MOST_STRETCHES = 50


@dataclass(frozen=True, eq=False)
class Conditions:
    """Columns with one row a point of the plan, and the run's background.

    `usable` points are done and had light; `blocked` ones had none, and `flashed` ones far too
    much. `power` is the laser's, and `expected` the counts that a point's repeats and the power
    lead one to expect.
    """

    usable: Boolean
    blocked: Boolean
    flashed: Boolean
    power: Real
    expected: Real
    dark_rate: float


def assess(run: Run, calibration: Calibration) -> Conditions:
    """Only a run with reference points is corrected for drift."""
    flashed = flashes(run)
    plan, done = run.programme.plan, run.readings.done & ~flashed
    run = replace(run, readings=replace(run.readings, done=done))
    dark = _dark_rate(run, calibration)
    lit = done & (plan.kind != Kind.DARK)
    usable = lit.copy()
    points = _repeats(run, usable, dark)
    for _ in range(_MOST_STRETCHES):
        stretch = blocked_stretch(points.counts, points.signal(), points.background)
        if stretch is None or stretch == slice(0, len(points.counts)):
            break
        usable[np.flatnonzero(usable)[stretch]] = False
        points = _repeats(run, usable, dark)
    power, gain, expected = np.ones((3, len(plan)))
    if (plan.kind == Kind.REFERENCE).any():
        power[usable], gain[usable] = fit_drift(points, calibration)
    expected[usable] = points.signal(gain[usable]) + points.background
    return Conditions(usable, lit & ~usable, flashed, power, expected, dark)


def _repeats(run: Run, chosen: Boolean, dark_rate: float) -> Repeats:
    plan = run.programme.plan
    mask, exposure = (
        np.unique(plan.mask[chosen], return_inverse=True)[1],
        run.readings.exposure[chosen],
    )
    return Repeats(mask, exposure, run.readings.counts[chosen], dark_rate * exposure)


def _dark_rate(run: Run, calibration: Calibration) -> float:
    """From the dark points, pooled with the calibration's value unless they contradict it."""
    counts, exposure = run.totals(Kind.DARK)
    known, error = float(calibration.dark_per_pulse), float(calibration.dark_error_per_pulse)
    if not exposure:
        return known
    measured = counts / exposure - _leak_rate(run, calibration)
    variance = max(counts, known * exposure, 1) / exposure**2
    if error and (measured - known) ** 2 < 3**2 * (variance + error**2):
        measured += (known - measured) * variance / (variance + error**2)
    return max(0.0, measured)


def _leak_rate(run: Run, calibration: Calibration) -> float:
    """The counts that get through the shut panels of a dark point, scaled from the references."""
    counts, exposure = run.totals(Kind.REFERENCE)
    if not exposure:
        return 0.0
    plan = run.programme.plan
    masks = [plan.mask[plan.kind == kind][0] for kind in (Kind.DARK, Kind.REFERENCE)]
    shown, encoding = run.programme.masks[masks], run.programme.setup.encoding_with(calibration)
    kets, throughput = encoding.measured(shown)
    shut, bright = throughput * abs((kets.conj() * encoding.prepared(shown)).sum(1)) ** 2
    return float(counts / exposure * shut / bright) if bright else 0.0
