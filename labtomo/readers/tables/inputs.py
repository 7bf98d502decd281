"""The inputs of a process, and the settings that they make together with the measured kets."""

from dataclasses import replace
from itertools import product

import numpy as np

from labtomo.errors import InputError
from labtomo.readers.kets.amplitudes import are_vectors, photon_kets
from labtomo.readers.kets.labels import labelled, states
from labtomo.readers.kets.settings import ARROW, Settings, of_kets
from labtomo.readers.options import ReadingOptions
from labtomo.readers.tables.input_names import amplitude_name, holds_kets
from labtomo.readers.tables.setting_columns import unsummed
from labtomo.schemes.custom import KET
from labtomo.support import limits
from labtomo.support.text.table import Table


def are_one(table: Table, names: list[str]) -> bool:
    """Whether the columns say the same in every row that they fill."""
    return all(len({states(c) or c for c in set(table.columns[n]) if c}) <= 1 for n in names)


def read_inputs(table: Table, reading: ReadingOptions, names: list[str]) -> Settings:
    """The inputs in these columns. Labels beside amplitudes only name them."""
    parts = [n for n in names if amplitude_name(n) and not holds_kets(n, table.columns[n])]
    vectors = [name for name in names if are_vectors(table.columns[name], 1)]
    words = unsummed(table, [name for name in names if name not in (*parts, *vectors)])
    columns = [table.columns[name] for name in words]
    if not parts and not vectors:
        return replace(labelled(columns, reading, table.error), columns=tuple(words))
    labels = tuple(map("".join, zip(*columns, strict=True))) or None
    found = _amplitudes(table, parts, vectors)
    return replace(found, labels=labels, columns=(*(parts or vectors), *words))


def _amplitudes(table: Table, parts: list[str], vectors: list[str]) -> Settings:
    own = {amplitude_name(name): name for name in parts} or {name: name for name in vectors}
    slits = {int(match[1]): own[name] for name in own if (match := KET.fullmatch(name))}
    if parts and len(slits or own) < len(parts):
        raise table.error(f"{table.spelt(parts)} give an input twice; keep one set of columns")
    if slits:
        for slit in range(max(2, max(slits) + 1)):
            if slit not in slits:
                raise table.error(
                    f"the column 'input_{slit}' of the process is missing; add it, or give "
                    "--column skip=NAME for columns that hold no input"
                )
        kets = np.column_stack([table.complexes(slits[slit]) for slit in sorted(slits)])
        if (empty := abs(kets).max(axis=1) < 1e-300).any():
            raise table.error(
                "every amplitude of the input is zero; fill it in", int(empty.argmax())
            )
        return Settings(of_kets([kets]))
    for name in parts:
        table.complexes(name)  # so that a bad cell is refused under its own column's name
    columns = {plain: table.columns[name] for plain, name in own.items()}
    spelling = {plain: table.spelling.get(name, name) for plain, name in own.items()}
    if found := photon_kets(replace(table, columns=columns, spelling=spelling), False, 1):
        return found
    raise table.error(
        f"{table.spelt(own.values())} do not give whole inputs of a process; write them as "
        "input_0, input_1 and so on, or give --column skip=NAME"
    )


def for_the_kets(table: Table, reading: ReadingOptions, inputs: Settings) -> ReadingOptions:
    """The options for measured kets that have no labels in the table.

    --labels may list the kets that every input goes through, or those of one photon.
    """
    if not (listed := reading.listed):
        return replace(reading, circular=None) if inputs.letters else reading
    photons = len(inputs.sizes)
    if len(states(listed[0])) == 1 < photons and len(listed) ** photons <= len(table.lines):
        listed = [*map(" ".join, product(listed, repeat=photons))]
    rounds, left = divmod(len(table.lines), len(listed))
    if left:
        raise table.error(
            f"--labels gives {len(listed)} kets for each input of the process, but there are "
            f"{len(table.lines)} counts; give one label for each count"
        )
    return replace(reading, labels=listed * rounds)


def with_inputs(kets: Settings, inputs: Settings) -> Settings:
    """The settings of a process."""
    sent = inputs.elements()
    size = kets.elements().shape[2]
    if sent.shape[2] != size:
        raise InputError(
            f"the inputs have dimension {sent.shape[2]} and the measured kets {size}, but a "
            "process needs the same for both; add the missing amplitudes or photons"
        )
    if size > limits.MAX_PROCESS_DIMENSION:
        raise InputError(
            f"a process of dimension {size} is over the limit of {limits.MAX_PROCESS_DIMENSION}; "
            "put each input's rows into a file of their own, to reconstruct its output"
        )
    if sent.shape[1] > 1:
        raise InputError("the inputs of a process must be kets; give one for each count")
    labels = kets.labels
    if kets.labels and inputs.labels:
        labels = tuple(map(ARROW.join, zip(inputs.labels, kets.labels, strict=True)))
    return replace(
        kets,
        inputs=sent[:, 0],
        labels=labels,
        notes=tuple(dict.fromkeys([*inputs.notes, *kets.notes])),
        intended=None,
    )
