"""Read the tables of a calibration: labtomo's own, or those that a lab has measured."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from labtomo.bench.calibration import GREY_LEVELS, error_sizes
from labtomo.bench.calibration_folder.panel_forms import panel_column, panel_table, straight_panel
from labtomo.errors import InputError
from labtomo.support import limits
from labtomo.support.arrays import Real
from labtomo.support.files.text_files import check_readable
from labtomo.support.text.table import Table, read_table

PANEL_COLUMNS = ("grey", "amplitude", "phase_rad", "amplitude_error", "phase_error_rad")
SLIT_COLUMNS = ("slit", *PANEL_COLUMNS[1:], "slm2_depth", "slm4_depth", "overlap")
DETECTOR_COLUMNS = ("light", "counts_per_pulse", "counts_error_per_pulse")
_SIGNED = ("phase_rad", *SLIT_COLUMNS[5:7])
_WIDEST_STEP = 32
_FURTHEST = 16  # levels by which a scan may stop short of either end
_LARGEST = 1e12


def is_calibration_header(names: Sequence[str]) -> bool:
    """Whether these are the columns of a calibration's table, and so not those of counts."""
    known = {panel_column(name)[0] for name in names} - {""}
    marks = (
        DETECTOR_COLUMNS,
        ("slit", "overlap"),
        ("depth", "amplitude"),
        ("mode", "amplitude_error"),
    )
    own = any({*columns[:2]} <= {*names} for columns in marks)
    return own or (len(known) > 1 and "grey" in known) or {*SLIT_COLUMNS[:3]} <= {*names}


def read_panels(paths: Sequence[Path]) -> tuple[Real, str]:
    """Amplitude, phase and their errors (4, panels, 256), and sentences on what was assumed."""
    tables = []
    assumed = []
    for panel, path in enumerate(paths):
        values, remarks = read_panel(path, sets_phase=bool(panel % 2))
        tables.append(values)
        assumed += remarks
    return np.stack(tables, axis=1), " ".join(dict.fromkeys(assumed))


def read_panel(path: Path, sets_phase: bool) -> tuple[Real, list[str]]:
    """One panel's values (4, 256), interpolated and with the top amplitude 1."""
    if straight := straight_panel(path, sets_phase):
        return straight
    table, assumed = panel_table(path, sets_phase)
    grey, *columns = sorted_fields(table, PANEL_COLUMNS)
    if grey[0] >= 1 and grey[-1] == GREY_LEVELS:
        grey = grey - 1
        assumed.append(f"The levels of {path.name} end at 256, and were taken as counted from 1.")
    beyond = max(grey[0], GREY_LEVELS - 1 - grey[-1])
    if beyond > _FURTHEST or grey[-1] >= GREY_LEVELS or np.diff(grey).max() > _WIDEST_STEP:
        raise table.error(
            f"the grey levels must run from 0 to {GREY_LEVELS - 1}, or to within {_FURTHEST} of "
            f"those, in steps of at most {_WIDEST_STEP}, but they run from {grey[0]:g} to "
            f"{grey[-1]:g}; add the missing rows"
        )
    if beyond:
        assumed.append(
            f"{path.name} covers the levels {grey[0]:g} to {grey[-1]:g}, and was continued along "
            "its slope beyond them."
        )
    columns[1] = np.unwrap(columns[1])
    values = np.array(
        [_continued(grey, column) for column in columns[:2]]
        + [np.interp(np.arange(GREY_LEVELS), grey, column) for column in columns[2:]]
    )
    values[0] = values[0].clip(0)
    values[::2] /= values[0].max()
    return values, assumed


def _continued(grey: Real, column: Real) -> Real:
    """Every level's value. Past the ends, the slope is that of the last 16 levels."""
    levels = np.arange(GREY_LEVELS)
    inner = np.interp([grey[0] + _FURTHEST, grey[-1] - _FURTHEST], grey, column)
    low, high = (column[[0, -1]] - inner) / _FURTHEST
    past = low * (grey[0] - levels).clip(0) + high * (levels - grey[-1]).clip(0)
    return np.asarray(np.interp(levels, grey, column) + past)


def read_slits(path: Path, dimension: int) -> dict[str, Any]:
    """A calibration's `slit_field`, with a mean intensity of 1, its `depth` and its `overlap`."""
    table = own_table(path, SLIT_COLUMNS, 3)
    slit, amplitude, phase_rad, _, _, *depths, overlap = sorted_fields(table, SLIT_COLUMNS)
    if slit.tolist() != list(range(dimension)):
        raise table.error(f"give one row for each slit from 0 to {dimension - 1}")
    dark = table.reals("amplitude") < 1e-6 * amplitude.max()
    table.refuse(dark, "amplitude", "means that the slit gets no light; align the beam")
    for name in set(SLIT_COLUMNS[5:7]) & set(table.columns):
        table.refuse(abs(table.reals(name)) > 1, name, "is too large; write 2 % deeper as 0.02")
    field = amplitude * np.exp(1j * phase_rad) / np.sqrt((amplitude**2).mean())
    if "overlap" in table.columns:
        odd = abs(np.log10(table.reals("overlap").clip(1e-9))) > 1
        table.refuse(odd, "overlap", "is not from 0.1 to 10; write 1 for a slit in its place")
    return {
        "slit_field": field,
        "depth": np.array(depths) if np.any(depths) else None,
        "overlap": overlap if overlap.any() else None,
    }


def read_modes(path: Path, slits: int) -> Real:
    """The error modes that `labtomo calibrate` left beside its tables."""
    check_readable(path, limits.MAX_TABLE_BYTES)
    with suppress(ValueError, EOFError, TypeError):
        modes = np.array(np.lib.format.open_memmap(path, "r"), dtype=np.float32)
        rows = sum(error_sizes(slits).values())
        if modes.ndim == 2 and modes.shape[1] <= len(modes) == rows and np.isfinite(modes).all():
            return modes
    raise InputError(
        f"{path}: is damaged, or belongs to other tables; fit the sweeps again, "
        "or delete the line error_modes"
    )


def read_detector(path: Path) -> Real:
    """Light and counts a pulse (2, points) from (0, 0), with the light in units of counts."""
    table = own_table(path, DETECTOR_COLUMNS, 2)
    light, counts, _ = _columns(table, DETECTOR_COLUMNS)
    curve = np.array([[0, *light[light > 0]], [0, *counts[light > 0]]])
    if curve.shape[1] < 2 or counts[light == 0].any() or np.diff(curve).min() < 1 / _LARGEST:
        raise table.error(
            "the counts must rise with the light, from none at none; subtract the dark counts, "
            "and delete the rows past the detector's peak"
        )
    curve[0] *= curve[1, 1] / curve[0, 1]
    return curve


def sorted_fields(table: Table, names: Sequence[str]) -> list[Real]:
    """The checked columns of a table of amplitudes and phases, in the order of the first."""
    columns = _columns(table, names)
    if names[0] != "depth":
        table.refuse(table.reals(names[0]) % 1 != 0, names[0], "is not a whole number")
    if "phase_rad" in table.columns:
        too_large = abs(table.reals("phase_rad")) > 50
        table.refuse(too_large, "phase_rad", "is too large for radians; convert the column")
    if columns[1].max() < 1 / _LARGEST:
        raise table.error("every amplitude is zero; fill the column in")
    return columns


def own_table(path: Path, names: Sequence[str], required: int) -> Table:
    """A table with labtomo's own names, of which so many must be there."""
    table = read_table(path, names.__contains__, f"the columns {', '.join(names[:required])}")
    table.check_columns(names[:required], names[required:])
    return table


def _columns(table: Table, names: Sequence[str]) -> list[Real]:
    """The columns in the order of the first one's values. A missing optional one is zeros."""
    columns = []
    for name in names:
        values = table.reals(name) if name in table.columns else np.zeros(len(table.lines))
        table.refuse(abs(values) > _LARGEST, name, "is too large; check the value and its unit")
        table.refuse((values < 0) & (name not in _SIGNED), name, "is negative; check the column")
        columns.append(values)
    order = np.unique(columns[0], return_index=True)[1]
    repeated = ~np.isin(np.arange(len(table.lines)), order)
    table.refuse(repeated, names[0], "is repeated; average the rows into one")
    return [column[order] for column in columns]
