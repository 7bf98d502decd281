"""One hologram's first order: a lens, an iris around the carrier, and a second lens."""

import math
import zlib
from collections.abc import Sequence

import numpy as np
from scipy import fft

from labtomo.bench import Region
from labtomo.support.arrays import Complex, Grey, Real

from .orientation import Orientation
from .panel import Panel, Wavefront
from .plane import ImagePlane

_GUARD_PERIODS = 4  # of darkness between the copies of the picture that a discrete transform makes
_CACHE_BYTES = 2**25


class FirstOrder:
    """The first order of a region, imaged on a plane whose axis meets the panel at `centre_px`.

    For a preparing region it includes the beam's profile, which is 1 on the axis.
    """

    def __init__(
        self,
        region: Region,
        plane: ImagePlane,
        panel: Panel,
        centre_px: tuple[float, float],
        aberration: Wavefront,
        orientation: Orientation,
    ) -> None:
        self._number = region.panel
        self._panel = panel
        left, top, width, height = region.window_px
        scale = plane.magnification(region) * (-1 if orientation.mirror else 1, -1)
        radius = math.hypot(*region.carrier) / 2
        self._across, self._down = across, down = [
            _Axis(start, size, centre, scale, stop, grid, carrier, radius)
            for start, size, centre, scale, stop, grid, carrier in zip(
                (left, top),
                (width, height),
                centre_px,
                scale,
                plane.stop_px,
                (plane.x, plane.y),
                region.carrier,
                strict=True,
            )
        ]
        self._turned: list[Complex] = []
        if orientation.rotation_deg:
            x, y = orientation.rotation @ np.reshape(np.meshgrid(plane.x, plane.y), (2, -1))
            self._turned = [across.waves(x), down.waves(y)]
        self._iris = np.hypot(across.from_carrier, down.from_carrier[:, None]) <= radius
        light = plane.passed(across.image, down.image, region.beam_px if region.prepares else None)
        phase = aberration.at(across.image, down.image)
        phase = (phase + panel.wavefront_rad(across.pixels, down.pixels)).astype(np.float32)
        self._light = (light * (np.cos(phase) + 1j * np.sin(phase))).astype(np.complex64)
        self._now = self._before = self._dark = np.zeros(plane.modes.shape[1], dtype=np.complex64)
        self._known: dict[int, Complex] = {}
        self.checksum = 0

    def show(self, frames: Sequence[Grey]) -> None:
        """Take the region's part of the panels' pictures."""
        grey = np.ascontiguousarray(frames[self._number][self._down.lit, self._across.lit])
        self.checksum = zlib.crc32(grey.data)
        field = self._known.pop(self.checksum, None)
        if field is None:
            field = self._diffracted(grey)
        self._before = self._now
        self._now = field
        self._known[self.checksum] = self._now
        if len(self._known) * self._now.nbytes > _CACHE_BYTES:
            del self._known[next(iter(self._known))]

    def field(self, lag: float = 0.0) -> Complex:
        """The factor at the plane's points. With a `lag` of 1 it is the previous picture's."""
        return self._now + lag * (self._before - self._now) if lag else self._now

    def _diffracted(self, grey: Grey) -> Complex:
        # A flat picture has no first order, so only the difference from one is transformed.
        drawn = grey != grey[0, 0]
        panel = self._panel
        if not drawn.any():
            return self._dark
        rows, columns = (_span(drawn.any(axis=axis), panel.spread_px) for axis in (1, 0))
        field = panel.transmission(grey[rows, columns])
        field -= panel.response[grey[0, 0]]
        field *= self._light[rows, columns]
        focus = self._down.focused(self._across.focused(field, columns.start).T, rows.start).T
        if self._turned:  # the points no longer lie in rows and columns
            across, down = self._turned
            return np.asarray((down @ (focus * self._iris) * across).sum(axis=1))
        return np.asarray(self._down.back @ (focus * self._iris) @ self._across.back.T).ravel()


class _Axis:
    """The transforms along a window's rows, or along its columns.

    `pixels` are those within the stop, and `image` is where they fall on the plane.
    """

    def __init__(
        self,
        start: int,
        size: int,
        centre: float,
        scale: float,
        stop: float,
        grid: Real,
        carrier: float,
        radius: float,
    ) -> None:
        first = max(start, math.floor(centre - abs(scale) * stop))
        end = min(start + size, math.ceil(centre + abs(scale) * stop) + 1)
        self.lit = slice(first, end)
        self.pixels = np.arange(first, end, dtype=float)
        self.image = (self.pixels - centre) / scale
        guard = math.ceil(_GUARD_PERIODS / (2 * radius))
        self._length = length = fft.next_fast_len(end - first + 2 * guard)
        frequencies = fft.fftfreq(length)
        self._bins = np.flatnonzero(abs(frequencies - carrier) <= radius)
        self._frequencies = frequencies[self._bins]
        self.from_carrier = self._frequencies - carrier
        self._origin = centre - first
        self._scale = scale
        self._guard = guard
        self.back = self.waves(grid)

    def waves(self, places: Real) -> Complex:
        """What takes the spectrum near the carrier to those places on the plane."""
        at = self._origin + self._scale * places
        near = (at > -self._guard) & (at < len(self.pixels) + self._guard)
        waves = np.exp(2j * np.pi * np.outer(at, self.from_carrier)) * near[:, None] / self._length
        return np.asarray(waves.astype(np.complex64))

    def focused(self, field: Complex, offset: int) -> Complex:
        """The spectrum near the carrier, along the last axis, which begins at that pixel."""
        shift = np.exp(-2j * np.pi * offset * self._frequencies).astype(np.complex64)
        return np.asarray(fft.fft(field, self._length)[:, self._bins] * shift)


def _span(drawn: np.ndarray, margin: int) -> slice:
    first, last = np.flatnonzero(drawn)[[0, -1]]
    return slice(max(first - margin, 0), last + margin + 1)
