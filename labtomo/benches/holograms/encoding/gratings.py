"""The encoding of phase-only panels: each ket is a blazed grating, and its first order is kept.

A mask is complex. Its first D numbers are the preparing hologram's amplitudes, or the state that
the source is meant to emit if there is no such hologram. Each measuring hologram's amplitudes
follow. Last comes one number a region, `binary + 1j * even` of its test pattern, which is mostly 0.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from labtomo.bench.encoding import Response
from labtomo.bench.panels.encoding import DimmingTest, PanelEncoding
from labtomo.bench.panels.holograms import Holograms
from labtomo.benches.holograms.encoding.dials import HologramDials
from labtomo.benches.holograms.encoding.drawing import Frames, Hologram
from labtomo.benches.holograms.encoding.element import (
    BLAZE_ERRORS,
    Element,
    by_arm,
    nearest_factors,
    tensor_product,
)
from labtomo.benches.holograms.encoding.trend import rotation_phases, trend_error
from labtomo.support.arrays import Complex, Mask, Real

_LEAST_ERROR = 0.003
_CROWDED_ERROR = 0.015


@dataclass(frozen=True, eq=False)
class Gratings(PanelEncoding):
    """A single qudit with or without a preparing hologram, or a pair with one in each arm."""

    layout: Holograms
    table_name = "modes.csv"

    @cached_property
    def elements(self) -> list[Element]:
        """One for each region."""
        layout = self.layout
        calibration = self.calibration
        sizes = [arm.dimension for arm in layout.arms]
        gains = np.ones(sum(sizes)) if calibration.mode_gain is None else calibration.mode_gain
        static = np.split(gains.astype(complex), sizes[:-1])
        if layout.preparation:
            field = np.ones(sizes[0]) if calibration.slit_field is None else calibration.slit_field
            after = field / abs(field) if calibration.slit_phases == "measurement" else 1
            turned = rotation_phases(calibration, layout.arms[0])
            static = [field / after + 0j, static[0] * np.conj(after * turned)]
        real = layout.drawn_for(calibration).regions
        return [Element(*own) for own in zip(layout.regions, real, static, strict=True)]

    @property
    def arms(self) -> list[Element]:
        return [element for element in self.elements if not element.drawn.prepares]

    @property
    def panels(self) -> dict[int, str]:
        return {
            panel: " and ".join(own.name for own in self.layout.regions if own.panel == panel)
            for panel in range(self.layout.panels)
        }

    def preparing(self, ket: Complex) -> Mask:
        source = self.elements[0].amplitudes(ket[None])[0] if self.layout.preparation else ket
        mask = self.open()
        mask[: len(ket)] = source
        if self.layout.preparation:
            mask[-len(self.elements)] = 0  # the preparing region has no test pattern
        return mask

    def projecting(
        self, prepared: Mask, kets: Complex, *, exact: bool = True, turn: float | None = None
    ) -> Mask:
        """A pair's masks are those of the nearest product kets."""
        own = nearest_factors(kets * np.exp(2j * np.pi * (turn or 0)), self._sizes)
        return self._packed(prepared, list(map(Element.amplitudes, self.arms, own)))

    def behind(self, prepared: Mask, projections: Mask) -> Mask:
        return self._packed(prepared, self._amplitudes(projections))

    def brightest(self, prepared: Mask) -> Mask:
        """The best of a few guesses, each improved by turning every point's light into phase."""
        state = self.prepared(prepared)
        dials = self.dials(prepared)
        fields = np.array([state, np.exp(1j * np.angle(state)), abs(state) == abs(state).max()])
        clipped = dials.fields(dials.near(1e3 * fields / np.linalg.norm(state)))[0]
        masks = self.projecting(prepared, np.concatenate([fields, clipped]))
        kets, throughput = self.measured(masks)
        return np.asarray(masks[(throughput * abs(kets.conj() @ state) ** 2).argmax()])

    def dials(self, prepared: Mask) -> HologramDials:
        return HologramDials(self.arms, partial(self._packed, prepared))

    def prepared(self, masks: Mask) -> Complex:
        given = masks[..., : self.layout.dimension]
        if not self.layout.preparation:
            return np.asarray(given)
        return self.elements[0].fields(given.reshape(-1, given.shape[-1])).reshape(given.shape)

    def measured(self, masks: Mask) -> tuple[Complex, Real]:
        return _normalised(
            tensor_product(list(map(Element.fields, self.arms, self._amplitudes(masks))))
        )

    @property
    def error_count(self) -> int:
        """Each measuring mode's gain, each arm's blaze, the gains' trend with |l|, and the light
        that all else scatters.
        """
        return sum(size + BLAZE_ERRORS for size in self._sizes) + 2

    @property
    def field_variance(self) -> float:
        return float(self.calibration.misfit or 0) ** 2

    @property
    def drawing_error(self) -> float:
        """Rounded grey levels give the least. Fine modes add the light of neighbouring orders."""
        errors = [max(_LEAST_ERROR, _CROWDED_ERROR * arm.crowding) for arm in self.layout.arms]
        return float(np.linalg.norm(errors + [arm.ripple for arm in self.arms]))

    def respond(
        self, masks: Mask, state: Complex, errors: Real, drift: Real, jitter: Real
    ) -> Response:
        calibration = self.calibration
        ways = []
        own: list[Complex] = []
        shares = np.split(errors[:-2], [size + BLAZE_ERRORS for size in self._sizes[:-1]])
        for arm, amplitudes, share in zip(self.arms, self._amplitudes(masks), shares, strict=True):
            field = arm.fields(amplitudes)
            by_gain = (calibration.gain_error or 0) * field
            by_blaze = arm.blaze_errors(calibration)[:, None] * arm.blaze_slopes(amplitudes)
            by_order = self._trend_slopes(arm) * field
            moved = by_gain * share[:-BLAZE_ERRORS] + share[-BLAZE_ERRORS:] @ by_blaze
            own.append(field + moved + errors[-2] * by_order)
            ways.append((by_gain, by_blaze, by_order))
        fields = tensor_product(own)
        slopes = []
        by_trend = np.zeros(len(masks))
        gradients = by_arm(2 * fields @ state.T, own)
        for gradient, (by_gain, by_blaze, by_order) in zip(gradients, ways, strict=True):
            by_trend += (gradient.conj() * by_order).sum(axis=1).real
            slopes += [
                gradient.conj() * by_gain,
                np.einsum("md,mkd->mk", gradient.conj(), by_blaze),
            ]
        kets, throughput = _normalised(fields)
        # Errors that mix the modes light a setting whichever modes it has.
        speckle = throughput * np.trace(state).real / len(state)
        scattered = (self.field_variance + (calibration.crosstalk or 0) ** 2) * speckle
        return Response(
            kets=kets,
            throughput=throughput,
            stray=errors[-1] * scattered,
            slopes=np.column_stack([np.hstack(slopes).real, by_trend, scattered]),
            drift_slopes=np.zeros((len(masks), 2)),
            speckle=speckle,
        )

    def _trend_slopes(self, arm: Element) -> Real:
        """An arm's share (d,) of one standard deviation of the gains' trend."""
        orders = np.abs(arm.drawn.charges or [0])
        error = trend_error(self.calibration, self.layout.arms)
        return np.asarray(error / len(self.arms) * (orders - orders.mean()))

    def open(self) -> Mask:
        """A plain grating all over each region."""
        mask = self.dark()
        mask[-len(self.elements) :] = 1j
        return mask

    def dark(self) -> Mask:
        return np.zeros(
            self.layout.dimension + sum(self._sizes) + len(self.elements), dtype=complex
        )

    def dimming_tests(self, bright: Mask) -> Iterator[tuple[str, list[DimmingTest]]]:
        shown = self.holograms(bright)
        for number, region in enumerate(self.layout.regions):
            off = [*shown[:number], Hologram((0,) * region.dimension), *shown[number + 1 :]]
            yield region.name, [(self.mask_of(off, bright), "its grating off")]

    def holograms(self, mask: Mask) -> list[Hologram]:
        """What each region shows."""
        source = [mask[: self.layout.dimension]] if self.layout.preparation else []
        patterns = mask[-len(self.elements) :]
        return [
            Hologram(tuple(amplitudes.tolist()), round(pattern.real), float(pattern.imag))
            for amplitudes, pattern in zip(source + self._amplitudes(mask), patterns, strict=True)
        ]

    def mask_of(self, holograms: Sequence[Hologram], like: Mask) -> Mask:
        """The mask that shows those, with the source's state of the mask that it is `like`."""
        source = like[: 0 if self.layout.preparation else self.layout.dimension]
        patterns = [each.binary + 1j * each.even for each in holograms]
        return np.concatenate([source, *(each.amplitudes for each in holograms), patterns])

    def pictures(self, mask: Mask) -> Frames:
        return Frames.of(self.layout, self.holograms(mask))

    def identifying(self) -> tuple[Frames, str]:
        layout = self.layout
        shown = []
        for count, region in enumerate(layout.regions, 1):
            width = region.window_px[2] / 8
            height = region.window_px[3] / 2
            bars = replace(region, dimension=count, charges=(), slit_px=(width, 2 * width, height))
            layout = layout.with_region(**vars(replace(bars, beam_px=None)))
            shown.append(Hologram((1,) * count, binary=128))
        bars_seen = zip(self.layout.regions, ("one striped bar", "two"), strict=False)
        seen = ", and ".join(f"{region.name} shows {bars}" for region, bars in bars_seen)
        return Frames.of(layout, shown), seen

    def table(self, mask: Mask) -> Iterator[dict[str, Any]]:
        for region, hologram in zip(self.layout.regions, self.holograms(mask), strict=True):
            place = {"slm": region.panel + 1, "region": region.name}
            for mode, amplitude in enumerate(hologram.amplitudes):
                charge = {"l": region.charges[mode]} if region.charges else {}
                parts = {"real": amplitude.real, "imag": amplitude.imag}
                yield place | {"mode": mode, **charge, **parts}

    @property
    def _sizes(self) -> list[int]:
        return [arm.dimension for arm in self.layout.arms]

    def _amplitudes(self, masks: Mask) -> list[Complex]:
        """Each arm's."""
        own = masks[..., self.layout.dimension : -len(self.layout.regions)]
        return np.split(own, self._sizes[:-1], axis=-1)

    def _packed(self, prepared: Mask, amplitudes: list[Complex]) -> Mask:
        masks = np.tile(prepared, (len(amplitudes[0]), 1))
        masks[:, self.layout.dimension : -len(self.elements)] = np.hstack(amplitudes)
        masks[:, -len(amplitudes) :] = 0
        return masks


def _normalised(fields: Complex) -> tuple[Complex, Real]:
    norms = np.linalg.norm(fields, axis=1)
    return fields / np.where(norms > 0, norms, 1)[:, None], norms**2
