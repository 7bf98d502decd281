"""Pauli bases with the outcomes that were seen in them, as quantum computers report counts."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from labtomo.errors import quoted
from labtomo.readers.kets.labels import labelled
from labtomo.readers.kets.settings import Settings
from labtomo.readers.options import ReadingOptions
from labtomo.support import limits
from labtomo.support.arrays import Real
from labtomo.support.text.sheet import too_many_rows
from labtomo.support.text.table import Table

OUTCOME = re.compile(r"(outcomes?|bits?|bit_?strings?|results?|readout|eigenvalue)(_?[a-f\d])?")
_BETWEEN = re.compile(r"[\s|<>⟩()\[\]'\",_⊗]+")


def basis(cell: str) -> str:
    """The letters of a Pauli basis such as XZ; none if the cell is something else."""
    letters = _BETWEEN.sub("", cell).upper().replace("-", "")
    return letters if re.fullmatch("[XYZ]+", letters) else ""


def are_bases(cells: list[str]) -> bool:
    return len({basis(cell) for cell in [*dict.fromkeys(cells)][:100]} - {""}) > 1


def bits(cell: str) -> str:
    """An outcome such as 01, +- or +1 -1 as bits; none if the cell is something else."""
    text = _BETWEEN.sub("", cell).replace("\u2212", "-")
    text = re.sub(r"\+1?|-1?", lambda sign: "01"[sign[0][0] == "-"], text)
    return text if re.fullmatch("[01]+", text) else ""


def _outcomes(table: Table, names: list[str], qubits: int) -> list[str]:
    columns = []
    for name in names:
        cells = table.columns[name]
        width = qubits // len(names)
        cells = [cell.removesuffix(".0") for cell in cells]
        if {"1", "-1"} == set(cells):  # eigenvalues
            cells = ["0" if cell == "1" else "1" for cell in cells]
        elif any(hexadecimal := [re.fullmatch("0x[0-9a-f]{1,2}", cell) for cell in cells]):
            cells = [f"{int(c, 16):b}" if h else c for c, h in zip(cells, hexadecimal, strict=True)]
        elif set(cells) == {str(number) for number in range(2 ** min(width, 6))}:
            cells = [f"{int(cell):b}" for cell in cells]
        # A spreadsheet drops the zeros in front.
        found = [bits(cell.zfill(width) if cell.isdecimal() else cell) for cell in cells]
        wrong = np.array([len(text) != width for text in found])
        table.refuse(wrong, name, f"is not an outcome of {width} qubits; write bits, as in 01")
        columns.append(found)
    return ["".join(row) for row in zip(*columns, strict=True)]


def pauli_rows(table: Table, bases: list[str], outcomes: list[str]) -> list[tuple[str, str]]:
    """Each row's basis and bits."""
    cells = ["".join(row) for row in zip(*(table.columns[name] for name in bases), strict=True)]
    letters = [basis(cell) for cell in cells]
    for row, found in enumerate(letters):
        if not found or len(found) != len(letters[0]):
            cure = "write X, Y or Z for every qubit"
            raise table.error(f"{quoted(cells[row])} is not a basis like the rest; {cure}", row)
    if 2 ** len(letters[0]) > limits.MAX_DIMENSION:
        raise table.error(f"{len(letters[0])} qubits are over the limit of 6")
    if len(outcomes) not in (1, len(letters[0])):
        raise table.error("give the outcomes in one column, or in one column a qubit")
    return list(zip(letters, _outcomes(table, outcomes, len(letters[0])), strict=True))


def completed(
    table: Table, rows: list[tuple[str, str]], column: str
) -> tuple[Table, list[tuple[str, str]], Real]:
    """Add the outcomes that were never seen, and give each row its share of its basis's shots."""
    counts = table.reals(column)
    qubits = len(rows[0][0])
    seen = set(rows)
    first = {letters: row for row, (letters, _) in enumerate(rows)}
    shots = dict.fromkeys(first, 0.0)
    for (letters, _), count in zip(rows, counts, strict=True):
        shots[letters] += count
    every = [f"{number:0{qubits}b}" for number in range(2**qubits)]
    missing = [
        (letters, bits) for letters in first for bits in every if (letters, bits) not in seen
    ]
    stated = "shots" in table.columns and all(table.reals("shots") == [shots[b] for b, _ in rows])
    if missing and not stated and len(set(shots.values())) > 1:
        raise table.error(
            f"the basis {missing[0][0]} has no row for {missing[0][1]}; add rows with 0 counts, or "
            "give --seconds T if each row was counted on its own"
        )
    for letters in first:
        if shots[letters] <= 0:
            raise table.error(f"the basis {letters} has no counts; delete it", first[letters])
    if len(rows) + len(missing) > limits.MAX_TABLE_ROWS:
        raise too_many_rows(table.source)
    table = table.take([*range(len(rows)), *(first[letters] for letters, _ in missing)])
    table.columns[column][len(rows) :] = ["0"] * len(missing)
    repeats = Counter(rows := rows + missing)
    return table, rows, np.array([shots[row[0]] / repeats[row] for row in rows])


def pauli_settings(table: Table, rows: list[tuple[str, str]], reading: ReadingOptions) -> Settings:
    reading.refuse(table.source, "Pauli bases", "circular")
    order = -1 if reading.reverse_bits else 1
    names = [
        " ".join(axis + "+-"[int(bit)] for axis, bit in zip(letters, bits[::order], strict=True))
        for letters, bits in rows
    ]
    which = "last" if reading.reverse_bits else "first"
    convention = (
        f"0 is the +1 eigenstate, so Y 0 = |0>+i|1>; the first letter is the first qubit and has "
        f"the {which} bit (--reverse-bits)"
    )
    return replace(
        labelled([names], reading, table.error),
        labels=tuple(map(" ".join, rows)),
        letters="01",
        notes=(("convention", convention),),
    )
