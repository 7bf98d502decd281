"""From the run file of a calibration's sweeps to its tables."""

from collections.abc import Iterator

import numpy as np

from labtomo.calibrating.fit import BenchFit, fit_bench
from labtomo.calibrating.model import Sweeps
from labtomo.calibrating.tables import Tables, tabulate
from labtomo.diagnostics.conditions import totals
from labtomo.errors import InputError
from labtomo.plan import Kind
from labtomo.runfile.run import Run

_LEAST_POINTS = 1500
_LEAST_COUNTS = 2000
_LARGE_MISFIT = 0.05
_LARGE_ERROR = 0.02


def analyse(run: Run, phase_falls: bool) -> tuple[Tables, str]:
    """The tables, and sentences on what is doubtful about them."""
    sweeps = _sweeps(run)
    fit = fit_bench(sweeps)
    tables = tabulate(fit, phase_falls)
    return tables, " ".join(_caveats(run, fit, tables))


def _sweeps(run: Run) -> Sweeps:
    programme, plan, done = run.programme, run.programme.plan, run.readings.done
    if not (plan.kind == Kind.SWEEP).any():
        raise InputError("is a run, not a calibration's sweeps; give an experiment file instead")
    if done.sum() < _LEAST_POINTS:
        raise InputError(
            f"only {done.sum()} points are done, and a fit needs {_LEAST_POINTS}; "
            "complete the calibration with --resume"
        )
    (counts, pulses), (dark_counts, dark_pulses) = totals(run, Kind.SWEEP), totals(run, Kind.DARK)
    if counts - 2 * pulses * dark_counts / max(dark_pulses, 1) < _LEAST_COUNTS:
        raise InputError(
            f"the sweeps hold too little light to fit: {counts:.0f} counts in {pulses:.0f} pulses, "
            f"and {dark_counts:.0f} in {dark_pulses:.0f} with the panels shut; check that the beam "
            "is not blocked and that grey level 0 is dark, then calibrate again"
        )
    grey = programme.grey[plan.mask[done]].astype(np.intp)
    in_first = (grey == grey[..., :1]).all(axis=1)
    second = np.take_along_axis(grey, in_first.argmin(axis=1)[:, None, None], axis=2)
    try:
        width, pitch = (
            programme.identity[f"bench.geometry.slit_{x}_px"] for x in ("width", "pitch")
        )
        gaps = np.full(in_first.shape, pitch / width - 1)
    except (KeyError, TypeError, ZeroDivisionError):
        raise InputError("the file is damaged: its geometry is lost; use the original") from None
    return Sweeps(
        levels=np.concatenate([grey[..., :1], second, 0 * second], axis=2),
        share=np.stack([in_first, ~in_first, gaps], axis=1),
        time=np.linspace(0, 1, done.sum()),
        pulses=plan.pulses[done],
        counts=run.readings.counts[done],
    )


def _caveats(run: Run, fit: BenchFit, tables: Tables) -> Iterator[str]:
    done = run.readings.done
    if not run.complete:
        yield f"Only {done.sum()} of its {done.size} points were measured."
    if blocked := done.sum() - len(fit.sweeps.counts):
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
