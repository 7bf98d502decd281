"""What rules out any calibration, or limits the trust in it, whatever its bench."""

from collections.abc import Iterator, Sequence

from labtomo.errors import InputError
from labtomo.runfile.run import Run

# No night's counts could show a misfit below this, so none smaller is ever claimed.
LEAST_MISFIT = 0.01
_LARGE_MISFIT = 0.06


def require_survey(runs: Sequence[Run]) -> None:
    """Refuse runs that are no calibration's, or whose first is unfinished."""
    if any(run.programme.plan.tomography.any() for run in runs):
        raise InputError("a tomography run is not a calibration's sweeps")
    if not runs[0].complete:
        raise InputError("the survey is unfinished, so nothing can be fitted; go on with --resume")


def common_caveats(runs: Sequence[Run], blocked: int, misfit: float, mode: str) -> Iterator[str]:
    """Those that any calibration may have. `mode` is the bench's word for a basis state."""
    if len(runs) == 1 or not runs[-1].complete:
        done = sum(run.readings.done.sum() for run in runs)
        yield f"It is unfinished: only {done} of its points were measured."
    if blocked:
        yield f"The beam was blocked for {blocked} of its points, which are left out."
    if misfit > _LARGE_MISFIT:
        yield (
            f"It does not explain its own counts: each {mode}'s field is off by "
            f"{100 * misfit:.0f} % or more. Run 'labtomo align', check that the laser is steady, "
            "and calibrate again."
        )
