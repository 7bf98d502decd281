"""The rows of a process's measurements, taken apart into their inputs and their kets."""

import numpy as np

from labtomo import projectors
from labtomo.analysis.dataset import Dataset
from labtomo.errors import InputError
from labtomo.readers.suspicions import setting_numbers
from labtomo.support.arrays import Complex, Integer


def inputs_and_kets(dataset: Dataset) -> tuple[Complex, Complex]:
    """Unit inputs (M, D) and kets (M, R, D), such that row m measures conj(input) ⊗ ket."""
    rows = len(dataset.measurements)
    size = dataset.dimension
    joint = dataset.measurements.kets.reshape(rows, -1, size, size)
    columns = joint.swapaxes(2, 3).reshape(rows, -1, size)
    lengths = np.linalg.norm(columns, axis=2)
    each = np.arange(rows), lengths.argmax(axis=1)
    inputs = columns[each].conj() / lengths[each][:, None]
    first = inputs[np.arange(rows), (abs(inputs) > 0.01).argmax(axis=1)]
    inputs = inputs * (abs(first) / first)[:, None]
    kets = np.einsum("mj,mrja->mra", inputs, joint)
    if ((abs(kets) ** 2).sum(axis=(1, 2)) < (1 - 1e-9) * (lengths**2).sum(axis=1)).any():
        raise InputError("a row of the process is not one input and one ket; check its kets")
    return inputs, kets


def numbered(kets: Complex) -> Integer:
    """A number (M,) that equal kets (M, ..., D) share, counted in the order of their first rows."""
    numbers = setting_numbers(kets.reshape(len(kets), -1, kets.shape[-1]))
    return np.asarray(np.unique(numbers, return_index=True)[1].argsort().argsort()[numbers])


def undetermined(dataset: Dataset) -> InputError:
    """The error for rows that do not fix the process, which says what they lack."""
    size = dataset.dimension**2
    lead = "the settings do not fix the process"
    if dataset.run:
        return InputError(f"{lead}; measure more settings")
    example = ", such as H, V, D and R" if size == 4 else ""
    for name, kets in zip(("inputs", "measured kets"), inputs_and_kets(dataset), strict=True):
        values = np.sqrt(np.linalg.eigvalsh(projectors.gram_matrix(kets)).clip(0))
        if (found := (values > projectors.RANK_TOLERANCE * values.max()).sum()) < size:
            return InputError(
                f"{lead}: it needs {size} independent {name}{example}, and has {found}; add rows "
                "with others, or reconstruct each input's rows as a state from a file of their own"
            )
    return InputError(f"{lead}: some pairs are missing; measure every ket for every input")
