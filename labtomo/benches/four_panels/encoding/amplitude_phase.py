"""The paper's encoding: an amplitude panel and a phase panel prepare, and two more project.

A mask is the grey level (4, D) of each slit on SLM1 to SLM4.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import product
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from labtomo.bench import Setup
from labtomo.bench.calibration import GREY_LEVELS, Calibration, nominal_calibration
from labtomo.bench.encoding import Response
from labtomo.bench.panels.encoding import DimmingTest, PanelEncoding
from labtomo.bench.panels.geometry import Masks
from labtomo.benches.four_panels.encoding.dials import SlitDials
from labtomo.benches.four_panels.encoding.optics import SlitOptics
from labtomo.support.arrays import Complex, Grey, Real

if TYPE_CHECKING:
    from labtomo.benches.four_panels.encoding.palette import Palette

# The infidelity worth a factor of e in light. The attenuators make up what a preparation loses.
# A projection's loss costs counts, while its error is known and enters the likelihood. A scheme
# need only span the space, so its kets can give way furthest.
_PREPARATION_PRICE = 1e-4
_PROJECTION_PRICE = 3e-3
_SCHEME_PRICE = 5e-2


class AmplitudePhase(PanelEncoding):
    """Slits on four panels."""

    table_name = "slits.csv"
    preparing_panels: ClassVar = {0: "amplitude", 1: "phase"}
    projecting_panels: ClassVar = {2: "amplitude", 3: "phase"}

    @property
    def panels(self) -> dict[int, str]:
        return self.preparing_panels | self.projecting_panels

    @cached_property
    def optics(self) -> SlitOptics:
        return SlitOptics(self.calibration, self.geometry.dimension)

    def preparing(self, ket: Complex) -> Grey:
        gain = self.optics.static[0]
        levels = self._levels(ket / gain, abs(gain) ** 2, 0, _PREPARATION_PRICE, True)
        return np.concatenate([levels, self.open()[2:]])

    def projecting(
        self, prepared: Grey, kets: Complex, *, exact: bool = True, turn: float | None = None
    ) -> Grey:
        field = kets.conj() * np.exp(2j * np.pi * (turn or 0))  # the panels act as a bra
        price = _PROJECTION_PRICE if exact else _SCHEME_PRICE
        weights = np.ones(kets.shape[-1])
        levels = self._levels(field / self.optics.static[1], weights, 2, price, turn is None)
        return np.concatenate([np.broadcast_to(prepared[:2], levels.shape), levels], axis=1)

    def behind(self, prepared: Grey, projections: Grey) -> Grey:
        masks = projections.copy()
        masks[:, :2] = prepared[:2]
        return masks

    def brightest(self, prepared: Grey) -> Grey:
        """Every slit open and in phase."""
        in_phase = np.exp(1j * np.angle(self.prepared(prepared)))
        return np.asarray(self.projecting(prepared, in_phase[None])[0])

    def dials(self, prepared: Grey) -> SlitDials:
        return SlitDials(self.optics, prepared)

    def prepared(self, masks: Grey) -> Complex:
        return self.optics.prepared(masks)

    def incoherent(self, mask: Grey) -> Complex:
        return self.optics.incoherent(mask)

    def measured(self, masks: Grey) -> tuple[Complex, Real]:
        field = self.optics.bras(masks)[0]
        norm = np.linalg.norm(field, axis=1)
        return field.conj() / np.where(norm > 0, norm, 1)[:, None], norm**2 / masks.shape[-1]

    @property
    def error_count(self) -> int:
        return self.optics.error_count

    @property
    def field_variance(self) -> float:
        return self.optics.field_variance

    def respond(
        self, masks: Grey, state: Complex, errors: Real, drift: Real, jitter: Real
    ) -> Response:
        return self.optics.respond(masks, state, errors, drift, jitter)

    def probes(self, prepared: Grey) -> Grey:
        """A quarter turn on either half of the slits puts the pinhole on a fringe's flanks, which
        shows the pointing. Three quarters on every other slit show the depth.
        """
        amplitude = self.calibration.amplitude
        slit = np.arange(self.geometry.dimension)
        masks = np.tile(self.open(), (4, 1, 1))
        wanted = np.sqrt((abs(self.prepared(prepared)) ** 2).mean()) / amplitude[1, 0]
        masks[:, 0] = abs(amplitude[0] - wanted).argmin()
        masks[:, 2] = amplitude[2].argmax()
        left = slit < len(slit) // 2
        odd = slit % 2 == 1
        for mask, group, turn in zip(masks, (left, odd, ~left, ~odd), (1, 3, 1, 3), strict=True):
            mask[3, group] = abs(abs(self.optics.swing_rad[1]) - turn * np.pi / 2).argmin()
        return masks

    def open(self) -> Grey:
        return np.tile(np.array([[255], [0]], dtype=np.uint8), (2, self.geometry.dimension))

    def dark(self) -> Grey:
        mask = self.open()
        dimension = self.geometry.dimension
        mask[::2] = self.calibration.amplitude[::2].argmin(axis=1)[:, None]
        mask[3] = GREY_LEVELS * np.arange(dimension) // dimension  # what leaks through cancels
        if self.calibration.stripe_field is None:
            return mask
        # No mask can shut the light around the slits out, but a little from the slits cancels it.
        pairs = np.array(list(product(range(0, GREY_LEVELS // 2, 2), range(0, GREY_LEVELS, 3))))
        even = np.tile(pairs.astype(np.uint8)[..., None], (1, 2, dimension))
        masks = np.concatenate([mask[None], even])
        return np.asarray(masks[abs(self.optics.passed(masks)).argmin()])

    def dimming_tests(self, bright: Grey) -> Iterator[tuple[str, list[DimmingTest]]]:
        def dimmed(panel: int, step: int, level: int) -> Grey:
            mask = bright.copy()
            mask[panel, ::step] = level
            return mask

        for panel in (0, 2):
            yield f"SLM{panel + 1}", [(dimmed(panel, 1, 0), "its slits closed")]
            # A short phase range has its half turn near the top, and a long one near the bottom.
            yield (
                f"SLM{panel + 2}",
                [
                    (dimmed(panel + 1, 2, g), f"every other slit at grey {g}")
                    for g in (128, 224, 64)
                ],
            )

    def pictures(self, mask: Grey) -> Masks:
        return Masks(self.geometry, mask)

    def identifying(self) -> tuple[Masks, str]:
        bar_px = max(self.geometry.width_px // 16, 1)
        bars = replace(self.geometry, offsets_px=(0,) * 4, mirrors=(False,) * 4, phase_margin_px=0)
        bars = replace(bars, dimension=4, slit_width_px=bar_px, slit_pitch_px=2 * bar_px)
        seen = "SLM1 shows one white bar, SLM2 two, SLM3 three, SLM4 four"
        return Masks(bars, 255 * np.tri(4, dtype=np.uint8)), seen

    def table(self, mask: Grey) -> Iterator[dict[str, int]]:
        for (panel, slit), grey in np.ndenumerate(mask):
            edge = int(self.geometry.left_edges(panel)[slit])
            margin = self.geometry.margin_px(panel)
            left = max(edge - margin, 0)
            width = min(edge + self.geometry.slit_width_px + margin, self.geometry.width_px) - left
            yield dict(slm=panel + 1, slit=slit, first_column=left, width_px=width, grey=int(grey))  # noqa: C408

    def _levels(
        self, field: Complex, weights: Real, panel: int, price_of_light: float, free_phase: bool
    ) -> Grey:
        """Levels (..., 2, D) of a panel and the next, for fields (..., D)."""
        if self.calibration.nominal:
            return _nominal_greys(field)
        palette = _palette(self.calibration, panel)
        # A faint mask magnifies the tables' errors, and the light that leaks in beside the slits.
        errors = self.calibration.amplitude_error
        blur = (
            0
            if errors is None or panel
            else (errors[0] ** 2).mean() + (self.calibration.amplitude[0, 0] / 3) ** 2
        )
        deeper = np.outer(self.optics.depth[panel // 2], self.optics.swing_rad[panel // 2])
        grey = palette.greys(
            np.atleast_2d(field), weights, price_of_light, free_phase, deeper, blur
        )
        return grey.reshape(*field.shape[:-1], 2, -1)


def slit_encoding(setup: Setup, calibration: Calibration | None = None) -> AmplitudePhase:
    """That of a bench, by default with perfect panels."""
    return AmplitudePhase(setup.dimension, calibration or nominal_calibration(), setup.geometry)


@lru_cache(maxsize=2)
def _palette(calibration: Calibration, panel: int) -> "Palette":
    from labtomo.benches.four_panels.encoding.palette import (
        Palette,  # SciPy's part of it is slow to import
    )

    return Palette(*calibration.response[panel : panel + 2])


def _nominal_greys(field: Complex) -> Grey:
    amplitude = np.rint(255 * abs(field) / abs(field).max(axis=-1, keepdims=True))
    phase = np.rint(np.angle(field) / (2 * np.pi) * GREY_LEVELS) % GREY_LEVELS
    return np.stack([amplitude, phase * (amplitude > 0)], axis=-2).astype(np.uint8)
