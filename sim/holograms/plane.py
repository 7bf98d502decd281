"""The plane on which holograms are imaged, and the fields that lie in it."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln, sici

from labtomo.bench import Region
from labtomo.support.arrays import Complex, Real

_TAIL_WAISTS = 2.4  # beyond the outermost ring, where the field has fallen under 10⁻³
_MARGIN_PX = 20  # so that a hologram a little out of place is still lit
_EDGE_PERIODS = 3  # an edge this soft sends nothing through the iris
_STEP_PERIODS = 0.8  # two first orders' product has no period shorter than their gratings'


class ImagePlane:
    """A coarse grid about the beam's axis, in pixels of the first of the regions imaged on it.

    A square field stop with soft edges leaves room for the modes, among them those with the
    `outside` charges. A field is flat (points,), and its squares sum to its power.
    """

    def __init__(self, regions: Sequence[Region], outside: Sequence[int] = ()) -> None:
        self.region = region = regions[0]
        self.charges = (*region.charges, *outside)
        if self.charges:
            ring_px = region.waist_px * math.sqrt(max(map(abs, self.charges)) / 2)
            self.size_px = np.full(2, ring_px + 0.7 * region.waist_px)
            reach_px = np.full(2, ring_px + _TAIL_WAISTS * region.waist_px)
        else:
            width, pitch, length = region.slit_px
            self.size_px = reach_px = np.array([(region.dimension - 1) * pitch + width, length]) / 2
        periods_px = [1 / math.hypot(*own.carrier) / self.magnification(own) for own in regions]
        self._edge_px = _EDGE_PERIODS * np.max(periods_px, axis=0)
        self.stop_px = reach_px + _MARGIN_PX + self._edge_px
        self._step_px = _STEP_PERIODS * np.min(periods_px, axis=0)
        self.x, self.y = (
            step * np.arange(-(stop // step), stop // step + 1)
            for stop, step in zip(self.stop_px, self._step_px, strict=True)
        )
        self.root_cell = math.sqrt(self._step_px.prod())
        self.modes = self._rings(np.eye(2)) if self.charges else self._slits()
        """The basis, and after it the modes outside it (modes, points)."""

    def magnification(self, region: Region) -> Real:
        """A region's pixels to one of this plane's, sideways and upwards."""
        own, first = (
            np.array([each.waist_px] * 2 if each.charges else each.slit_px[1:])
            for each in (region, self.region)
        )
        return np.asarray(own / first)

    def passed(self, x: Real, y: Real, waist_px: float | None = None) -> Real:
        """The field (y, x) that the stop leaves of a Gaussian beam, or of even light."""
        across, up = (
            np.sin(np.pi / 2 * ((stop - abs(at)) / edge).clip(0, 1)) ** 2
            * np.exp(-((at / (waist_px or np.inf)) ** 2))
            for at, stop, edge in zip((x, y), self.stop_px, self._edge_px, strict=True)
        )
        return np.outer(up, across)

    def collected(self, region: Region, waist_error: float = 0.0) -> Real:
        """The mode of a measuring region's fibre, or the even one of its pinhole."""
        if region.beam_px is None:
            width, _, length = region.slit_px
            area = region.dimension * width * length / self.magnification(region).prod()
            return np.full(self.modes.shape[1], self.root_cell / math.sqrt(area))
        across, up = region.beam_px * (1 + waist_error) / self.magnification(region)
        field = np.exp(-((self.x / across) ** 2) - (self.y[:, None] / up) ** 2).ravel()
        return np.asarray(field * self.root_cell / math.sqrt(np.pi * across * up / 2))

    def beam(self) -> Real:
        """The light on the first region."""
        return self.root_cell * self.passed(self.x, self.y, self.region.beam_px).ravel()

    def usable_power(self) -> float:
        """The beam's power where the modes can take it from, which none of their pictures passes.

        For OAM that is the disc out to the outermost ring's flank.
        """
        radius_px = self.size_px[0] if self.charges else np.inf
        inside = np.hypot(self.x, self.y[:, None]).ravel() <= radius_px
        return float((self.beam()[inside] ** 2).sum())

    def basis_seen(self, turn: Real) -> Complex:
        """The basis (d, points) of a hologram that takes the place r here for `turn` @ r."""
        size = self.region.dimension
        if self.charges:
            return self._rings(turn)[:size]
        return self.modes[::-1] if turn[0, 0] < 0 else self.modes

    def _rings(self, turn: Real) -> Complex:
        waist = self.region.waist_px
        charges = np.array(self.charges)[:, None]
        t = 2 * (self.x**2 + self.y[:, None] ** 2).ravel() / waist**2
        x, y = np.tensordot(turn, np.meshgrid(self.x, self.y), 1)
        azimuth = np.arctan2(y, x).ravel()
        # Over t, the light of a mode with no radial node has a gamma distribution.
        density = t ** abs(charges) * np.exp(-t - gammaln(abs(charges) + 1)) * 2 / np.pi / waist**2
        return np.asarray(self.root_cell * np.sqrt(density) * np.exp(1j * charges * azimuth))

    def _slits(self) -> Complex:
        width, pitch, length = self.region.slit_px
        count = self.region.dimension
        middles = pitch * (np.arange(count)[:, None] - (count - 1) / 2)
        across = _band_limited(self.x - middles, width, self._step_px[0])
        up = _band_limited(self.y, length, self._step_px[1])
        fields = (up[:, None] * across[:, None]).reshape(count, -1)
        return np.asarray(fields * self.root_cell / math.sqrt(width * length), dtype=complex)


def _band_limited(at: Real, width: float, step: float) -> Real:
    """A slit without the detail that the grid cannot hold. No first order has any of that."""
    rising, falling = (sici(np.pi * (at + side * width / 2) / step)[0] for side in (1, -1))
    return np.asarray((rising - falling) / np.pi)
