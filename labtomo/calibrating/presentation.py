"""A calibration for people: its figures in words, and the bands of its plots."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from labtomo.config.holograms import ARMS
from labtomo.masks.calibration import Calibration
from labtomo.support.arrays import Real
from labtomo.support.words import Row, aligned, printable


def describe(calibration: Calibration) -> str:
    """The calibration's main figures, one part of the bench a line."""
    origin = " (simulated data)" if calibration.simulated else ""
    rows = [("measured", calibration.created[:16].replace("T", " "))]
    rows += _hologram_rows(calibration) if calibration.regions else _rows(calibration)
    return printable(f"{calibration.source}{origin}\n{aligned(rows)}")


def _hologram_rows(calibration: Calibration) -> Iterator[Row]:
    for number, name in enumerate(calibration.regions.split()):
        text = f"phase range {np.ptp(calibration.phase_rad[number]) / np.pi:.2f} π"
        if calibration.blaze is not None:
            least, most = np.sort(calibration.blaze[number])[[0, -1]]
            spread = 100 * (1 - least / most)
            text += f", first order within {spread:.0f} % of what the phase curve predicts"
        yield f"arm {name}" if name in ARMS else name, text
    if (gain := calibration.mode_gain) is None:
        yield "efficiencies", "not measured"
    else:
        yield "efficiencies", f"{gain.min() ** 2:.2f} to {gain.max() ** 2:.2f} of the expected"
        if calibration.slit_field is None:
            yield "", "each photon's partner is assumed to lie within the other arm's modes"
        else:
            yield "", "these are assumed to be part of the measurement"
    if (phases := calibration.slit_phase_rad) is None:
        yield "static phases", "not measured, so they pass for part of the state"
    else:
        yield "static phases", f"within {np.ptp(np.unwrap(phases)):.2f} rad"
        yield _stage_row(calibration)
    if calibration.crosstalk is not None:
        how = "assumed" if calibration.slit_field is None else "allowed for"
        yield "cross-talk", f"{100 * calibration.crosstalk:.1f} % of a mode's field is {how}"
    if calibration.misfit is not None:
        yield "misfit", f"{100 * calibration.misfit:.1f} % of a mode's field is allowed for"


def _stage_row(calibration: Calibration) -> Row:
    stage = calibration.slit_phases or "preparation"
    how = "given as" if calibration.slit_phases else "assumed to be"
    return "", f"these phases are {how} part of the {stage}; see --slit-phases"


def _rows(calibration: Calibration) -> Iterator[Row]:
    for panel, amplitude in enumerate(calibration.amplitude):
        # The phase of a nearly dark level is poorly known, and matters little.
        span_pi = np.ptp(calibration.phase_rad[panel, amplitude > 0.2]) / np.pi
        text = f"amplitude {amplitude.min():.3f} to 1, phase range {span_pi:.2f} π"
        if amplitude.min() <= 0.2:
            text += " where bright"
        if calibration.amplitude_error is not None:
            text += f", typical error {np.median(calibration.amplitude_error[panel]):.3f}"
        yield f"SLM{panel + 1}", text
    if (slits := calibration.slit_field) is not None:
        gain = f"amplitude {abs(slits).min():.2f} to {abs(slits).max():.2f}"
        yield "slits", f"{gain}, phases within {np.ptp(np.angle(slits)):.2f} rad"
        yield _stage_row(calibration)
    if calibration.depth is not None:
        second, fourth = 100 * calibration.depth.std(axis=1)
        yield (
            "phase depth",
            f"varies among the slits by {second:.1f} % on SLM2, {fourth:.1f} % on SLM4",
        )
    if calibration.contrast_loss is not None:
        before, after = 100 * np.array(calibration.lost_contrast)
        yield (
            "contrast",
            f"roughly {before:.1f} % lost up to SLM2, and {after:.1f} % after it",
        )
    if calibration.misfit is not None:
        yield "misfit", f"{100 * calibration.misfit:.0f} % of a slit's field is allowed for"
    if calibration.detector is not None:
        light, counts = calibration.detector[:, -1]
        loss = max(0, 100 * (1 - counts / light))
        yield (
            "detector",
            f"loses about {loss:.0f} % at {counts:.2g} counts a pulse",
        )
    dark, error = calibration.dark_per_pulse, calibration.dark_error_per_pulse
    if dark or error:
        yield "dark counts", f"{dark:.2g} ± {error:.1g} a pulse"


def band(axes: Axes, x: np.ndarray, values: Real, errors: Real, label: str) -> None:
    """A curve, with two standard deviations on each side."""
    (line,) = axes.plot(x, values, label=label)
    low, high = values - 2 * errors, values + 2 * errors
    axes.fill_between(x, low, high, color=line.get_color(), alpha=0.25, linewidth=0)
