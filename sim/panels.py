"""The true response of simulated twisted-nematic panels."""

from pathlib import Path

import numpy as np

from labtomo.support.arrays import Complex, Real
from labtomo.support.text.table import read_table

_DRIVE = np.linspace(0, 1, 256)


def amplitude_panel(
    rng: np.random.Generator, nonlinearity: float, extinction: float, coupled_phase_rad: float
) -> Complex:
    """The field transmission (256,) of a panel between crossed polarisers."""
    tilt = tilt_curve(rng, nonlinearity)
    # What leaks through a dark panel is elliptical light, out of step with the rest.
    leak = np.sqrt(extinction) * np.exp(1j * rng.uniform(0.5, 1.5))
    phase_rad = _about(rng, coupled_phase_rad) * (tilt - 1)
    return np.asarray((tilt + (1 - tilt) * leak) * np.exp(1j * phase_rad))


def overturned_panel(
    rng: np.random.Generator,
    nonlinearity: float,
    extinction: float,
    darkest_level: float,
    coupled_phase_rad: float,
) -> Complex:
    """The field transmission (256,) of an amplitude panel that is darkest above level 0.

    Below that level the polarisation has turned past the analyser's null, so the field changes
    sign. At the null only the elliptical part is left, a quarter of a wave out of step.
    """
    tilt = tilt_curve(rng, nonlinearity)
    null = np.interp(_about(rng, darkest_level) / 255, _DRIVE, tilt)
    field = (tilt - null) / (1 - null)
    leak = 1j * np.sqrt(extinction) * (1 - field**2)
    return np.asarray((field + leak) * np.exp(1j * _about(rng, coupled_phase_rad) * (tilt - 1)))


def phase_panel(
    rng: np.random.Generator, nonlinearity: float, range_rad: float, coupled_loss: float
) -> Complex:
    """The field transmission (256,) of a panel set for phase, which dims in mid-range."""
    tilt = tilt_curve(rng, nonlinearity)
    dip = np.sin(np.pi * tilt ** rng.uniform(0.8, 1.25)) ** 2
    phase_rad = range_rad * tilt
    return np.asarray((1 - _about(rng, coupled_loss) * dip) * np.exp(1j * phase_rad))


def measured_panel(path: Path) -> Complex:
    """The field transmission (256,) in a table with one row for each grey level."""
    names = ("grey", "amplitude", "phase_rad")
    table = read_table(path, names.__contains__, "the columns grey, amplitude and phase_rad")
    table.check_columns(names, ("amplitude_error", "phase_error_rad"))
    grey, amplitude, phase_rad = map(table.reals, names)
    if sorted(grey) != list(range(256)):
        raise table.error("give one row for each grey level from 0 to 255")
    table.refuse((amplitude < 0) | (amplitude > 1.5), "amplitude", "is not a field from 0 to 1")
    table.refuse(abs(phase_rad) > 50, "phase_rad", "is too large for radians; convert the column")
    return np.asarray((amplitude * np.exp(1j * phase_rad))[grey.argsort()])


def tilt_curve(rng: np.random.Generator, nonlinearity: float) -> Real:
    """How far the molecules have turned (256,), from 0 to 1: an S-curve with ripples on it."""
    curve = np.tanh(_about(rng, 3.5) * (_DRIVE - rng.uniform(0.47, 0.53)))
    curve = (curve - curve[0]) / np.ptp(curve)
    waves = np.arange(3, 13)
    ripple = rng.normal(size=len(waves)) / waves @ np.sin(np.pi * np.outer(waves, _DRIVE))
    return np.asarray(_DRIVE + nonlinearity * (curve - _DRIVE + 0.02 * ripple)).clip(0, 1)


def _about(rng: np.random.Generator, value: float) -> float:
    return value * rng.uniform(0.9, 1.1)
