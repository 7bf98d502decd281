"""Read the tables of a calibration of holograms."""

from pathlib import Path

import numpy as np

from labtomo.bench.calibration_folder.panel_tables import own_table, read_panel, sorted_fields
from labtomo.errors import InputError
from labtomo.support.arrays import Real
from labtomo.support.text.table import Table

CURVE_COLUMNS = ("grey", "phase_rad", "phase_error_rad")
_FIELD = ("amplitude", "phase_rad", "amplitude_error", "phase_error_rad")
BLAZE_COLUMNS = ("depth", *_FIELD)
MODE_COLUMNS = ("mode", *_FIELD)
BLAZE_DEPTHS = np.linspace(0, 1, 41)
_WIDEST_STEP = 0.25


def read_curve(path: Path) -> tuple[Real, list[str]]:
    """The phase and its error (2, 256), and what had to be assumed."""
    values, assumed = read_panel(path, sets_phase=True)
    if np.ptp(values[1]) < np.pi:
        raise InputError(
            f"{path}: spans only {np.ptp(values[1]) / np.pi:.2f} pi, and a hologram needs about "
            "2 pi; check the table's unit"
        )
    return values[1::2], [remark for remark in assumed if " has no amplitude" not in remark]


def read_blaze(path: Path) -> Real:
    """The factor's size, with the top 1, and its phase (2, points) at even depths from 0 to 1."""
    table = own_table(path, BLAZE_COLUMNS, 2)
    depth, amplitude, phase_rad = _factors(table, BLAZE_COLUMNS, 10)
    if depth[-1] > 1 or np.diff(np.r_[0, depth, 1]).max() > _WIDEST_STEP:
        raise table.error(
            f"the depths must run from 0 to 1 turn in steps of at most {_WIDEST_STEP}, but they "
            f"run from {depth[0]:g} to {depth[-1]:g}; check their unit, and add the missing rows"
        )
    if np.ptp(phase_rad) > np.pi / 2:
        raise table.error("the phase changes by over pi/2 with the depth; give it in radians")
    columns = amplitude / amplitude.max(), phase_rad
    return np.array([np.interp(BLAZE_DEPTHS, depth, column) for column in columns])


def read_gains(path: Path, dimension: int, phases: bool) -> Real:
    """Each mode's field, with a mean intensity of 1, and its phase (2, d)."""
    table = own_table(path, MODE_COLUMNS, 2)
    mode, amplitude, phase_rad = _factors(table, MODE_COLUMNS, 100)
    if mode.tolist() != list(range(dimension)):
        raise table.error(f"give one row for each mode from 0 to {dimension - 1}")
    if phase_rad.any() and not phases:
        raise table.error(
            "the modes' phases apply only to a bench with a preparing hologram; delete the column"
        )
    return np.array([amplitude / np.sqrt((amplitude**2).mean()), phase_rad])


def _factors(table: Table, names: tuple[str, ...], most_ratio: int) -> list[Real]:
    columns = sorted_fields(table, names)[:3]
    dim = table.reals("amplitude") * most_ratio < columns[1].max()
    table.refuse(dim, "amplitude", f"is under 1/{most_ratio} of the largest; check both")
    return columns
