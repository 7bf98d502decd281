"""The state that a fidelity is taken with: numbers, a name, or a file."""

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from labtomo.channels import choi_ket, given_unitary
from labtomo.errors import InputError, blamed, quoted, suggest
from labtomo.states import (
    PAPER_STATES,
    as_array,
    maximally_entangled,
    normalised,
    paper_state,
    unit_ket,
    unit_state,
)
from labtomo.support import limits
from labtomo.support.arrays import Complex
from labtomo.support.files.text_files import check_readable, read_text
from labtomo.support.text.numbers import parse_complex

_BELL = {"phi+": (1, 0, 0, 1), "phi-": (1, 0, 0, -1), "psi+": (0, 1, 1, 0), "psi-": (0, 1, -1, 0)}
_ENTANGLED = ("maximally-entangled", "ghz")
_SPELLINGS = {"φ": "phi", "ϕ": "phi", "ψ": "psi", "−": "-", "_": "-", " ": "-"}
_SPELLINGS |= {
    "-plus": "+",
    "plus": "+",
    "-minus": "-",
    "minus": "-",
    "bell-": "",
    "max-": "maximally-",
}


def target_state(given: Any, dimension: int, subsystems: Sequence[int] | None = None) -> Complex:
    """A unit ket (D,), or a density matrix (D, D) if the target is mixed."""
    if isinstance(given, os.PathLike) or str(given).lower().endswith((".npy", ".csv")):
        numbers = _read(Path(given))
        with blamed(given):
            return target_state(numbers, dimension)
    if isinstance(given, str):
        return _named(given, dimension, subsystems)
    state = as_array(given)
    if state.ndim == 1:
        return unit_ket(state, dimension)
    weights, vectors = np.linalg.eigh(unit_state(state))
    if len(state) != dimension:
        raise InputError(
            f"is a {len(state)} × {len(state)} matrix, but the dimension is {dimension}"
        )
    if weights[-2] <= max(-2 * weights[0], 1e-12):  # pure, but for rounding
        return np.asarray(vectors[:, -1])
    return np.asarray((vectors * weights.clip(0) / weights.clip(0).sum()) @ vectors.conj().T)


def target_process(given: Any, dimension: int) -> Complex:
    """The Choi ket (D²,) of a unitary: a matrix, its rows one after another, a file or identity."""
    if isinstance(given, os.PathLike) or str(given).lower().endswith((".npy", ".csv")):
        numbers = _read(Path(given))
        with blamed(given):
            return target_process(numbers, dimension)
    if not isinstance(given, str) and (flat := as_array(given)).shape == (dimension**2,):
        given = flat.reshape(dimension, dimension)
    return choi_ket(given_unitary(given, dimension))


def _named(given: str, dimension: int, subsystems: Sequence[int] | None) -> Complex:
    name = given.strip().lower()
    for spelling, plain in _SPELLINGS.items():
        name = name.replace(spelling, plain)
    if name in PAPER_STATES:
        return paper_state(name, dimension)
    if name in _BELL:
        if dimension != 4:
            raise InputError(f"{name} is a state of two qubits, but the dimension is {dimension}")
        return normalised(_BELL[name])
    if name not in _ENTANGLED:
        cure = suggest(name, [*_BELL, *_ENTANGLED, *PAPER_STATES])
        raise InputError(
            f"{quoted(given)} is not amplitudes, a .npy or .csv file, or a name; {cure}"
        )
    if not subsystems and (name == "ghz" or math.isqrt(dimension) ** 2 != dimension):
        raise InputError(f"{name} needs the qudits' dimensions; give them with --subsystems")
    return maximally_entangled(subsystems or [math.isqrt(dimension)] * 2)


def _read(path: Path) -> Complex:
    if path.suffix.lower() == ".npy":
        check_readable(path, limits.MAX_CONFIG_BYTES)
        with suppress(ValueError, EOFError, TypeError):
            return np.array(np.lib.format.open_memmap(path, "r"), dtype=complex)
        raise InputError(f"{path}: is not an array of numbers; save one with numpy.save")
    lines = read_text(path, limits.MAX_CONFIG_BYTES).text.split("\n")
    delimiter = next(
        (mark for mark in ";\t," if any(mark in line for line in lines if line[:1] != "#")), None
    )
    rows = []
    for number, line in enumerate(lines, 1):
        cells = [cell.strip(' "') for cell in line.rstrip(" ;\t,").split(delimiter)]
        if any(cells) and not line.startswith("#"):
            with blamed(f"{path}, line {number}"):
                rows.append([parse_complex(cell) for cell in cells])
                if len(rows[-1]) != len(rows[0]):
                    raise InputError(f"has {len(cells)} numbers, and the first row {len(rows[0])}")
    return np.array(rows, dtype=complex)
