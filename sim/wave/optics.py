"""The way of the light: beam, SLM1, relay, SLM2, relay, SLM3, relay, SLM4, lens, pinhole."""

from collections.abc import Callable, Sequence

import numpy as np

from labtomo.bench import Setup
from labtomo.errors import InstrumentError
from labtomo.support.arrays import Complex, Grey, Integer

from ..sample import Sample, Strips, sample_of
from .layout import lay_out
from .modulators import PhaseModulator
from .pinhole import FOCAL_LENGTH_M
from .plane import SAMPLES_PER_PX
from .settings import WaveSettings

_NO_BORDERS = np.zeros(0, dtype=int)


class WaveOptics:
    """A scalar field across the slits. `temperature` is the room's temperature, from −1 to 1."""

    def __init__(self, settings: WaveSettings, setup: Setup) -> None:
        self.settings = settings
        self.layout = layout = lay_out(settings, setup)
        self.temperature = 0.0
        self._power = 0.0
        self._fields: dict[str, tuple[object, Complex]] = {}

        # The config's place for SLM1's pattern only says which light is called slit l.
        geometry = setup.geometry
        x_px = layout.plane.x_px
        slm1 = layout.slm1.panel.placement
        centres_px = slm1.in_plane(geometry.left_edges(0) + geometry.slit_width_px / 2)
        self._slits = (abs(x_px - centres_px[:, None]) < geometry.slit_width_px / 2).astype(float)
        self._gaps = np.searchsorted(x_px, (centres_px[1:] + centres_px[:-1]) / 2)
        self._open_samples = geometry.dimension * geometry.slit_width_px * SAMPLES_PER_PX
        self._sample = sample_of(settings.sample, geometry.dimension)
        starts = np.ceil((centres_px - geometry.slit_pitch_px / 2 - x_px[0]) * SAMPLES_PER_PX)
        width = geometry.slit_pitch_px * SAMPLES_PER_PX
        self._strips = Strips(starts.astype(int), width, len(x_px))

    def show(self, frames: Sequence[Grey]) -> None:
        """Send four pictures (height, width) down the cables."""
        # Rows that share their memory are equal.
        if any(frame.strides[0] and (frame != frame[0]).any() for frame in frames):
            raise InstrumentError("the wave simulator takes only pictures whose rows are all equal")
        for panel, output in zip(self.layout.panels, self.settings.cabling, strict=True):
            panel.show(frames[output - 1][0])

    def set_attenuators(self, photons_per_pulse: float) -> None:
        """Choose the laser power that sends that many photons through the present preparation."""
        passed = float((abs(self._prepared(0.0)) ** 2).sum())
        self._power = photons_per_pulse / passed if passed else 0.0

    def photons_at_pinhole(self, lag: float = 0.0) -> float:
        """The mean a pulse, scaled so that evenly lit open slits on a flawless bench lose nothing.

        `lag` is how far the panels still are from their pictures: 1 is the previous ones.
        """
        layout = self.layout
        settings = self.settings
        lag += (1 - lag) * settings.frame_memory
        turned_m = FOCAL_LENGTH_M * layout.pointing_drift_rad * self.temperature
        offset_m = settings.pinhole_offset_m - turned_m
        kernel = self._kept("pinhole", offset_m, lambda: layout.pinhole.kernel(offset_m))
        if self._sample:
            return self._power * self._through(self._sample, kernel, lag) / self._open_samples
        fields = self._projected(lag)
        light = self._light(fields, kernel, _NO_BORDERS)
        if settings.dephasing:
            light += settings.dephasing * (self._light(fields, kernel, self._gaps) - light)
        return self._power * light / self._open_samples

    def prepared_state(self) -> Complex:
        """The density matrix (D, D) behind SLM2, once the panels have forgotten other pictures."""
        fields = self._prepared(0.0)
        kets = fields @ self._slits.T
        if self.settings.flicker_kind == "independent":
            borders = self.layout.slm2.patch_borders()
            patches = (_sums(field * self._slits, borders).T for field in fields[1:])
            kets = np.vstack([kets[:1], *patches])
        rho = kets.T @ kets.conj()
        rho /= rho.trace().real or 1.0
        return np.asarray(rho + self.settings.dephasing * (np.diag(rho.diagonal()) - rho))

    @property
    def _depth(self) -> float:
        return 1 + self.layout.depth_drift * self.temperature

    def _prepared(self, lag: float) -> Complex:
        """The mutually incoherent fields (orders, samples) behind SLM2."""
        layout = self.layout
        at_slm2 = self._kept(
            "at SLM2",
            layout.slm1.panel.state(lag),
            lambda: layout.plane.relay(layout.beam * layout.slm1.transmission(lag)),
        )
        return at_slm2 * layout.slm2.transmissions(lag, self._depth)

    def _projected(self, lag: float) -> Complex:
        """The mutually incoherent fields (SLM2's orders, SLM4's orders, samples) behind SLM4."""
        layout = self.layout
        depth = self._depth
        relay = self.layout.plane.relay
        slm1, slm2, slm3, slm4 = (panel.state(lag) for panel in layout.panels)
        at_slm3 = self._kept(
            "at SLM3", (slm1, slm2, depth), lambda: relay(self._prepared(lag)) * layout.aberration
        )
        at_slm4 = self._kept(
            "at SLM4",
            (slm1, slm2, slm3, depth),
            lambda: relay(at_slm3 * layout.slm3.transmission(lag)),
        )
        last = self._kept("SLM4", (slm4, depth), lambda: layout.slm4.transmissions(lag, depth))
        return at_slm4[:, None] * last

    def _through(self, sample: Sample, kernel: Complex, lag: float) -> float:
        """The intensity in the pinhole, with a sample just behind SLM2.

        The pinhole's modes are followed back to the sample, since a mixing one would send D²
        fields forwards. A relay blurs the same in both directions.
        """
        layout = self.layout
        relay = self.layout.plane.relay
        dephasing = self.settings.dephasing
        fields = self._by_patch(self._prepared(lag), layout.slm2)
        if dephasing:
            apart = _pieces(fields, self._gaps)
            fields = np.vstack([(1 - dephasing) ** 0.5 * fields, dephasing**0.5 * apart])
        last = self._by_patch(layout.slm4.transmissions(lag, self._depth), layout.slm4)
        weights = relay((last[:, None] * kernel).reshape(-1, kernel.shape[1]))
        weights = relay(weights * (layout.slm3.transmission(lag) * layout.aberration))
        return self._strips.light(sample, fields[:, None], weights[:, None])

    def _by_patch(self, orders: Complex, slm: PhaseModulator) -> Complex:
        """A phase panel's mutually incoherent parts, with any patches that flicker alone apart."""
        if self.settings.flicker_kind == "common":
            return orders
        return np.vstack([orders[:1], _pieces(orders[1:], slm.patch_borders())])

    def _kept(self, name: str, state: object, compute: Callable[[], Complex]) -> Complex:
        """A field, computed anew only if the state that it depends on has changed."""
        if name not in self._fields or self._fields[name][0] != state:
            self._fields[name] = state, compute()
        return self._fields[name][1]

    def _light(self, fields: Complex, kernel: Complex, borders: Integer) -> float:
        """The intensity in the pinhole, from fields (SLM2's orders, SLM4's orders, samples).

        Light does not interfere across `borders`, nor does the flickering light of two patches.
        """
        slm2 = slm4 = _NO_BORDERS
        if self.settings.flicker_kind == "independent":
            slm2 = self.layout.slm2.patch_borders()
            slm4 = self.layout.slm4.patch_borders()
        light = 0.0
        for part, patches in (
            (fields[:1, :1], []),
            (fields[1:, :1], [slm2]),
            (fields[:1, 1:], [slm4]),
            (fields[1:, 1:], [slm2, slm4]),
        ):
            apart = np.concatenate([borders, *patches])
            flat = part.reshape(-1, kernel.shape[1])
            focus = _sums(flat[:, None] * kernel, apart) if len(apart) else flat @ kernel.T
            light += float(np.vdot(focus, focus).real)
        return light


def _pieces(fields: Complex, borders: Integer) -> Complex:
    """Fields (n, samples) cut at the borders into (pieces · n, samples), each dark elsewhere."""
    piece = np.searchsorted(np.sort(borders), np.arange(fields.shape[1]), side="right")
    own = piece == np.unique(piece)[:, None]
    return np.asarray((own[:, None] * fields).reshape(-1, fields.shape[1]))


def _sums(values: Complex, borders: Integer) -> Complex:
    """The sums along the last axis from each border to the next, ends included."""
    starts = np.union1d([0], borders[borders < values.shape[-1]])
    return np.asarray(np.add.reduceat(values, starts, axis=-1))
