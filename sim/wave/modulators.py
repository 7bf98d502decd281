"""Pixelated panels: a row of grey levels in, the transmission at every sample out."""

from math import factorial

import numpy as np

from labtomo.support.arrays import Complex, Grey, Integer, Real

from .plane import Placement, Plane, phasor

_FLICKER_TOLERANCE = 1e-4


class Modulator:
    """A panel in its place, with its present picture and the one before. Its frame is opaque."""

    def __init__(self, plane: Plane, placement: Placement, crosstalk_px: float) -> None:
        self.plane = plane
        self.placement = placement
        self._footprints = plane.footprints(placement, crosstalk_px)
        self.row = self.before = np.zeros(plane.geometry.width_px, dtype=np.uint8)

    def show(self, row: Grey) -> None:
        self.before = self.row
        self.row = row.copy()

    def state(self, lag: float) -> tuple[bytes, bytes, float]:
        """A value that is equal whenever the liquid crystal stands the same."""
        return self.row.tobytes(), (self.before if lag else self.row).tobytes(), lag

    def spread(self, table: Real, lag: float) -> Real:
        """A property (256,) of the liquid crystal at each sample, `lag` of it still as before."""
        values = table.take(self.row)
        if lag:
            values = values + lag * (table.take(self.before) - values)
        return np.asarray(self._footprints @ values.astype(np.float32))


class AmplitudeModulator:
    """SLM1 or SLM3, with the field transmission `response` (256,)."""

    def __init__(self, panel: Modulator, response: Complex) -> None:
        self.panel = panel
        self._response = response

    def transmission(self, lag: float) -> Complex:
        spread = self.panel.spread
        return spread(self._response.real, lag) + 1j * spread(self._response.imag, lag)


def flicker_shape(name: str, response: Complex) -> Real:
    """The flicker at each grey level (256,), relative to its largest."""
    phase_rad = np.unwrap(np.angle(response))
    turned = abs(phase_rad - phase_rad[0])
    turned = turned / (turned.max() or 1.0)
    if name == "rising":
        return np.asarray(turned)
    if name == "jagged":  # each change between neighbouring bits switches the voltage
        bits = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)
        switches = (bits != np.roll(bits, 1, axis=1)).sum(axis=1)
        return np.asarray(switches / switches.max())
    # The molecules are held fast at both ends of their range, and are freest between.
    return np.asarray(np.sin(np.pi * turned))


class PhaseModulator:
    """SLM2 or SLM4. Crosstalk and memory mix its retardation, and not the field that it passes.

    `depth` (samples,) multiplies the phase that `response` (256,) adds to that of level 0.
    `flicker_rad` (256,) is the standard deviation of the phase at each level.
    """

    def __init__(self, panel: Modulator, response: Complex, depth: Real, flicker_rad: Real) -> None:
        self.panel = panel
        self._depth = depth.astype(np.float32)
        phase_rad = np.unwrap(np.angle(response))
        self._amplitude = abs(response)
        self._phase_rad = phase_rad - phase_rad[0]
        self._flicker_rad = flicker_rad
        largest = float(flicker_rad.max())
        self._orders = 2 if largest else 1
        while largest ** (2 * self._orders) / factorial(self._orders) > _FLICKER_TOLERANCE:
            self._orders += 1

    def transmissions(self, lag: float, depth: float) -> Complex:
        """Mutually incoherent parts (orders, samples), whose intensities add to the flicker's mean.

        For a standard normal ξ, exp(iσξ) is the sum of exp(−σ²/2) (iσ)ⁿ/√n! times orthonormal
        Hermite polynomials of ξ. Part 0 is thus the mean field. The last part takes all the light
        of the higher orders.
        """
        spread = self.panel.spread
        phase_rad = depth * self._depth * spread(self._phase_rad, lag)
        steady = spread(self._amplitude, lag) * phasor(phase_rad)
        if self._orders == 1:
            return np.asarray(steady[None])
        variance = spread(self._flicker_rad, lag) ** 2
        shares = [np.exp(-variance)]
        for order in range(1, self._orders - 1):
            shares.append(shares[-1] * variance / order)
        shares.append(np.maximum(-np.expm1(-variance) - sum(shares[1:]), 0))
        return np.asarray(np.sqrt(shares) * steady)

    def patch_borders(self) -> Integer:
        """The samples at which one flickering patch ends and the next begins.

        A patch is a run of one grey level, at most a slit pitch wide. Level 0 does not flicker, so
        a border lies in the middle of it, and blurred light stays with the patch that it left.
        """
        panel = self.panel
        row = panel.row
        columns = np.arange(len(panel.row))
        run_start = np.maximum.accumulate(columns * (row != np.roll(row, 1)))
        starts = np.flatnonzero((columns - run_start) % panel.plane.geometry.slit_pitch_px == 0)
        ends = np.append(starts[1:], len(row))
        lit = row[starts] > 0
        borders_px = panel.placement.in_plane((ends[lit][:-1] + starts[lit][1:]) / 2)
        return np.searchsorted(panel.plane.x_px, borders_px)
