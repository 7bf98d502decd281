"""Which way round the light's image lies on a region."""

from dataclasses import dataclass

import numpy as np

from labtomo.bench import Region
from labtomo.support.arrays import Real

from .settings import IdealHologramSettings


@dataclass(frozen=True)
class Orientation:
    """The image is turned from x towards y, and then has its left and right swapped or not."""

    mirror: bool
    rotation_deg: float

    @classmethod
    def stated(cls, region: Region) -> "Orientation":
        return cls(region.mirror, region.rotation_deg)

    @classmethod
    def true(cls, region: Region, settings: IdealHologramSettings) -> "Orientation":
        usual = cls(False, 0.0) if settings.pump_waist_m else cls.stated(region)
        return cls(
            settings.true_mirrors.get(region.name, usual.mirror),
            settings.true_rotations_deg.get(region.name, usual.rotation_deg),
        )

    @property
    def rotation(self) -> Real:
        angle = np.radians(self.rotation_deg)
        return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])

    @property
    def matrix(self) -> Real:
        """From a place in the light to its place in the panel's picture, with y up in both."""
        return np.diag([-1 if self.mirror else 1, 1]) @ self.rotation
