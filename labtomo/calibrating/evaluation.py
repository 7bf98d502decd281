"""From the run files of a calibration's sweeps to its tables."""

from collections.abc import Iterator, Sequence

import numpy as np

from labtomo.calibrating.columns import Columns, tabulate
from labtomo.calibrating.fit import BenchFit, fit_bench
from labtomo.calibrating.model import Sweeps
from labtomo.errors import InputError
from labtomo.runfile.plan import Kind
from labtomo.runfile.run import Run

_LEAST_COUNTS = 2000
_LARGE_MISFIT = 0.05
_LARGE_ERROR = 0.02


def evaluate(runs: Sequence[Run], phase_falls: bool) -> tuple[Columns, str]:
    """The tables, and sentences on what is doubtful about them. The first run is the survey."""
    sweeps = sweeps_of(runs)
    fit = fit_bench(sweeps)
    tables = tabulate(fit, phase_falls)
    return tables, " ".join(_caveats(runs, sweeps, fit, tables))


def sweeps_of(runs: Sequence[Run]) -> Sweeps:
    """The finished points of a survey, and of the sweeps that followed it, if any did."""
    survey, geometry = runs[0], runs[0].programme.setup.geometry
    if any(run.programme.plan.tomography.any() for run in runs):
        raise InputError("a tomography run is not a calibration's sweeps")
    if not survey.complete:
        raise InputError("the survey is unfinished, so nothing can be fitted; go on with --resume")
    _require_light(survey)
    gap_share = geometry.slit_pitch_px / geometry.slit_width_px - 1
    parts = []
    for number, run in enumerate(runs):
        plan, done = run.programme.plan, run.readings.done
        # The gap lets the laser's power jump between the two.
        time = np.linspace(0.2, 1, len(plan)) if number else np.linspace(0, 0.15, len(plan))
        columns = run.programme.masks[plan.mask], time, plan.exposure, run.readings.counts
        parts.append([column[done] for column in columns])
    grey, time, pulses, counts = map(np.concatenate, zip(*parts, strict=True))
    return Sweeps.of(grey, gap_share, time, pulses, counts)


def _require_light(survey: Run) -> None:
    counts, pulses = survey.totals(Kind.SWEEP)
    dark_counts, dark_pulses = survey.totals(Kind.DARK)
    if counts - 2 * pulses * dark_counts / max(dark_pulses, 1) < _LEAST_COUNTS:
        raise InputError(
            f"the survey holds too little light: {counts:.0f} counts in {pulses:.0f} pulses, "
            f"and {dark_counts:.0f} in {dark_pulses:.0f} with the panels shut; check that the beam "
            "is not blocked and that grey level 0 is dark, then calibrate into a new folder, "
            "perhaps with more --pulses"
        )


def _caveats(runs: Sequence[Run], sweeps: Sweeps, fit: BenchFit, tables: Columns) -> Iterator[str]:
    if len(runs) == 1 or not runs[-1].complete:
        yield f"It is unfinished: only {len(sweeps.counts)} of its points were measured."
    if blocked := len(sweeps.counts) - len(fit.sweeps.counts):
        yield f"The beam was blocked for {blocked} of its points, which are left out."
    if fit.misfit > _LARGE_MISFIT and fit.dispersion > 1.2:
        yield (
            f"It does not explain its own sweeps: they miss the fit by {100 * fit.misfit:.0f} % "
            "beyond shot noise. Check the alignment, the settling time and the laser."
        )
    if (error := np.median(tables.panels[3, 3])) > _LARGE_ERROR:
        yield (
            f"It is rough: SLM4's phase is known to {error:.2f} rad only. "
            "Calibrate with more pulses or more light."
        )
