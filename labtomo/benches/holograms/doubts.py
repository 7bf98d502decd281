"""What a result assumes of the holograms, and what would follow if that were wrong."""

from collections.abc import Iterator

import numpy as np

from labtomo.analysis.assumptions import (
    HARMLESS,
    LARGE_DOUBT,
    bench_words,
    lowest_believed,
    static_phase_doubts,
)
from labtomo.analysis.estimate import Estimate
from labtomo.bench.panels.holograms import Holograms
from labtomo.benches.holograms.encoding.element import arm_phases
from labtomo.benches.holograms.regions import LEAST_BEAM_WAISTS


def layout_warnings(layout: Holograms, simulated: bool) -> Iterator[str]:
    """On what counts cannot show of a bench with OAM modes."""
    if not layout.arms[0].charges:
        return
    if layout.preparation:
        if not layout.preparation.beam_px and not simulated:
            yield (
                "The config has no beam_waist, so the beam on the preparing hologram is taken to "
                "be even. A narrow one spoils the state, and the counts cannot show that. Measure "
                "the beam on the panel, and give beam_waist under 'holograms'."
            )
        return
    if not layout.oriented and not simulated:
        yield (
            "The config does not say which way round the source is imaged on the panel. A wrong "
            "guess swaps l with -l, or changes the sign of each odd l. Run 'labtomo align', or "
            "give each region its mirror and rotation_deg."
        )
    if narrowed := [arm for arm in layout.arms if not arm.undoes_fibre]:
        share = min((1 + (arm.waist_px / (arm.beam_px or np.inf)) ** 2) ** -0.5 for arm in narrowed)
        yield (
            f"The fibre narrows the measured modes, so the result is for modes of {share:.2f} "
            "times the stated waist. A down-converted pair looks more entangled in those. Say so "
            f"when you quote it, or measure with a fibre_waist of at least {LEAST_BEAM_WAISTS} "
            "times the waist, which labtomo then divides out."
        )


def doubts(result: Estimate) -> Iterator[str]:
    yield from static_phase_doubts(result)
    yield from _uneven_modes(result)
    yield from _source_phases(result)


def _uneven_modes(result: Estimate) -> Iterator[str]:
    calibration = result.dataset.calibration
    if not calibration or calibration.slit_field is None or calibration.mode_gain is None:
        return
    if not result.fidelity_interval:
        return
    uneven = result.fidelity_behind(calibration.mode_gain) or 0
    if uneven < lowest_believed(result):
        yield (
            f"The {bench_words(result).modes}' unequal efficiencies are assumed to arise in the "
            "measurement. If the prepared light itself is so uneven, the true fidelity is "
            f"{uneven:.3f}. Centre the beam, check the bench's beam_waist and fibre_waist, and "
            "calibrate again."
        )


def _source_phases(result: Estimate) -> Iterator[str]:
    """With no preparing hologram, the static phases of an arm's modes pass for the source's."""
    run = result.dataset.run
    calibration = result.dataset.calibration
    layout = run.programme.setup.holograms if run else None
    target = result.target
    if not layout or layout.preparation or not calibration or calibration.nominal:
        return
    if result.rho is None or target is None or target.ndim > 1 or not result.fidelity_interval:
        return
    wanted = np.linalg.eigh(np.outer(target, target.conj()) * result.rho.conj())[1][:, -1]
    turns = arm_phases(wanted, layout.arms[0].dimension)
    best = result.fidelity_behind(np.outer(*turns).ravel()) or 0
    if best > max(result.fidelity_interval[1] + HARMLESS, (result.fidelity or 0) + LARGE_DOUBT):
        yield (
            f"The {bench_words(result).modes}' static phases are assumed to be the source's own. "
            f"If they arise in the measurement, the true fidelity may be as high as {best:.3f}. "
            "The counts cannot tell which is right. Run 'labtomo align', and give the panel's "
            "wavefront correction."
        )
