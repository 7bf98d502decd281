"""What a result assumes of the four panels, and what would follow if that were wrong."""

from collections.abc import Iterator

import numpy as np

from labtomo.analysis.assumptions import LARGE_DOUBT, lowest_believed, static_phase_doubts
from labtomo.analysis.estimate import Estimate
from labtomo.states import fidelity


def doubts(result: Estimate) -> Iterator[str]:
    yield from _unexpected(result)
    yield from static_phase_doubts(result)
    yield from _uneven_slits(result)


def _unexpected(result: Estimate) -> Iterator[str]:
    """A panel that has been knocked spoils the measurement too, and may still pass the fit test."""
    run = result.dataset.run
    calibration = result.dataset.calibration
    if not run or not calibration or calibration.contrast_loss is None:
        return
    if not result.fidelity_interval or result.process:
        return
    field = run.programme.encoding_with(calibration).prepared(run.programme.source_mask)
    kept = 1 / (1 + calibration.lost_contrast[0])
    expected = kept * fidelity(field, np.asarray(result.target)) if field.any() else 0
    if result.fidelity_interval[1] < expected - LARGE_DOUBT:
        yield (
            f"The calibration expects these masks to give a fidelity of about {expected:.2f}. "
            "Unless you have put a sample into the beam, the bench has changed since then, and "
            "the interval may be wrong too. Run 'labtomo check'."
        )


def _uneven_slits(result: Estimate) -> Iterator[str]:
    calibration = result.dataset.calibration
    if not calibration or calibration.slit_field is None or not result.fidelity_interval:
        return
    gain = calibration.slit_field
    if calibration.overlap is not None:
        gain = gain / calibration.overlap
    evened = result.fidelity_behind(1 / np.abs(gain)) or 0
    if evened < lowest_believed(result):
        yield (
            "The slits pass unequal light, and the beam's own profile is assumed to be the cause. "
            f"If the light is lost after SLM2 instead, the true fidelity is {evened:.3f}. "
            "Widen and centre the beam, and check that nothing clips it."
        )
