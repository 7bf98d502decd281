"""How much of each slit's light SLM3 cuts off, because it lies a fraction of a pixel aside.

In the sweeps that loss cannot be told from the beam's own profile, which belongs to the prepared
state. Moving SLM3's pattern by a pixel either way, with either half of the slits open, shows how
far it is out of place on each side, and how blurred.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares
from scipy.special import erf

from labtomo.bench import Masks, Setup
from labtomo.bench.calibration import Calibration
from labtomo.bench.meter import Meter
from labtomo.support.arrays import Boolean, Real
from labtomo.support.files.spreadsheet import csv_bytes
from labtomo.support.text.table import read_table

_COLUMNS = ("slm3_shift_px", "half", "pulses", "counts")
_TIMED_COLUMNS = ("slm3_shift_px", "half", "live_seconds", "counts", "accidentals")
_STEPS = (-1, 0, 1, 1, 0, -1)  # there and back, so that a drift cancels
POINTS = 2 * len(_STEPS)
_USUAL = np.array([[0, 0, 0.25], [1, 1, 0.2]])  # shift, its growth to the edge, blur; and spreads


def measure_overlap(meter: Meter, ticks: int) -> bytes:
    """A table of the counts, from that many ticks in all on an open bench."""
    bench = meter.bench
    geometry = bench.setup.geometry
    exposure = meter.source.to_exposure(ticks // POINTS)
    rows = []
    for step in _STEPS:
        offsets_px = list(geometry.offsets_px)
        offsets_px[2] += step
        moved = replace(geometry, offsets_px=tuple(offsets_px))
        if not moved.fits:
            continue
        for half in (0, 1):
            pictures = Masks(moved, bench.encoding.open() * _half(moved.dimension, half))
            reading = meter.read_after(partial(bench.send, pictures), exposure)
            live = meter.live_exposure(reading)
            rows.append((step, half, live, reading.counts, meter.accidentals(reading)))
    names = _TIMED_COLUMNS if bench.setup.timed else _COLUMNS
    return csv_bytes([names, *(row[: len(names)] for row in rows)])


def with_overlap(calibration: Calibration, path: Path, setup: Setup) -> Calibration:
    """The calibration with each slit's overlap, from a table that `measure_overlap` made."""
    geometry = setup.geometry
    names = _TIMED_COLUMNS if setup.timed else _COLUMNS
    table = read_table(path, names.__contains__, f"the columns {', '.join(names)}")
    table.check_columns(names)
    step, half, exposure, counts, *chance = (
        abs(table.reals(n)) if i else table.reals(n) for i, n in enumerate(names)
    )
    pulses = setup.light_source.to_ticks(exposure)
    light, detected = np.asarray(calibration.detector)
    lit = np.array([_half(geometry.dimension, side) for side in half]) * np.asarray(
        calibration.slit_field
    )
    across = np.linspace(-1, 1, geometry.dimension)
    # What SLM3 cuts off, and what it uncovers on the other side, still leak through level 0.
    cut = 1 - (calibration.response[::2, 0] / calibration.response[::2, -1]).sum().real

    def overlap(unknowns: Real, steps: Real | float) -> Real:
        shift = np.add.outer(steps, unknowns[0] + unknowns[1] * across)
        blur = abs(unknowns[2]) + 0.02
        aside = shift * erf(shift / blur / 2**0.5)  # the mean of |shift + blur · noise|
        aside += blur * np.sqrt(2 / np.pi) * np.exp(-((shift / blur) ** 2) / 2)
        return np.asarray((1 - cut * aside / geometry.slit_width_px).clip(0.1))

    def residuals(unknowns: Real) -> Real:
        field = (lit * overlap(unknowns, step) / overlap(unknowns, 0.0)).sum(axis=1)
        passed = np.exp(unknowns[3:][(half > 0).astype(int)]) * abs(field / len(across)) ** 2
        rate = passed * np.interp(passed, light[1:], detected[1:] / light[1:])
        mean = pulses * (rate + calibration.dark_per_pulse) + sum(chance)
        return np.append(2 * (mean**0.5 - counts**0.5), (unknowns[:3] - _USUAL[0]) / _USUAL[1])

    start = np.r_[_USUAL[0], np.full(2, np.log(calibration.light_per_pulse or 1))]
    fit = least_squares(residuals, start)
    ways = np.linalg.cholesky(np.linalg.pinv(fit.jac.T @ fit.jac) + 1e-12 * np.eye(5)).T
    if setup.timed:  # so many counts can show more than shot noise, and the errors must include it
        ways *= np.sqrt(max(1.0, 2 * fit.cost / max(len(fit.fun) - len(fit.x), 1)))
    found, *others = (each / each.mean() for each in (overlap(fit.x + w, 0.0) for w in (0, *ways)))
    variance = ((np.array(others) - found) ** 2).mean(axis=1).sum() + (
        calibration.slit_error or 0
    ) ** 2
    return replace(calibration, overlap=found, slit_error=float(variance**0.5))


def _half(dimension: int, half: float) -> Boolean:
    return np.asarray((np.arange(dimension) < dimension // 2) == (not half))
