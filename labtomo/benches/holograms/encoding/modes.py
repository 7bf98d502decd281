"""A region's modes, as the pictures that its hologram adds up.

A hologram's first order has the transmission T = Σ c_k b_k if it prepares, and the conjugate of
that if it measures; |T| is at most 1. A preparing hologram's b_k is mode k divided by the beam, so
that the light leaves it as that mode. The fibre's own mode weights each overlap of a measuring one.
Its b_k is the mode divided by the fibre's, if it `undoes_fibre`, and otherwise the mode itself.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from labtomo.bench.panels.holograms import Region, outer_ring
from labtomo.support.arrays import Complex, Real

_TAIL = 2.6  # waists beyond the outermost ring, where its field is below the finest grey step
_HEADROOM = 1.015  # for a peak that falls between the samples, and for the noise on slits
_TAPER_PERIODS = 3  # at each end of a slit; a sharp end would spread other orders into the first
_CHUNK = 2_000_000  # samples at a time


@dataclass(frozen=True, eq=False)
class Modes:
    """`basis` (P, d) has the b_k at P sample points. With T at those points, T @ `coupling` is the
    field (d,) in each mode: in units of c if it prepares, and as the fibre takes it if it measures.
    """

    region: Region
    basis: Complex
    coupling: Complex
    scale: float

    @cached_property
    def gains(self) -> Real:
        """The field (d,) that each c_k = 1 gives."""
        return np.asarray((self.basis * self.coupling).sum(axis=0).real)

    def peaks(self, amplitudes: Complex) -> Real:
        """The greatest |T| (M,) of each c (M, d)."""
        basis = self.basis.T.astype(np.complex64)
        found = [
            abs(part.astype(np.complex64) @ basis).max(axis=1) for part in self.parts(amplitudes)
        ]
        return np.asarray(np.concatenate(found) * _HEADROOM, float)

    def parts(self, amplitudes: Complex) -> list[Complex]:
        """The rows in groups whose samples fit in memory."""
        return np.array_split(amplitudes, 1 + len(amplitudes) * len(self.basis) // _CHUNK)

    @property
    def reach_px(self) -> tuple[float, float]:
        """How far from the centre anything is drawn, along x and y."""
        region = self.region
        if region.charges:
            return (_reach_px(region),) * 2
        width, pitch, length = region.slit_px
        return ((region.dimension - 1) * pitch + width) / 2 + 1, length / 2 + 1

    def on_grid(self, x: Real, y: Real) -> tuple[Real, Complex, Real]:
        """Thin factors Y (rows, m), C (d, m, n) and X (columns, n), such that b_k = Y C_k Xᵀ."""
        region = self.region
        if not region.charges:
            width, _, length = region.slit_px
            down = _tapered(region, y) * _undone(region, y**2)
            across = _edged(x[:, None] - _slit_centres(region), width)
            across = across * _undone(region, x**2)[:, None]
            core = np.eye(region.dimension, dtype=complex)[:, None] / math.sqrt(width * length)
            return down[:, None], np.asarray(core / self.scale, complex), across
        # (x ± iy)^|l| is a polynomial. Orthonormal factors keep single precision from cancelling.
        powers = np.arange(1 + max(map(abs, region.charges)))
        (down, of_down), (across, of_across) = (
            np.linalg.qr(
                (math.sqrt(2) * s[:, None] / region.waist_px) ** powers
                * (np.exp(-((s / region.waist_px) ** 2)) * _undone(region, s**2))[:, None]
            )
            for s in (y, x)
        )
        core = np.zeros((region.dimension, len(powers), len(powers)), dtype=complex)
        for own, charge in zip(core, region.charges, strict=True):
            for m in range(abs(charge) + 1):
                turn = (1j * np.sign(charge)) ** m
                own[m, abs(charge) - m] = math.comb(abs(charge), m) * turn * _norm(region, charge)
            own *= np.exp(-1j * charge * math.radians(region.rotation_deg))
        return down, of_down @ core @ of_across.T / self.scale, across


def modes_of(region: Region) -> Modes:
    """The same for every place and table of the region."""
    nowhere = {"centre_px": (0, 0), "window_px": (0, 0, 0, 0), "correction": "", "blaze": ()}
    return _modes(replace(region, **nowhere, phase_rad=(), blaze_phase_rad=()))  # type: ignore[arg-type]


@lru_cache(maxsize=8)
def _modes(region: Region) -> Modes:
    squared, area, modes, drawn = (_ring_samples if region.charges else _slit_samples)(region)
    basis = modes * (drawn * _undone(region, squared))[:, None]
    scale = float(abs(basis).max())
    if region.prepares:
        weight = scale / _undone(region, squared)
    elif region.beam_px:
        weight = math.sqrt(2 / np.pi) / region.beam_px * np.exp(-squared / region.beam_px**2)
    else:  # a pinhole takes all the slits alike
        weight = np.full(len(area), area.sum() ** -0.5)
    return Modes(region, basis / scale, modes.conj() * (area * weight)[:, None], scale)


def _ring_samples(region: Region) -> tuple[Real, Real, Complex, Real]:
    """Each point's squared radius and area, the unit modes (P, d), and the share that is drawn."""
    charges = np.array(region.charges)
    reach_px = _reach_px(region)
    nodes, weights = np.polynomial.legendre.leggauss(math.ceil(8 * reach_px / _drawn_waist(region)))
    radii = reach_px * (nodes + 1) / 2
    count = 6 * int(np.ptp(charges)) + 6
    area = np.repeat(np.pi * reach_px * weights * radii / count, count)
    scaled = radii[:, None] / region.waist_px
    radial = (math.sqrt(2) * scaled) ** abs(charges) * np.exp(-(scaled**2))
    radial = radial * [_norm(region, charge) for charge in region.charges]
    turns = np.exp(2j * np.pi * np.outer(np.arange(count) / count, charges))
    modes = (radial[:, None] * turns).reshape(len(area), -1)
    return np.repeat(radii**2, count), area, modes, np.ones(len(area))


def _slit_samples(region: Region) -> tuple[Real, Real, Complex, Real]:
    """The same, for half of each slit's length. A Gaussian needs points up to its corners."""
    width, _, length = region.slit_px
    taper = _taper_px(region)
    nodes = np.zeros(1)
    weights = np.ones(1)
    if region.beam_px:
        nodes = np.linspace(0, 1, 5)
        weights = np.array([7, 32, 12, 32, 7]) / 90
    x = _slit_centres(region)[:, None, None] + width * (nodes[:, None] - nodes.mean())
    y = np.r_[(length / 2 - taper) * nodes, length / 2 - taper * (np.arange(4) + 0.5) / 4]
    heights = np.r_[(length - 2 * taper) * weights, np.full(4, taper / 2)]
    area = np.tile(width * np.outer(weights, heights).ravel(), region.dimension)
    modes = np.repeat(np.eye(region.dimension, dtype=complex), len(nodes) * len(y), axis=0)
    drawn = np.resize(_tapered(region, y), len(area))
    return (x**2 + y**2).ravel(), area, modes / math.sqrt(width * length), drawn


def _taper_px(region: Region) -> float:
    return min(_TAPER_PERIODS / math.hypot(*region.carrier), region.slit_px[2] / 4)


def _tapered(region: Region, y: Real) -> Real:
    inside = (region.slit_px[2] / 2 - abs(y)) / _taper_px(region)
    return np.asarray(np.sin(np.pi / 2 * inside.clip(0, 1)) ** 2)


def _slit_centres(region: Region) -> Real:
    return (np.arange(region.dimension) - (region.dimension - 1) / 2) * region.slit_px[1]


def _edged(offset: Real, width: float) -> Real:
    """The share of each pixel that lies within a stripe."""
    return np.asarray(((width + 1) / 2 - abs(offset)).clip(0, 1))


def _undone(region: Region, squared_px: Real) -> Real:
    """The factor that undoes the Gaussian of the beam or of the fibre."""
    if region.undone_px:
        return np.asarray(np.exp(squared_px / region.undone_px**2))
    return np.ones(squared_px.shape)


def _drawn_waist(region: Region) -> float:
    beam = region.undone_px**-2 if region.undone_px else 0
    return float((region.waist_px**-2 - beam) ** -0.5)


def _reach_px(region: Region) -> float:
    return _drawn_waist(region) * (outer_ring(region.charges) + _TAIL)


def _norm(region: Region, charge: int) -> float:
    return math.sqrt(2 / np.pi / math.factorial(abs(charge))) / region.waist_px
