"""The light on the simulated bench: four frames in, photons at the pinhole out."""

from collections.abc import Sequence

import numpy as np

from labtomo.arrays import Complex, Grey
from labtomo.bench import Geometry

_GREY = np.arange(256)
# The field transmission of perfect 8-bit panels: SLM1 and SLM3 set amplitude, the others phase.
PERFECT_PANELS = np.array([_GREY / 255, np.exp(2j * np.pi * _GREY / 256)] * 2)


class Optics:
    """Panels imaged onto one another, then a lens with a pinhole at the centre of its focus.

    The geometry is taken as the bench's alignment: which column of each panel falls on which
    column of their common image. The beam covers the slits and half a gap on either side.
    """

    def __init__(self, geometry: Geometry, response: Complex = PERFECT_PANELS) -> None:
        self._response = response
        gap = geometry.slit_pitch_px - geometry.slit_width_px
        span = geometry.dimension * geometry.slit_pitch_px - gap
        image = np.arange(-(gap // 2), span + gap // 2)
        left = (geometry.width_px - span) // 2
        self._columns = [
            np.clip(left + offset + (span - 1 - image if mirror else image), -1, geometry.width_px)
            for offset, mirror in zip(geometry.offsets_px, geometry.mirrors, strict=True)
        ]
        slit, across = np.divmod(image, geometry.slit_pitch_px)
        inside = across < geometry.slit_width_px
        self._slits = (slit == np.arange(geometry.dimension)[:, None]) & inside
        self._power = 0.0
        self._prepared = self._projected = np.zeros((1, len(image)), dtype=complex)

    def show(self, frames: Sequence[Grey]) -> None:
        """Put four pictures (height, width) on the panels."""
        first, second, third, fourth = (self._field(*pair) for pair in enumerate(frames))
        self._prepared = first * second
        self._projected = self._prepared * third * fourth

    def set_attenuators(self, photons_per_pulse: float) -> None:
        """Choose the laser power that sends that many photons through the present preparation."""
        passed = (abs(self._prepared) ** 2).mean(axis=0).sum()
        self._power = photons_per_pulse / passed if passed else 0.0

    def photons_at_pinhole(self) -> float:
        """The mean a pulse. The pinhole takes the mode that is uniform over all the slits."""
        return float(self._power * abs(self._projected.mean(axis=0).sum()) ** 2 / self._slits.sum())

    def prepared_state(self) -> Complex:
        """The density matrix (D, D) over the slits, behind SLM2."""
        ket = self._slits @ self._prepared.mean(axis=0)
        return np.asarray(np.outer(ket, ket.conj()) / (np.vdot(ket, ket).real or 1.0))

    def _field(self, panel: int, frame: Grey) -> Complex:
        """A panel's transmission in the common image (rows, columns); opaque past its edge."""
        columns = self._columns[panel]
        # Rows that share their memory are equal, and one of them stands for all.
        rows = frame[:1] if frame.strides[0] == 0 else frame
        on_panel = (columns >= 0) & (columns < frame.shape[1])
        return np.asarray(self._response[panel][rows.take(columns, axis=1, mode="clip")] * on_panel)
