"""From a region's amplitudes to its grey levels, quickly enough to do it for every point."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache

import numpy as np

from labtomo.bench.panels.correction import stored_correction
from labtomo.bench.panels.geometry import Masks
from labtomo.bench.panels.holograms import Holograms, Region
from labtomo.benches.holograms.encoding.blaze import STEPS, blaze_of
from labtomo.benches.holograms.encoding.modes import modes_of
from labtomo.support.arrays import Complex, Grey, Integer, Real
from labtomo.support.system.parallel import one_blas_thread

_CELLS = 256  # from 0 to 1, in the table that gives a complex number's amplitude and phase
_SIDE = 2 * _CELLS + 1
_BLOCK = 40_000  # pixels at a time, which stay in the processor's cache
_LIT = STEPS // 3  # a test pattern covers the pixels whose amplitude would be above this
_KEPT_BYTES = 96_000_000  # of each region's pictures, since every round shows them again
# Steps along and across the grating's lines, for patterns that spread their values evenly.
_EDGE = (0.6180339887, 0.4142135624)
_PHASE = (0.8191725134, 0.6710436067)
_FIELD = (0.4142135624, 0.7320508076), (0.2360679775, 0.6457513111)
# A slit has one value all over, so only noise can average its rounding out.
_PHASE_NOISE = 2  # steps either way
_FIELD_NOISE = 3.0  # cells either way


@dataclass(frozen=True)
class Hologram:
    """What one region shows: the c of its `Modes`, and maybe a test pattern in their shape.

    A test pattern has the phase of c, and the same strength wherever c is bright; with no c it
    fills the window. It is a binary grating of the grey levels 0 and `binary`, or a sawtooth of the
    amplitude `even`.
    """

    amplitudes: tuple[complex, ...]
    binary: int = 0
    even: float = 0.0


@dataclass(frozen=True, eq=False)
class Frames(Masks):
    """What phase-only panels show at one time. Only `frame` tells: `grey` has no columns."""

    layout: Holograms
    holograms: Sequence[Hologram]
    _drawn: dict[int, Grey] = field(default_factory=dict)

    @classmethod
    def of(cls, layout: Holograms, holograms: Sequence[Hologram]) -> "Frames":
        """`holograms` has one for each region."""
        return cls(layout.geometry, np.zeros((layout.panels, 0), np.uint8), layout, holograms)

    def frame(self, panel: int) -> Grey:
        """A panel's read-only picture (height, width), with grey level 0 outside the regions."""
        if panel not in self._drawn:
            frame = np.zeros((self.layout.height_px, self.layout.width_px), dtype=np.uint8)
            for region, hologram in zip(self.layout.regions, self.holograms, strict=True):
                if region.panel == panel:
                    _canvas(region).paint(region.window_of(frame), hologram)
            frame.flags.writeable = False
            self._drawn[panel] = frame
        return self._drawn[panel]


class _Canvas:
    """All that a region's pictures have in common. Only the box around its modes is computed."""

    def __init__(self, region: Region) -> None:
        self._region = region
        self._modes = modes_of(region)
        self._blaze = blaze_of(region)
        left, top, width, height = region.window_px
        self._x = np.arange(left, left + width) - region.centre_px[0]
        self._y = np.arange(top, top + height) - region.centre_px[1]
        inside = (
            abs(s) <= r for s, r in zip((self._x, self._y), self._modes.reach_px, strict=True)
        )
        columns, rows = (slice(at[0], at[-1] + 1) for at in map(np.flatnonzero, inside))
        self._box = rows, columns
        down, self._core, across = self._modes.on_grid(
            self._x[columns] * (-1 if region.mirror else 1), -self._y[rows]
        )
        self._down = down
        self._across = np.ascontiguousarray(across.T, dtype=np.float32)
        self._kept: dict[Hologram, Grey] = {}

    def paint(self, window: Grey, hologram: Hologram) -> None:
        window[:] = 0 if hologram.binary else self._blaze.greys[0, 0]
        if any(hologram.amplitudes):
            if (patch := self._kept.get(hologram)) is None:
                patch = self._patch(hologram)
                if patch.size * len(self._kept) > _KEPT_BYTES:
                    self._kept.popitem()  # the latest, since rounds come in a circle
                self._kept[hologram] = patch
            window[self._box] = patch
        elif hologram.binary or hologram.even:
            shifted, dither = self._grating(slice(None), slice(None))
            window[:] = self._table(hologram)[-1][shifted + dither]

    @cached_property
    def _boxed_grating(self) -> tuple[Grey, Integer]:
        return self._grating(*self._box)

    def _grating(self, rows: slice, columns: slice) -> tuple[Grey, Integer]:
        """Each pixel's place in the sawtooth with the dither added, and what takes that off."""
        region = self._region
        x = self._x[columns]
        y = self._y[rows, None]
        turns = region.carrier[0] * x + region.carrier[1] * y + 0.5
        most = self._blaze.dither
        dither = (
            self._blaze.dither_weights.cumsum()[:-1]
            .searchsorted(self._spread(_EDGE, turns.shape))
            .astype(np.int32)
        )
        shifted = (np.floor(STEPS * turns + 1e-6).astype(np.int32) + dither - most).astype(np.uint8)
        if not region.charges:
            noise = (2 * _PHASE_NOISE + 1) * self._spread(_PHASE, turns.shape)
            shifted += (noise.astype(np.int32) - _PHASE_NOISE).astype(np.uint8)
        if region.correction:
            shifted += stored_correction(region.correction, *region.window_px[2:])[rows, columns]
        return shifted, 2 * most - dither

    def _spread(self, steps: tuple[float, float], shape: tuple[int, ...]) -> Real:
        """Values from 0 to 1 that are even over any small patch."""
        across, down = steps[
            :: 1 if abs(self._region.carrier[1]) > abs(self._region.carrier[0]) else -1
        ]
        return np.asarray((across * np.arange(shape[1]) + down * np.arange(shape[0])[:, None]) % 1)

    @cached_property
    def _offsets(self) -> Real:
        """What turns the field's two parts (2, rows, columns) into cells. Slits get noise too."""
        shape = 2, len(self._down), len(self._across.T)
        if self._region.charges:
            return np.broadcast_to(np.float32(_CELLS + 0.5), shape)
        noise = np.array([2 * self._spread(steps, shape[1:]) - 1 for steps in _FIELD])
        lit = self._across.any(axis=0)
        return np.asarray(_CELLS + 0.5 + _FIELD_NOISE * noise * lit, dtype=np.float32)

    def _table(self, hologram: Hologram) -> Grey:
        greys = self._blaze.greys
        lit = np.arange(STEPS)[:, None] > _LIT
        if hologram.binary:
            place = (np.arange(greys.shape[1]) - self._blaze.dither) % STEPS
            return np.asarray(hologram.binary * (lit & (place >= STEPS // 2)), dtype=np.uint8)
        if hologram.even:
            even = greys[round((STEPS - 1) * min(hologram.even, 1))]
            return np.asarray(np.where(lit, even, greys[0]))
        return greys

    @one_blas_thread()  # more would only spin, on products this thin
    def _patch(self, hologram: Hologram) -> Grey:
        core: Complex = np.tensordot(np.array(hologram.amplitudes), self._core, 1)
        thin = _CELLS * self._down @ (core if self._region.prepares else core.conj())
        real = thin.real.astype(np.float32)
        imaginary = thin.imag.astype(np.float32)
        table = self._table(hologram)
        shifted, dither = self._boxed_grating
        polar = _polar(len(table.T))
        patch = np.empty(shifted.shape, dtype=np.uint8)
        step = _BLOCK // len(patch.T) + 1
        for rows in (slice(row, row + step) for row in range(0, len(patch), step)):
            cell = self._cells(real[rows], self._offsets[0, rows])
            cell *= _SIDE
            cell += self._cells(imaginary[rows], self._offsets[1, rows])
            place = polar.take(cell, mode="wrap")
            phase = place.astype(np.uint8) + shifted[rows]
            place >>= 8
            place += phase
            place += dither[rows]
            table.take(place, out=patch[rows], mode="wrap")  # the other modes are slower
        return patch

    def _cells(self, thin: Real, offsets: Real) -> Integer:
        values = thin @ self._across
        values += offsets
        return np.asarray(values.clip(0, _SIDE - 1, out=values).astype(np.int32))


_canvas = lru_cache(maxsize=4)(_Canvas)


@cache
def _polar(row_length: int) -> Integer:
    """For each cell of the complex plane: the phase's step in the lowest byte, and above that the
    start of the amplitude's row in a table of greys.
    """
    axis = np.arange(-_CELLS, _CELLS + 1) / _CELLS
    points = (axis[:, None] + 1j * axis).ravel()
    amplitudes = np.rint((STEPS - 1) * abs(points).clip(0, 1))
    phases = np.rint(np.angle(points) * STEPS / math.tau) % STEPS
    return np.asarray(256 * row_length * amplitudes + phases, dtype=np.int32)
