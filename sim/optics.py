"""The light on the simulated bench: four frames in, photons at the pinhole out."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from labtomo.bench import Geometry
from labtomo.support.arrays import Complex, Grey, Real

from .sample import Sample, Strips

_GREY = np.arange(256)
# The field transmission of perfect 8-bit panels: SLM1 and SLM3 set amplitude, the others phase.
PERFECT_PANELS = np.array([_GREY / 255, np.exp(2j * np.pi * _GREY / 256)] * 2)


class LightPath(Protocol):
    """What a simulated world asks of its optics. `Optics` says what each method means."""

    def show(self, frames: Sequence[Grey]) -> None: ...
    def set_attenuators(self, photons_per_pulse: float) -> None: ...
    def photons_at_pinhole(self, lag: float = 0.0) -> float: ...
    def prepared_state(self) -> Complex: ...


class Optics:
    """Panels imaged onto one another, then a lens with a pinhole at the centre of its focus.

    The geometry is taken as the bench's alignment: which column of each panel falls on which
    column of their common image. The beam covers the slits and half a gap on either side.
    `response` (4, 256) is each panel's field transmission, and `dephasing` the share of the
    coherence between slits that is lost in front of any `sample`.
    """

    def __init__(
        self,
        geometry: Geometry,
        response: Complex = PERFECT_PANELS,
        dephasing: float = 0.0,
        sample: Sample | None = None,
    ) -> None:
        self._response = response
        self._dephasing = dephasing
        self._sample = sample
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
        starts = geometry.slit_pitch_px * np.arange(geometry.dimension)
        self._strips = Strips(starts, geometry.slit_pitch_px - gap % 2, len(image))
        self._across = (image - (span - 1) / 2) / (span / 2)
        self._beam: Complex = np.ones(len(image), dtype=complex)
        self._power = 0.0
        self._shown = self._before = [np.zeros((1, len(image)), dtype=complex)] * 4

    def illuminate(self, profile: Callable[[Real], Real], slit_phase_rad: Real) -> None:
        """Shape the beam. `profile` is its field, from −1 to 1 between the slits' outer edges."""
        self._beam = profile(self._across) * np.exp(1j * (slit_phase_rad @ self._slits))

    def show(self, frames: Sequence[Grey]) -> None:
        """Put four pictures (height, width) on the panels."""
        fields = [self._field(*pair) for pair in enumerate(frames)]
        self._before = self._shown
        self._shown = fields

    def set_attenuators(self, photons_per_pulse: float) -> None:
        """Choose the laser power that sends that many photons through the present preparation."""
        passed = (abs(self._prepared()) ** 2).mean(axis=0).sum()
        self._power = photons_per_pulse / passed if passed else 0.0

    def photons_at_pinhole(self, lag: float = 0.0) -> float:
        """The mean a pulse. The pinhole takes the mode that is uniform over all the slits.

        `lag` is how far the panels still are from their pictures: 1 is the previous ones.
        """
        panels = self._shown
        if lag:
            panels = [
                new + lag * (old - new) for old, new in zip(self._before, panels, strict=True)
            ]
        light = self._through(self._sample, panels) if self._sample else self._direct(panels)
        return float(self._power * light / self._slits.sum())

    def prepared_state(self) -> Complex:
        """The density matrix (D, D) over the slits, behind SLM2."""
        ket = self._slits @ self._prepared().mean(axis=0)
        pure = np.outer(ket, ket.conj()) / (np.vdot(ket, ket).real or 1.0)
        return np.asarray(pure + self._dephasing * (np.diag(pure.diagonal()) - pure))

    def _direct(self, panels: Sequence[Complex]) -> float:
        field = (self._beam * panels[0] * panels[1] * panels[2] * panels[3]).mean(axis=0)
        light = abs(field.sum()) ** 2
        if self._dephasing:
            slits = self._slits @ field
            incoherent = np.vdot(slits, slits).real + abs(field.sum() - slits.sum()) ** 2
            light += self._dephasing * (incoherent - light)
        return float(light)

    def _through(self, sample: Sample, panels: Sequence[Complex]) -> float:
        field, weights = np.broadcast_arrays(
            self._beam * panels[0] * panels[1], panels[2] * panels[3]
        )
        fields = field[None]
        if self._dephasing:
            apart = np.vstack([self._slits, ~self._slits.any(axis=0)])[:, None] * field
            fields = np.vstack(
                [(1 - self._dephasing) ** 0.5 * fields, self._dephasing**0.5 * apart]
            )
        return self._strips.light(sample, fields, weights[None] / len(weights))

    def _prepared(self) -> Complex:
        return np.asarray(self._beam * self._shown[0] * self._shown[1])

    def _field(self, panel: int, frame: Grey) -> Complex:
        """A panel's transmission in the common image (rows, columns); opaque past its edge."""
        columns = self._columns[panel]
        # Rows that share their memory are equal, and one of them stands for all.
        rows = frame[:1] if frame.strides[0] == 0 else frame
        on_panel = (columns >= 0) & (columns < frame.shape[1])
        return np.asarray(self._response[panel][rows.take(columns, axis=1, mode="clip")] * on_panel)
