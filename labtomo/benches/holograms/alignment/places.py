"""What is found of one region, and how well it must be known."""

from dataclasses import dataclass, field

import numpy as np

from labtomo.bench.panels.holograms import Region
from labtomo.benches.holograms.alignment.nulls import Null
from labtomo.benches.holograms.alignment.pictures import moved
from labtomo.support.arrays import Real

_SHALLOW = 0.5


def tolerance_px(region: Region) -> Real:
    """How far (2,) a hologram may be from its place before a state's fidelity begins to suffer."""
    if region.charges:
        return np.full(2, 0.04 * region.waist_px)
    width, _, length = region.slit_px
    return np.array([max(0.05 * width, 0.4), max(0.03 * length, 1.0)])


@dataclass
class RegionPlace:
    """A region as it should be drawn. Arrays have one entry an axis.

    `carried_px` is the part of its move that only follows the first region's. `remarks` say what
    was assumed, and `doubts` what may be wrong, with the cure.
    """

    region: Region
    error_px: Real = field(default_factory=lambda: np.zeros(2))
    carried_px: Real = field(default_factory=lambda: np.zeros(2))
    remarks: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    shallow: bool = False

    def __post_init__(self) -> None:
        self.tolerance_px = tolerance_px(self.region)

    @property
    def centre(self) -> Real:
        return np.array(self.region.centre_px)

    @property
    def needed_px(self) -> Real:
        """The shot noise that will do."""
        return self.tolerance_px / 3

    def move(self, centre: Real) -> None:
        self.region = moved(self.region, centre)

    def take(self, axis: int, null: Null) -> None:
        """Put the centre on a null."""
        centre = self.centre
        centre[axis] = null.place_px
        self.error_px[axis] = null.error_px
        self.shallow |= null.depth > _SHALLOW
        self.move(centre)
