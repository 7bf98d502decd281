"""A calibration in words, for the terminal."""

from collections.abc import Iterator

import numpy as np

from labtomo.masks.calibration import Calibration
from labtomo.support.words import Row, aligned, printable


def describe(calibration: Calibration) -> str:
    """The calibration's main figures, one part of the bench a line."""
    origin = " (simulated data)" if calibration.simulated else ""
    return printable(f"{calibration.source}{origin}\n{aligned(_rows(calibration))}")


def _rows(calibration: Calibration) -> Iterator[Row]:
    yield "measured", calibration.created[:16].replace("T", " ")
    for panel, amplitude in enumerate(calibration.amplitude):
        # The phase of a nearly dark level is poorly known, and matters little.
        span_pi = np.ptp(calibration.phase_rad[panel, amplitude > 0.2]) / np.pi
        text = f"amplitude {amplitude.min():.3f} to 1, phase range {span_pi:.2f} π"
        if calibration.amplitude_error is not None:
            text += f", typical error {np.median(calibration.amplitude_error[panel]):.3f}"
        yield f"SLM{panel + 1}", text
    if (slits := calibration.slit_field) is not None:
        gain = f"amplitude {abs(slits).min():.2f} to {abs(slits).max():.2f}"
        yield "slits", f"{gain}, phases within {np.ptp(np.angle(slits)):.2f} rad"
    if calibration.detector is not None:
        light, counts = calibration.detector[:, -1]
        yield (
            "detector",
            f"loses {100 * (1 - counts / light):z.0f} % at {counts:.2g} counts a pulse",
        )
    dark, error = calibration.dark_per_pulse, calibration.dark_error_per_pulse
    yield "dark counts", f"{dark:.2g} ± {error:.1g} a pulse"
