"""What a result assumes of the bench, and what would follow if that were wrong.

Only the product of a slit's static factors over both stages enters the counts. A run corrects what
it takes to arise before SLM2, so a wrong guess spoils the real state while the estimate looks fine.
"""

from collections.abc import Iterator

import numpy as np

from labtomo.analysis.estimate import Estimate
from labtomo.states import fidelity

_HARMLESS = 0.01  # of fidelity, below the interval
_LARGE = 0.03  # a smaller doubt is no reason for a warning


def other_assumption(result: Estimate) -> tuple[str, float] | None:
    """Where else the slits' phases may arise, and the fidelity then, if it is clearly another."""
    interval, calibration = result.fidelity_interval, result.dataset.calibration
    if interval is None or calibration is None or result.fidelity is None:
        return None
    where, other = "after SLM2", result.fidelity_if_phases_downstream
    if calibration.slit_phases == "measurement":
        where, other = "up to SLM2", result.fidelity_if_phases_upstream
    if other is None or abs(other - result.fidelity) <= (interval[1] - interval[0]) / 2:
        return None
    return where, other


def bench_warnings(result: Estimate) -> Iterator[str]:
    """Sentences on assumptions that may put the true fidelity outside the interval."""
    yield from _unexpected(result)
    yield from _slit_factors(result)


def _unexpected(result: Estimate) -> Iterator[str]:
    """A panel that has been knocked spoils the measurement too, and may still pass the fit test."""
    run, calibration = result.dataset.run, result.dataset.calibration
    if (
        not run
        or not calibration
        or calibration.contrast_loss is None
        or not result.fidelity_interval
    ):
        return
    field = run.programme.setup.encoding_with(calibration).prepared(run.programme.source_mask)
    kept = 1 / (1 + calibration.lost_contrast[0])
    expected = kept * fidelity(field, np.asarray(result.target)) if field.any() else 0
    if result.fidelity_interval[1] < expected - _LARGE:
        yield (
            f"The calibration expects these masks to give a fidelity of about {expected:.2f}. "
            "Unless you have put something between the stages, the bench has changed, and the "
            "interval may be wrong too. Run 'labtomo check'."
        )


def _slit_factors(result: Estimate) -> Iterator[str]:
    """For a guess that, if wrong, would put the true fidelity well below the interval."""
    calibration, interval = result.dataset.calibration, result.fidelity_interval
    if not calibration or calibration.slit_field is None or interval is None:
        return
    gain = calibration.slit_field / (1 if calibration.overlap is None else calibration.overlap)
    least = (result.fidelity or 0) - (result.fidelity_unbiased or 0) + interval[0] - _HARMLESS
    other = None if calibration.slit_phases else other_assumption(result)
    if other and other[1] < min(least, (result.fidelity or 0) - _LARGE):
        yield (
            "The slits' static phases are assumed to arise in the preparation. If they arise after "
            f"SLM2, the true fidelity is {other[1]:.3f}. Counts cannot tell which: look at the "
            "wavefront behind SLM2, and give 'labtomo calibrate' --slit-phases."
        )
    if (evened := result.fidelity_behind(1 / np.abs(gain)) or 0) < least:
        yield (
            "The slits pass unequal light, which is assumed to be the beam's own profile. If it is "
            f"lost after SLM2, the true fidelity is {evened:.3f}. Widen and centre the beam, and "
            "check that nothing clips it."
        )
