"""A panel's response in the forms that laboratories keep it, put into labtomo's columns."""

import math
import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from labtomo.bench.calibration import GREY_LEVELS, nominal_calibration
from labtomo.errors import InputError
from labtomo.support.arrays import Real
from labtomo.support.text.table import Table, read_table

_PHASE = r"(phase|phi|retardance|retardation)(_?(shift|delay|modulation))?"
_FORMS = [  # labtomo's column, its other names, and the factor to labtomo's unit
    ("grey", r"gr[ae]y(_?scale)?(_?(level|value))?s?|levels?|gl|pixel_value", 1.0),
    ("amplitude", r"(field_)?(amplitude|amp)(_.*(?<!error)(?<!err)(?<!std))?", 1.0),
    (
        "intensity",
        r"(norm_|normali[sz]ed_)?(intensity|power|transmittance)(_(a_u|[mun]?w|v))?",
        1.0,
    ),
    ("phase_rad", rf"{_PHASE}_(in_)?rad(ians?)?", 1.0),
    ("phase_rad", rf"{_PHASE}_(in_)?(deg(rees?)?|°)", math.pi / 180),
    ("phase_rad", rf"{_PHASE}_(in_|over_)?(pi|π)(_rad)?", math.pi),
    ("phase_rad", rf"{_PHASE}_(in_|over_)?(waves|cycles|2_?pi|2_?π|λ)", 2 * math.pi),
    ("phase", _PHASE, 1.0),
    ("amplitude_error", "amplitude_error", 1.0),
    ("phase_error_rad", "phase_error_rad", 1.0),
]
_FULL_TURN = re.compile(r"(?:2\s*(?:pi|π)\s*at\s*)?(\d{1,4}(?:\.\d+)?)")
_SURELY_RADIANS = 4.5  # a smaller range might be in units of π, or in waves


def panel_column(name: str) -> tuple[str, float]:
    """What a column holds, and the factor to labtomo's unit; nothing if it is unknown."""
    plain = re.sub(r"[_()\[\]/.]+", "_", name).strip("_")
    return next(((own, k) for own, names, k in _FORMS if re.fullmatch(names, plain)), ("", 1.0))


def straight_panel(path: Path, sets_phase: bool) -> tuple[Real, list[str]] | None:
    """The values (4, 256) for `2 pi at 212` or `nominal`, written in place of a table's name."""
    turn = _FULL_TURN.fullmatch(path.name)
    if not (turn or path.name == "nominal") or os.path.isfile(path):  # noqa: PTH113 (never raises)
        return None
    perfect = nominal_calibration()
    values = np.zeros((4, GREY_LEVELS))
    values[:2] = perfect.amplitude[int(sets_phase)], perfect.phase_rad[int(sets_phase)]
    if not turn:
        return values, [f"{'A phase' if sets_phase else 'An amplitude'} panel is taken as perfect."]
    if not sets_phase or not 16 <= float(turn[1]) <= 2 * GREY_LEVELS:
        raise InputError(
            f"{path.parent}: '{path.name}' can only be the level that gives 2 pi on slm2 or slm4, "
            f"from 16 to {2 * GREY_LEVELS}; give such a level, a table or 'nominal'"
        )
    values[1] *= GREY_LEVELS / float(turn[1])
    return values, [f"A panel's phase is taken as linear, with 2 pi at level {turn[1]}."]


def panel_table(path: Path, sets_phase: bool) -> tuple[Table, list[str]]:
    """The table with the columns grey, amplitude and phase_rad, and what had to be assumed."""
    needed = "phase_rad" if sets_phase else "amplitude"
    table = read_table(path, lambda n: bool(panel_column(n)[0]), f"the columns grey and {needed}")
    columns: dict[str, list[str]] = {}
    assumed = []
    for name, cells in table.columns.items():
        own, factor = panel_column(name)
        if own == "intensity":
            table.refuse(table.reals(name) < 0, name, "is negative; subtract less background")
            own = "amplitude"
            cells = [f"{x:.17e}" for x in np.sqrt(table.reals(name))]
        elif own == "phase":
            span = np.ptp(table.reals(name))
            if span > 50 or (sets_phase and span < _SURELY_RADIANS):
                raise table.error(
                    f"the unit of '{name}' is not clear; call it phase_rad, phase_deg, phase_pi "
                    "or phase_waves"
                )
            own = "phase_rad"
            if span:
                assumed.append(f"The phase in {path.name} was taken to be in radians.")
        elif factor != 1:
            cells = [f"{x:.17e}" for x in table.reals(name) * factor]
        if own in columns:
            raise table.error(f"two columns give the {own}; keep one")
        columns[own or name] = cells
    table = replace(table, columns=columns)
    table.check_columns(["grey", needed], [own for own, _, _ in _FORMS])
    for name, value in (("amplitude", "1"), ("phase_rad", "0")):
        if name not in columns:
            columns[name] = [value] * len(table.lines)
            assumed.append(f"{path.name} has no {name.split('_')[0]}, which is taken as constant.")
    return table, assumed
