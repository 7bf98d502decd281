"""The plane onto which the relays image all four panels, and where each panel lies in it."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse
from scipy.special import ndtr

from labtomo.bench import Geometry
from labtomo.support.arrays import Complex, Real

SAMPLES_PER_PX = 10


@dataclass(frozen=True)
class Placement:
    """A panel in the beam. The axis meets it at `centre_px`, counted from its left edge.

    `scale` is its pixels for each pixel of SLM1, and is negative if the panel is mirrored.
    """

    centre_px: float
    scale: float

    def on_panel(self, x_px: Real) -> Real:
        return self.centre_px + self.scale * x_px

    def in_plane(self, columns_px: Real) -> Real:
        return (columns_px - self.centre_px) / self.scale


class Plane:
    """Samples across the beam, at `x_px` pixels of SLM1 from the axis, out to `reach_px`.

    It takes only the slits' number and size from the geometry, and never their place.
    """

    def __init__(self, geometry: Geometry, reach_px: float, blur_px: float) -> None:
        self.geometry = geometry
        # An even number of samples puts the edges of a well-placed pixel between samples.
        half = fft.next_fast_len(int(np.ceil((reach_px + 4 * blur_px) * SAMPLES_PER_PX)), real=True)
        self.x_px = (np.arange(-half, half) + 0.5) / SAMPLES_PER_PX
        cycles_per_px = fft.fftfreq(2 * half, 1 / SAMPLES_PER_PX)
        transfer = np.exp(-2 * (np.pi * blur_px * cycles_per_px) ** 2)
        # Numbers too small for single precision would slow every product down.
        self._transfer = (transfer * (transfer > 1e-12)).astype(np.complex64) if blur_px else None

    def relay(self, fields: Complex) -> Complex:
        """Fields (..., samples) as a relay images them on the next panel."""
        if self._transfer is None:
            return fields
        return np.asarray(fft.ifft(fft.fft(fields) * self._transfer, overwrite_x=True))

    def screen(self, values: Real) -> Real:
        """A profile (samples,) that follows values (D,), scaled to mean 0 and deviation 1.

        It is level where each slit belongs, slopes across the gaps, and is level further out.
        """
        geometry = self.geometry
        left = geometry.slit_pitch_px * np.arange(geometry.dimension) - geometry.span_px / 2
        edges = np.add.outer(left, [0, geometry.slit_width_px]).ravel()
        scaled = (values - values.mean()) / values.std()
        return np.asarray(np.interp(self.x_px, edges, np.repeat(scaled, 2)))

    def footprints(self, placement: Placement, crosstalk_px: float) -> sparse.csr_array:
        """The share (samples, columns) that each column of a panel has in each sample.

        A column is a box blurred by the crosstalk, and a sample takes its mean over its own width,
        so that a shift of less than a sample still counts in full.
        """
        at_px = placement.on_panel(self.x_px)[:, None]
        half_px = abs(placement.scale) / SAMPLES_PER_PX / 2
        sigma_px = max(crosstalk_px, 1e-9)

        def ramp(distance_px: Real) -> Real:  # the integral of a blurred step
            z = distance_px / sigma_px
            return np.asarray(sigma_px * (z * ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)))

        reach = int(np.ceil(5 * sigma_px + half_px))
        edges = np.floor(at_px).astype(int) + np.arange(-reach, reach + 2)
        past = (ramp(at_px - edges + half_px) - ramp(at_px - edges - half_px)) / (2 * half_px)
        shares = -np.diff(past)
        columns = edges[:, :-1]
        kept = (shares > 1e-7) & (columns >= 0) & (columns < self.geometry.width_px)
        entries = shares[kept].astype(np.float32), (kept.nonzero()[0], columns[kept])
        return sparse.csr_array(entries, shape=(len(at_px), self.geometry.width_px))


def phasor(phase_rad: Real) -> Complex:
    """exp(iφ) in single precision, which is ten times quicker than NumPy's complex exponential."""
    single = phase_rad.astype(np.float32, copy=False)
    result = np.empty(single.shape, np.complex64)
    result.real = np.cos(single)
    result.imag = np.sin(single)
    return np.asarray(result)
