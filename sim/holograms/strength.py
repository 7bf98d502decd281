"""How strong a continuous source is, where the bench does not say."""

import math

import numpy as np

from labtomo.bench import Holograms, Region

from .plane import ImagePlane
from .settings import IdealHologramSettings

_USUAL_HZ = 3000  # on an average setting
_MOST_HZ = 8e5  # at one detector, on the brightest setting
_PAIRS_HZ = 2e6  # in the usual window, accidentals are then 0.4 % of the coincidences
_TRIAL_KETS = 8


def usual_strength(settings: IdealHologramSettings, layout: Holograms) -> dict[str, float]:
    """The values of `photons_per_second` and `efficiency` that give a comfortable rate."""
    shares = [_shares(layout, arm) for arm in layout.arms]
    average = math.prod(own[0] for own in shares)
    most = max(own[1] for own in shares)
    efficiency = settings.efficiency
    photons = len(shares)
    if photons > 1 and "efficiency" not in settings.model_fields_set:
        efficiency = min(efficiency, _rounded(math.sqrt(_USUAL_HZ / _PAIRS_HZ / average)))
    # An efficiency that is given dims a single photon's counts, as it does on the other benches.
    assumed = efficiency if photons > 1 else type(settings).model_fields["efficiency"].default
    assumed = max(assumed, 0.01)
    rate_hz = min(
        _USUAL_HZ / average / assumed**photons, _MOST_HZ / most / max(assumed, efficiency)
    )
    capped_hz = min(_rounded(rate_hz), settings.heralds_per_second or 1e9)
    return {"photons_per_second": capped_hz, "efficiency": efficiency}


def _shares(layout: Holograms, arm: Region) -> tuple[float, float]:
    """About what share of the photons an arm collects on an average setting, and at the most."""
    plane = ImagePlane(layout.regions if layout.preparation else [arm])
    fibre = plane.collected(arm)
    parts = np.random.default_rng(0).normal(size=(2, _TRIAL_KETS, arm.dimension))
    fields = (parts[0] + 1j * parts[1]) @ plane.modes
    holograms = fields.conj() / abs(fields).max(axis=1, keepdims=True)
    average = float(np.mean(abs((holograms * fibre) @ plane.modes.T) ** 2))
    if layout.preparation:
        return average, max(float(plane.beam() @ fibre) ** 2 / plane.usable_power(), 1.0)
    # A source's own state is brightest behind the hologram that matches it, or a plain grating.
    moduli = abs(plane.modes)
    matched = moduli**2 @ fibre / moduli.max(axis=1)
    plain = abs(plane.modes @ fibre)
    return average, float(max(matched.max() ** 2, plain @ plain))


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
