"""From the run files of a calibration's sweeps to its tables, and how far to trust them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtri

from labtomo.bench import Setup
from labtomo.bench.calibration import Calibration
from labtomo.benches.common.calibration_files import LEAST_MISFIT, common_caveats, require_survey
from labtomo.benches.four_panels.calibration.columns import CalibrationTables, tabulate
from labtomo.benches.four_panels.calibration.fit import BenchFit, fit_bench
from labtomo.benches.four_panels.calibration.model import (
    SURVEY_KNOTS,
    TIME_KNOTS,
    MeanCounts,
    Sweeps,
)
from labtomo.benches.four_panels.calibration.priors import edge_phase_rad
from labtomo.errors import InputError
from labtomo.runfile.plan import Kind
from labtomo.runfile.run import Run
from labtomo.support.arrays import Boolean

_LEAST_COUNTS = 200
_CHANCE = 0.002  # that shot noise alone is taken for a misfit
LARGE_PHASE_ERROR_RAD = 0.02
_LARGE_LOSS = 0.02
_LARGE_DEPTH = 0.035
_LARGE_POINTING_RAD = 2e-5


def evaluate(runs: Sequence[Run], phase_falls: bool) -> CalibrationTables:
    """The calibration, with its misfit and its caveats. The first run is the survey."""
    sweeps, held_out = sweeps_of(runs)
    setup = runs[0].programme.setup
    fit = fit_bench(sweeps.rows(~held_out), setup)
    columns = tabulate(fit, setup, phase_falls)
    # Points held out of a blocked stretch are known by the gap in the fitted ones around them.
    times = sweeps.time[~held_out]
    lit = np.isin(sweeps.time[~held_out], fit.sweeps.time)
    held_out &= np.interp(sweeps.time, times, lit) == 1
    misfit = max(LEAST_MISFIT, _own_misfit(fit), _held_out_misfit(fit, sweeps.rows(held_out)))
    calibration = replace(columns.calibration, misfit=misfit)
    caveats = " ".join(_caveats(runs, int((~lit).sum()), calibration))
    caveats = " ".join([caveats, *_advice(calibration, setup)]).strip()
    return replace(columns, calibration=replace(calibration, caveats=caveats))


def sweeps_of(runs: Sequence[Run]) -> tuple[Sweeps, Boolean]:
    """The finished points of a survey and any sweeps after it, and which are not to be fitted."""
    require_survey(runs)
    _require_light(runs[0])
    parts = []
    spans = ((0, SURVEY_KNOTS - 1), (SURVEY_KNOTS, TIME_KNOTS - 1))
    for number, (run, span) in enumerate(zip(runs, spans, strict=False)):
        plan = run.programme.plan
        readings = run.readings
        time = np.linspace(*span, len(plan)) / (TIME_KNOTS - 1)
        sitting = readings.sitting + number * len(runs[0].sittings)
        ticks = run.programme.setup.light_source.to_ticks(run.live_exposure)
        masks = run.programme.masks[plan.mask]
        columns = masks, time, sitting, ticks, readings.counts, run.accidentals
        parts.append([column[readings.done] for column in (*columns, plan.kind == Kind.PROBE)])
    *joined, held_out = map(np.concatenate, zip(*parts, strict=True))
    return Sweeps(*joined), held_out


def _require_light(survey: Run) -> None:
    counts, pulses = survey.totals(Kind.SWEEP)
    dark_counts, dark_pulses = survey.totals(Kind.DARK)
    setup = survey.programme.setup
    lit, shut = (
        setup.light_source.ticks_text(setup.light_source.to_ticks(each))
        for each in (pulses, dark_pulses)
    )
    if counts - 2 * pulses * dark_counts / (dark_pulses or 1) < _LEAST_COUNTS:
        raise InputError(
            f"the survey holds too little light: {counts:.0f} counts in {lit}, "
            f"and {dark_counts:.0f} in {shut.removesuffix(' pulses')} with the panels shut; "
            f"check the beam, then calibrate into a new folder, perhaps with more --{setup.unit}s"
        )


def _own_misfit(fit: BenchFit) -> float:
    """Errors of variance σ² in every slit's field raise the dispersion by 2σ² times the speckle."""
    excess = fit.dispersion - chdtri(len(fit.sweeps), _CHANCE) / len(fit.sweeps)
    return float(np.sqrt(max(excess, 0) / (2 * MeanCounts(fit.bench, fit.sweeps).speckle.mean())))


def _held_out_misfit(fit: BenchFit, points: Sweeps) -> float:
    """The least error in each slit's field that explains the masks that the fit never saw."""
    if not len(points):
        return 0.0
    counted = MeanCounts(fit.bench, points)
    mask = np.unique(points.masks, axis=0, return_inverse=True)[1].ravel()
    of_mask = np.eye(mask.max() + 1)[mask].T
    counts, mean, speckle = (of_mask @ x for x in (points.counts, counted.mean, counted.speckle))
    slopes = of_mask @ counted.jacobian()
    mean = mean.clip(0)
    known = slopes @ fit.covariance @ slopes.T + np.diag((mean + counts) / 2 + 1)

    def excess(misfit: float) -> float:
        scattered = misfit**2 * speckle
        covariance = known + np.diag(scattered * (2 * mean + scattered))
        squares = (counts - mean) @ np.linalg.solve(covariance, counts - mean)
        return float(squares - chdtri(len(mean), _CHANCE))

    return 0.0 if excess(0) < 0 else 10.0 if excess(10) > 0 else float(brentq(excess, 0, 10))


def _caveats(runs: Sequence[Run], blocked: int, calibration: Calibration) -> Iterator[str]:
    yield from common_caveats(runs, blocked, calibration.misfit or 0, "slit")
    assert calibration.phase_error_rad is not None
    if (error := np.median(calibration.phase_error_rad[3])) > LARGE_PHASE_ERROR_RAD:
        yield (
            f"It is rough: SLM4's phase is known to {error:.2f} rad only. "
            f"Calibrate with more {runs[0].programme.setup.unit}s or more light."
        )


def _advice(calibration: Calibration, setup: Setup) -> Iterator[str]:
    """On flaws that are corrected, but so large that the correction is less sure."""
    depth = np.asarray(calibration.depth)
    if (lost := calibration.lost_contrast[1]) > _LARGE_LOSS:
        yield (
            f"The measurement loses {100 * lost:.0f} % of its contrast, which is corrected only "
            "roughly. Use a smaller pinhole, or a panel for SLM4 that flickers less."
        )
    if depth.std() > _LARGE_DEPTH:
        yield (
            f"The phase depth varies by {100 * depth.std():.0f} % among the slits. Check that the "
            "beam meets SLM2 and SLM4 collimated."
        )
    if np.asarray(calibration.wander)[0] > edge_phase_rad(setup, _LARGE_POINTING_RAD):
        yield "The beam's pointing drifted strongly. Steady the room's temperature."
