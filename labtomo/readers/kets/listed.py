"""Settings that a file leaves to --labels or to an experiment file."""

from itertools import product

import numpy as np

from labtomo.errors import InputError
from labtomo.readers.kets.labels import labelled
from labtomo.readers.kets.settings import Settings
from labtomo.readers.options import ReadingOptions
from labtomo.support.text.table import Table


def from_labels(table: Table, reading: ReadingOptions) -> Settings:
    """One label a row; or one photon's labels, with the first photon's changing slowest."""
    names = reading.listed
    rows = len(table.lines)
    photons = next((n for n in range(1, 7) if len(names) ** n == rows), 0)
    if not photons:
        raise table.error(
            f"--labels names {len(names)} settings, but there are {rows} counts; "
            "give one label for each, or the labels that every photon goes through"
        )
    columns = list(zip(*product([name.strip() for name in names], repeat=photons), strict=True))
    return labelled(columns, reading, lambda problem, _: InputError(f"--labels: {problem}"))


def from_experiment(table: Table, reading: ReadingOptions) -> Settings:
    """The scheme's kets, chosen by the columns s and j, by `setting`, or else in their order."""
    from labtomo.config.experiment import read_experiment
    from labtomo.schemes.scheme import build_scheme

    experiment = read_experiment(reading.experiment or "")
    if experiment.process is not None:
        raise table.error(
            f"{experiment.path} describes a process, whose table must give its own settings; "
            "add the columns input_0, ket_0 and so on, as 'labtomo export' writes them"
        )
    experiment.require_one_state("a counts table", "give a file with its 'state' in their place")
    kets = build_scheme(experiment).kets
    total, dimension = kets.shape
    if {"s", "j"} <= set(table.columns):
        sizes = {"s": -(-total // dimension), "j": dimension}
    else:
        sizes = {name: total for name in ("setting",) if name in table.columns}
    if names := tuple(sizes):
        last = table.reals(names[-1])
        start = int(last.min() == 1 and last.max() == sizes[names[-1]])
        index = np.zeros(len(last), int)
        for name, size in sizes.items():
            values = table.reals(name) - start
            wrong = (values % 1 != 0) | (values < 0) | (values >= size)
            cure = f"give whole numbers from {start} to {size - 1 + start}"
            table.refuse(wrong, name, f"is not in the scheme of {experiment.path}; {cure}")
            index = index * size + values.astype(int)
        table.refuse(index >= total, names[-1], f"is past the scheme's {total} settings; mend it")
        how = f"counted from {start}"
    elif len(table.lines) == total:
        index = np.arange(total)
        how = "in the scheme's order"
    else:
        raise table.error(
            f"there are {len(table.lines)} counts, but {experiment.path} has {total} settings; "
            "add the columns s and j, or give the experiment file that was used"
        )
    return Settings(
        (),
        labels=tuple(f"s{row // dimension} j{row % dimension}" for row in index),
        notes=(("scheme", f"the nominal kets of {experiment.path}, {how}"),),
        columns=names,
        whole=kets[index, None],
        intended=experiment.state,
    )
