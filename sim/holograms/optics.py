"""The light on a hologram bench: frames in, photons in the fibres out."""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from labtomo.bench import Holograms, Region
from labtomo.support.arrays import Complex, Grey, Real

from ..sample import Sample, sample_of
from .cells import Cells
from .crystal import Crystal
from .first_order import FirstOrder
from .orientation import Orientation
from .panel import Panel, Wavefront
from .plane import ImagePlane
from .settings import RealisticHologramSettings
from .source import EmittedLight, next_charges

_USUAL_CORRELATION = 0.3  # in mode waists
Centres = Mapping[str, tuple[float, float]]


class HologramOptics(ABC):
    """Each region's first order, with the beams at `centres_px`, and what each arm collects.

    `fibres` has each arm's true mode on its plane, and `gains` the field factor of its modes.
    `bases` has the modes that each region's config declares, in which the true state is given.
    """

    def __init__(
        self,
        settings: RealisticHologramSettings,
        layout: Holograms,
        panels: Sequence[Panel],
        centres_px: Centres,
        rng: np.random.Generator,
    ) -> None:
        self.settings = settings
        self.layout = layout
        self.panels = panels
        self.centres_px = centres_px
        self.power = 0.0
        self.planes = self._planes()
        self.sample = sample_of(settings.sample, layout.dimension)
        self.orders: list[FirstOrder] = []
        self.fibres: list[Real] = []
        self.gains: list[Real] = []
        self.bases: list[Complex] = []
        for region, plane in zip(layout.regions, self.planes, strict=True):
            # A stream for each flaw, so that changing one leaves the others as they were.
            optics, fibre, modes = rng.spawn(3)
            aberration = Wavefront.drawn(optics, settings.aberration_rad, plane.size_px)
            panel = panels[region.panel]
            centre_px = centres_px[region.name]
            orientation = Orientation.true(region, settings)
            self.orders.append(FirstOrder(region, plane, panel, centre_px, aberration, orientation))
            turn = Orientation.stated(region).matrix.T @ orientation.matrix
            self.bases.append(plane.basis_seen(turn.round(12)))
            if not region.prepares:
                error = settings.fibre_waist_error * fibre.choice([-1, 1])
                self.fibres.append(plane.collected(region, error))
                gains = np.ones(len(plane.modes))
                drawn = modes.normal(size=region.dimension)
                spread = settings.mode_efficiency_spread / drawn.std()
                gains[: region.dimension] = np.exp(spread * (drawn - drawn.mean()) / 2)
                self.gains.append(gains)

    @abstractmethod
    def _planes(self) -> list[ImagePlane]:
        """The plane on which each region is imaged."""

    @abstractmethod
    def set_attenuators(self, photons_per_pulse: float) -> None:
        """Choose the power that gives that many photons or pairs, a pulse or a second."""

    @abstractmethod
    def photons_at_pinhole(self, lag: float = 0.0) -> float:
        """The photons in the first arm's fibre; of pairs, those whose partner is detected."""

    @abstractmethod
    def prepared_state(self) -> Complex:
        """The density matrix (D, D) that the preparing hologram or the source sends out."""

    def show(self, frames: Sequence[Grey]) -> None:
        for order in self.orders:
            order.show(frames)

    @property
    def checksum(self) -> int:
        return zlib.crc32(np.array([order.checksum for order in self.orders], dtype="<u4").data)


class PreparedOptics(HologramOptics):
    """A preparing hologram, imaged on a measuring one."""

    _received: tuple[int, Complex] | None = None

    def _planes(self) -> list[ImagePlane]:
        return [ImagePlane(self.layout.regions)] * 2

    def set_attenuators(self, photons_per_pulse: float) -> None:
        # Most of a plain grating's light misses the modes, and counting it would leave them dim.
        passed = min(float((abs(self._prepared()) ** 2).sum()), self.planes[0].usable_power())
        self.power = photons_per_pulse / passed if passed else 0.0

    def photons_at_pinhole(self, lag: float = 0.0) -> float:
        if self.sample:
            return self.power * self._through(self.sample, lag)
        return self.power * float(abs(self._weights(lag) @ self.orders[1].field(lag))) ** 2

    def prepared_state(self) -> Complex:
        ket = self.bases[0].conj() @ self._prepared()
        return np.asarray(np.outer(ket, ket.conj()) / (np.vdot(ket, ket).real or 1.0))

    def _prepared(self, lag: float = 0.0) -> Complex:
        return np.asarray(self.planes[0].root_cell * self.orders[0].field(lag), dtype=complex)

    @cached_property
    def _cells(self) -> Cells:
        return Cells(self.planes[0])

    def _through(self, sample: Sample, lag: float) -> float:
        """The light in the fibre, whose mode is followed back to the sample."""
        weights = self.fibres[0] * self.orders[1].field(lag)
        modes = self.planes[0].modes
        weights = weights + (((self.gains[0] - 1) * (modes @ weights)).conj() @ modes).conj()
        return self._cells.light(sample, self._prepared(lag), weights)

    def _weights(self, lag: float) -> Complex:
        """The light that reaches the measuring hologram, times the fibre's mode."""
        if not lag and self._received and self._received[0] == self.orders[0].checksum:
            return self._received[1]
        field = self._prepared(lag)
        modes = self.planes[0].modes
        field += ((self.gains[0] - 1) * (modes @ field.conj()).conj()) @ modes
        field *= self.fibres[0]
        self._received = None if lag else (self.orders[0].checksum, field)
        return field


class SourceOptics(HologramOptics):
    """A source's own state, and a measuring hologram for each of its photons."""

    source: EmittedLight

    def _planes(self) -> list[ImagePlane]:
        return [ImagePlane([arm], self._outside(arm)) for arm in self.layout.arms]

    def emit(self, ket: Complex) -> None:
        """Have the source emit a ket (D,), with the noise that the settings give."""
        sizes = [arm.dimension for arm in self.layout.arms]
        settings = self.settings
        charges = [plane.charges for plane in self.planes]
        self.source = EmittedLight(
            ket, sizes, charges, settings.source_mixing, settings.outside_modes
        )

    def set_attenuators(self, photons_per_pulse: float) -> None:
        self.power = photons_per_pulse

    def photons_at_pinhole(self, lag: float = 0.0) -> float:
        partner = self.settings.efficiency ** (len(self.orders) - 1)
        return self.power * partner * self.source.together(self._couplings(lag))

    def singles(self) -> list[float]:
        """The photons in each fibre of a pair's bench."""
        return [self.power * self.source.alone(*own) for own in enumerate(self._couplings())]

    def prepared_state(self) -> Complex:
        if not self.settings.true_mirrors and not self.settings.true_rotations_deg:
            return self.source.state
        arms = zip(self.bases, self.planes, strict=True)
        turns = [basis.conj() @ plane.modes[: len(basis)].T for basis, plane in arms]
        turn = turns[0] if len(turns) == 1 else np.kron(*turns)
        state = turn @ self.source.state @ turn.conj().T
        return np.asarray(state / np.trace(state).real)

    def _outside(self, arm: Region) -> list[int]:
        return next_charges(arm) if self.settings.outside_modes else []

    def _couplings(self, lag: float = 0.0) -> list[Complex]:
        """For each arm, the amplitude with which each mode enters its fibre."""
        arms = zip(self.planes, self.orders, self.fibres, self.gains, strict=True)
        return [
            np.asarray(gains * (plane.modes @ (order.field(lag) * fibre)))
            for plane, order, fibre, gains in arms
        ]


class CrystalOptics(SourceOptics):
    """A pair from a down-converting crystal, with the white noise that the settings give."""

    def emit(self, ket: Complex) -> None:
        """The crystal pays no heed to the ket."""
        size = self.layout.dimension
        sizes = [arm.dimension for arm in self.layout.arms]
        self.source = EmittedLight(np.ones(size, dtype=complex), sizes, [(), ()], 1, 0)

    @cached_property
    def _crystal(self) -> Crystal:
        settings = self.settings
        pixel_m = self.layout.pixel_pitch_m
        assert settings.pump_waist_m
        correlation_px = _USUAL_CORRELATION * self.layout.arms[0].waist_px
        if settings.correlation_width_m:
            correlation_px = settings.correlation_width_m / pixel_m
        return Crystal(self.planes, self.bases, settings.pump_waist_m / pixel_m, correlation_px)

    def photons_at_pinhole(self, lag: float = 0.0) -> float:
        pairs = self.power * self.settings.efficiency * self._crystal.together(self._weights(lag))
        return self._mixed(pairs, super().photons_at_pinhole(lag))

    def singles(self) -> list[float]:
        own = [self.power * self._crystal.alone(*arm) for arm in enumerate(self._weights())]
        return list(map(self._mixed, own, super().singles()))

    def prepared_state(self) -> Complex:
        ket = self._crystal.ket
        noise = self.settings.source_mixing
        return np.asarray((1 - noise) * np.outer(ket, ket.conj()) + noise * self.source.state)

    def _mixed(self, of_the_crystal: float, of_white_noise: float) -> float:
        noise = self.settings.source_mixing
        return (1 - noise) * of_the_crystal + noise * of_white_noise

    def _outside(self, arm: Region) -> list[int]:
        return []

    def _weights(self, lag: float = 0.0) -> list[Complex]:
        found = []
        arms = zip(self.planes, self.orders, self.fibres, self.gains, strict=True)
        for plane, order, fibre, gains in arms:
            weights = order.field(lag) * fibre
            found.append(weights + ((gains - 1) * (plane.modes @ weights)) @ plane.modes.conj())
        return found
