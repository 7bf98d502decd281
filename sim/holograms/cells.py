"""The cells of a hologram bench, on which a sample acts."""

import math

import numpy as np

from labtomo.support.arrays import Complex

from ..sample import Sample
from .plane import ImagePlane


class Cells:
    """A slit's cell is an upright strip, one pitch wide. An OAM mode's is its amplitude alone."""

    def __init__(self, plane: ImagePlane) -> None:
        self._plane = plane
        region = plane.region
        if not plane.charges:
            # The pitch is no multiple of the grid's step, but the grid holds all of a first order.
            pitch = region.slit_px[1]
            step = plane.x[1] - plane.x[0]
            count = region.dimension * (each := math.ceil(pitch / step))
            x = (np.arange(count) - (count - 1) / 2) * pitch / each
            self._finer = np.sinc((x[:, None] - plane.x) / step) * math.sqrt(pitch / each / step)

    def light(self, sample: Sample, field: Complex, weights: Complex) -> float:
        """As `Sample.light`, for one field and one detecting mode's weights (points,)."""
        direct = np.array([[weights @ field]])
        return sample.light(self._of(field), self._of(weights.conj()).conj(), direct)

    def _of(self, field: Complex) -> Complex:
        plane = self._plane
        if plane.charges:
            cells = (plane.modes @ field.conj()).conj()
        else:
            cells = self._finer @ field.reshape(len(plane.y), -1).T
        return np.asarray(cells.reshape(1, plane.region.dimension, -1))
