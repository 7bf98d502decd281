"""A complex, asymmetric pair of qubits, and its exact counts, for the readers' tests."""

from functools import reduce
from itertools import product
from pathlib import Path

import numpy as np

import labtomo

CASES = Path(__file__).parents[1] / "readers" / "cases"
KETS = {
    name: np.array(ket) / np.linalg.norm(ket)
    for name, ket in zip(
        "HVDARL", [(1, 0), (0, 1), (1, 1), (1, -1), (1, 1j), (1, -1j)], strict=True
    )
}
_KET = np.array([3, 1j, 2 - 1j, -1 + 2j]) / 20**0.5
RHO = 0.9 * np.outer(_KET, _KET.conj()) + 0.025 * np.eye(4)
PAIRS = ["".join(pair) for pair in product(KETS, repeat=2)]


def ket(label):
    return reduce(np.kron, [KETS[letter] for letter in label])


def chance(label):
    return np.vdot(ket(label), RHO @ ket(label)).real


def count(label, total=1_000_003):
    return round(total * chance(label))


def lines(header, row, labels=PAIRS):
    return "\n".join([header, *map(row, labels)]) + "\n"


def load(folder, text, name="counts.csv", **options):
    (folder / name).write_text(text, "utf-8")
    return labtomo.load(folder / name, **options)


def assert_state(dataset, rho=RHO):
    """The counts are those that `rho` predicts on the settings read, which fix the state."""
    data = dataset.measurements
    signal = data.mean_counts(rho) - data.background
    expected = signal * (data.counts - data.background).sum() / signal.sum() + data.background
    assert abs(expected - data.counts).max() < 2e-5 * data.counts.max()
    kets = data.kets.reshape(len(data), -1, len(rho))
    elements = np.einsum("mri,mrj->mij", kets, kets.conj()).reshape(len(data), -1)
    assert np.linalg.matrix_rank(elements) == rho.size
