"""What a result assumes of the bench, and what would follow if that were wrong.

Only the product of a slit's static factors over the whole bench enters the counts. A run corrects
what it takes to arise before SLM2, so a wrong guess spoils the real state while the estimate looks
fine. The same holds for the modes of two holograms.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from labtomo.analysis.estimate import Estimate
from labtomo.masks.holograms.element import arm_phases
from labtomo.states import fidelity

_HARMLESS = 0.01  # of fidelity, below the interval
_LARGE = 0.03  # a smaller doubt is no reason for a warning


@dataclass(frozen=True)
class _Words:
    """A bench's names for its basis states, and for the last part of its preparation."""

    modes: str
    border: str

    @classmethod
    def of(cls, result: Estimate) -> "_Words":
        run = result.dataset.run
        if not (layout := run.programme.setup.holograms if run else None):
            return cls("slits", "SLM2")
        border = "the preparing hologram" if layout.preparation else "the source"
        return cls("modes" if layout.arms[0].charges else "slits", border)


def other_assumption(result: Estimate) -> tuple[str, float] | None:
    """A clause on where else the static phases may arise, and the fidelity then, if it differs."""
    interval, calibration = result.fidelity_interval, result.dataset.calibration
    if interval is None or calibration is None or result.fidelity is None:
        return None
    where, other = "after", result.fidelity_if_phases_downstream
    if calibration.slit_phases == "measurement":
        where, other = "up to", result.fidelity_if_phases_upstream
    if other is None or abs(other - result.fidelity) <= (interval[1] - interval[0]) / 2:
        return None
    words = _Words.of(result)
    return f"the {words.modes}' static phases arise {where} {words.border}", other


def bench_warnings(result: Estimate) -> Iterator[str]:
    """Sentences on assumptions that may put the true fidelity outside the interval."""
    yield from _unexpected(result)
    yield from _slit_factors(result)
    yield from _source_phases(result)


def _unexpected(result: Estimate) -> Iterator[str]:
    """A panel that has been knocked spoils the measurement too, and may still pass the fit test."""
    run, calibration = result.dataset.run, result.dataset.calibration
    if (
        not run
        or not calibration
        or calibration.contrast_loss is None
        or not result.fidelity_interval
        or result.process
    ):
        return
    field = run.programme.setup.encoding_with(calibration).prepared(run.programme.source_mask)
    kept = 1 / (1 + calibration.lost_contrast[0])
    expected = kept * fidelity(field, np.asarray(result.target)) if field.any() else 0
    if result.fidelity_interval[1] < expected - _LARGE:
        yield (
            f"The calibration expects these masks to give a fidelity of about {expected:.2f}. "
            "Unless you have put a sample into the beam, the bench has changed since then, and "
            "the interval may be wrong too. Run 'labtomo check'."
        )


def _slit_factors(result: Estimate) -> Iterator[str]:
    """For a guess that, if wrong, would put the true fidelity well below the interval."""
    calibration, interval = result.dataset.calibration, result.fidelity_interval
    if not calibration or calibration.slit_field is None or interval is None:
        return
    gain = calibration.slit_field / (1 if calibration.overlap is None else calibration.overlap)
    least = (result.fidelity or 0) - (result.fidelity_unbiased or 0) + interval[0] - _HARMLESS
    other = None if calibration.slit_phases else other_assumption(result)
    words = _Words.of(result)
    if other and other[1] < min(least, (result.fidelity or 0) - _LARGE):
        yield (
            f"The {words.modes}' static phases are assumed to arise in the preparation. If they "
            f"arise after {words.border}, the true fidelity is {other[1]:.3f}. The counts cannot "
            f"tell which is right. Look at the wavefront behind {words.border}, and give the "
            "answer to 'labtomo calibrate' with --slit-phases."
        )
    if calibration.mode_gain is not None:
        if (uneven := result.fidelity_behind(calibration.mode_gain) or 0) < least:
            yield (
                f"The {words.modes}' unequal efficiencies are assumed to arise in the measurement. "
                f"If the prepared light itself is so uneven, the true fidelity is {uneven:.3f}. "
                "Centre the beam, check the bench's beam_waist and fibre_waist, and calibrate "
                "again."
            )
        return
    if (evened := result.fidelity_behind(1 / np.abs(gain)) or 0) < least:
        yield (
            f"The {words.modes} pass unequal light, and the beam's own profile is assumed to be "
            f"the cause. If the light is lost after {words.border} instead, the true fidelity is "
            f"{evened:.3f}. Widen and centre the beam, and check that nothing clips it."
        )


def _source_phases(result: Estimate) -> Iterator[str]:
    """With no preparing hologram, the static phases of an arm's modes pass for the source's."""
    run, calibration = result.dataset.run, result.dataset.calibration
    layout, target = run.programme.setup.holograms if run else None, result.target
    if not layout or layout.preparation or not calibration or calibration.nominal:
        return
    if result.rho is None or target is None or target.ndim > 1 or not result.fidelity_interval:
        return
    wanted = np.linalg.eigh(np.outer(target, target.conj()) * result.rho.conj())[1][:, -1]
    turns = arm_phases(wanted, layout.arms[0].dimension)
    best = result.fidelity_behind(np.outer(*turns).ravel()) or 0
    if best > max(result.fidelity_interval[1] + _HARMLESS, (result.fidelity or 0) + _LARGE):
        yield (
            f"The {_Words.of(result).modes}' static phases are assumed to be the source's own. If "
            f"they arise in the measurement, the true fidelity may be as high as {best:.3f}. "
            "The counts cannot tell which is right. Run 'labtomo align', and give the panel's "
            "wavefront correction."
        )
