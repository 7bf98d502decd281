"""What the experiment's state says of the light that a source sends to each region."""

from dataclasses import dataclass, replace

import numpy as np

from labtomo.bench.panels.holograms import Region
from labtomo.benches.holograms.alignment.pictures import Drawn
from labtomo.benches.holograms.alignment.profiles import centroid
from labtomo.benches.holograms.encoding.drawing import Hologram
from labtomo.benches.holograms.encoding.modes import modes_of
from labtomo.support.arrays import Complex, Real

MIRRORED = 1
INVERTED = 2
"""The bits of a number in the list of `ways_round`."""


@dataclass(frozen=True, eq=False)
class EmittedState:
    """The intended state, with one axis for each region."""

    state: Complex

    def rows(self, number: int) -> Complex:
        """(d, others): one row for each mode of a region."""
        return np.moveaxis(self.state, number, 0).reshape(self.state.shape[number], -1)

    def populations(self, number: int) -> Real:
        return np.asarray((abs(self.rows(number)) ** 2).sum(axis=1))

    def centroid_px(self, number: int, region: Region, axis: int, width_px: float) -> float:
        """How far from its centre a bar of that width would find the middle of the light."""
        modes = modes_of(region)
        s = np.linspace(-1, 1, 201) * modes.reach_px[0]
        down, core, across = modes.on_grid(-s if region.mirror else s, -s)
        fibre = np.exp(-((s / (region.beam_px or np.inf)) ** 2))[:, None]
        down = down * fibre
        across = across * fibre
        lines = core @ across.sum(axis=0) @ down.T if axis else down.sum(axis=0) @ core @ across.T
        bars = (abs(s[:, None] - s) <= width_px / 2).astype(float)
        return centroid(s, (abs(self.rows(number).T @ lines @ bars) ** 2).sum(axis=0))


def projecting(region: Region, ket: Complex) -> Drawn:
    """The brightest hologram that projects on a ket."""
    modes = modes_of(region)
    wanted = ket / modes.gains
    return Drawn(region, Hologram(tuple((wanted / modes.peaks(wanted[None])[0]).tolist())))


def throughput(region: Region, ket: Complex) -> float:
    """That hologram's light from the unit ket itself."""
    amplitudes = np.array(projecting(region, ket).hologram.amplitudes)
    return float(np.linalg.norm(amplitudes * modes_of(region).gains) ** 2)


def turning(region: Region, way: int) -> Real:
    """The matrix (d, d) of one of a region's `ways_round`. It loses a mode that has no mirror
    image."""
    matrix = np.eye(region.dimension)
    if not region.charges:
        return matrix[::-1] if way & MIRRORED else matrix
    signs = (-1.0) ** np.array(region.charges)
    if way & MIRRORED:
        matrix = signs * (np.add.outer(region.charges, region.charges) == 0)
    return signs * matrix if way & INVERTED else matrix


def ways_round(region: Region) -> list[Region]:
    """The region as it is and mirrored, and with OAM modes each of those inverted too."""
    both = [region, replace(region, mirror=not region.mirror, rotation_deg=0 - region.rotation_deg)]
    return both + [inverted(each) for each in both if region.charges]


def inverted(region: Region) -> Region:
    """The region turned by half a turn."""
    return replace(region, rotation_deg=(region.rotation_deg + 270) % 360 - 90)
