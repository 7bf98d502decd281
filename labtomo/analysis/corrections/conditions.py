"""The conditions in which each point of a run was measured, and which points to use."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from labtomo.analysis.corrections.drift import Drift, Repeats, fit_drift, sitting_levels
from labtomo.analysis.corrections.jumps import around_jumps
from labtomo.analysis.corrections.lost_beam import blocked_stretch
from labtomo.analysis.corrections.repeats import flashes
from labtomo.bench.calibration import Calibration
from labtomo.runfile.plan import Kind
from labtomo.runfile.run import Run
from labtomo.support.arrays import Boolean, Integer, Real

_MOST_STRETCHES = 50
_MOST_SEARCHES = 6  # for jumps; each finds all that stand out from the rest
_LEAST_SIGMAS = 0.1  # an error of the power that moves the counts less than this is left out
UNSETTLED = (
    "the light changed too wildly for its drift to be fitted; find the steady part in 'labtomo "
    "report', and leave out the rest with --exclude"
)


@dataclass(frozen=True, eq=False)
class Conditions:
    """Columns with one row a point of the plan, and the run's background.

    `usable` points are done and had light; `blocked` ones had none, and `flashed` ones far too
    much. The light changed suddenly at some time during the `jumped` ones. `level` is the light of
    a point's sitting, and `power` adds the laser's drift to that. `expected` is the counts that a
    point's repeats and the power lead one to expect. `drift_sigmas` is the size of the drift's
    effect on the counts, in standard deviations. `drift` is its fit to the usable points, if the
    run is corrected for it.
    """

    usable: Boolean
    blocked: Boolean
    flashed: Boolean
    level: Real
    power: Real
    expected: Real
    dark_rate: float
    dark_error: float
    drift_sigmas: float
    jumped: Boolean
    drift: Drift | None

    @property
    def settled(self) -> bool:
        """Whether `power` can be used."""
        return self.drift is None or self.drift.converged

    def drift_slopes(self, points: Integer, row: Integer, signal: Real, counts: Real) -> Real:
        """How the errors of the fitted power move the counts of rows (M, K), where that matters.

        Each of the `points` adds its `signal` to its `row`.
        """
        if self.drift is None or not signal.sum() > 0:
            return np.zeros((len(counts), 0))
        among_usable = np.cumsum(self.usable)[points] - 1
        shape = len(counts), self.drift.effect.shape[0]
        summed = sparse.csr_array((signal, (row, among_usable)), shape)
        slopes = (summed @ self.drift.effect) @ self.drift.spread
        # A factor that all rows share is only the state's unknown scale.
        slopes -= np.outer(summed.sum(axis=1), slopes.sum(axis=0) / signal.sum())
        noise = np.sqrt(counts + 1)[:, None]
        ways, sigmas, _ = np.linalg.svd(slopes / noise, full_matrices=False)
        return np.asarray((noise * ways * sigmas)[:, sigmas > _LEAST_SIGMAS])


def assess(run: Run, calibration: Calibration, keep_all: bool = False) -> Conditions:
    """Only a run with reference points is corrected for drift.

    With `keep_all`, the blocked, flashed and jumped points are named, and stay usable.
    """
    plan = run.programme.plan
    measured = run.readings.done
    lit = measured & (plan.kind != Kind.DARK)
    flashed = flashes(run, _levels(run, lit, calibration.dark_per_pulse))
    done = measured if keep_all else measured & ~flashed
    run = replace(run, readings=replace(run.readings, done=done))
    dark, dark_error = _dark_rate(run, calibration)
    usable = lit & done
    for _ in range(_MOST_STRETCHES):
        points = _repeats(run, usable, dark, _levels(run, usable, dark))
        stretch = blocked_stretch(points.counts, points.signal(), points.background)
        if stretch is None or stretch == slice(0, len(points.counts)):
            break
        usable[np.flatnonzero(usable)[stretch]] = False
    blocked = lit & done & ~usable
    usable = lit if keep_all else usable
    level = _levels(run, usable, dark)
    power, gain, expected = np.ones((3, len(plan)))
    jumped = np.zeros(len(plan), dtype=bool)
    drift = None
    if (plan.kind == Kind.REFERENCE).any() and usable.any():
        drift, jumped = _drift_and_jumps(run, usable, dark, level, calibration)
        if keep_all:
            drift = fit_drift(
                _repeats(run, usable, dark, level), _telling(run, usable), calibration
            )
        else:
            usable = usable & ~jumped
        power[usable] = drift.power
        gain[usable] = drift.gain
    points = _repeats(run, usable, dark, level)
    expected[usable] = points.signal(gain[usable]) + points.background
    moved = expected[usable] - points.signal() - points.background
    sigmas = float(np.linalg.norm(moved / np.sqrt(expected[usable] + 1)))
    return Conditions(
        usable=usable,
        blocked=blocked,
        flashed=flashed,
        level=level,
        power=power * level,
        expected=expected,
        dark_rate=dark,
        dark_error=dark_error,
        drift_sigmas=sigmas,
        jumped=jumped,
        drift=drift,
    )


def _drift_and_jumps(
    run: Run, lit: Boolean, dark_rate: float, level: Real, calibration: Calibration
) -> tuple[Drift, Boolean]:
    """The points around each jump of the light, and the drift of the other `lit` ones."""
    jumped = np.zeros(len(lit), dtype=bool)
    for search in range(_MOST_SEARCHES):
        kept = lit & ~jumped
        points = _repeats(run, kept, dark_rate, level)
        telling = _telling(run, kept)
        before = np.cumsum(jumped)[kept]
        follows_a_jump = np.diff(before, prepend=before[0]) > 0
        drift = fit_drift(points, telling, calibration, np.flatnonzero(follows_a_jump).tolist())
        more = around_jumps(points, telling, drift, follows_a_jump)
        if not more.any():
            return drift, jumped
        if more.all() or search == _MOST_SEARCHES - 1:
            break
        jumped[np.flatnonzero(kept)[more]] = True
    return replace(drift, converged=False), jumped


def _telling(run: Run, chosen: Boolean) -> Boolean:
    """The probes' counts follow the pointing too, so they say nothing of the power."""
    return np.asarray(run.programme.plan.kind[chosen] != Kind.PROBE)


def _repeats(run: Run, chosen: Boolean, dark_rate: float, level: Real) -> Repeats:
    mask = np.unique(run.programme.plan.mask[chosen], return_inverse=True)[1]
    counts = run.readings.counts[chosen]
    exposure = run.live_exposure[chosen]
    background = dark_rate * exposure + run.accidentals[chosen]
    return Repeats(mask, exposure, level[chosen], counts, background)


def _levels(run: Run, chosen: Boolean, dark_rate: float) -> Real:
    sitting = run.readings.sitting * run.readings.done
    flat = np.ones(len(chosen))
    points = _repeats(run, chosen, dark_rate, flat)
    return np.asarray(sitting_levels(points, sitting[chosen], len(run.sittings))[sitting])


def _dark_rate(run: Run, calibration: Calibration) -> tuple[float, float]:
    """The rate and its error: the dark points', pooled with the calibration's if they agree."""
    counts, exposure = run.totals(Kind.DARK)
    known = float(calibration.dark_per_pulse)
    error = float(calibration.dark_error_per_pulse)
    if not exposure:
        return known, error
    by_chance = run.accidentals[run.programme.plan.kind == Kind.DARK].sum()
    measured = (counts - by_chance) / exposure - (leak := _leak_rate(run, calibration))
    variance = max(counts, known * exposure, 1) / exposure**2 + (leak / 2) ** 2
    if error and (measured - known) ** 2 < 3**2 * (variance + error**2):
        measured += (known - measured) * variance / (variance + error**2)
        variance *= error**2 / (variance + error**2)
    return max(0.0, measured), variance**0.5


def _leak_rate(run: Run, calibration: Calibration) -> float:
    """The counts that get through the shut panels of a dark point, scaled from the references."""
    counts, exposure = run.totals(Kind.REFERENCE)
    if not exposure:
        return 0.0
    plan = run.programme.plan
    masks = [plan.mask[plan.kind == kind][0] for kind in (Kind.DARK, Kind.REFERENCE)]
    shown = run.programme.masks[masks]
    encoding = run.programme.encoding_with(calibration)
    kets, throughput = encoding.measured(shown)
    fields = run.programme.arriving(encoding.prepared(shown))
    shut, bright = throughput * abs((kets.conj() * fields).sum(1)) ** 2
    return float(counts / exposure * shut / bright) if bright else 0.0
