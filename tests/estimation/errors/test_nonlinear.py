"""Intervals at the edges: nearly white noise, a pure state, and very few counts."""

import numpy as np
import pytest
from flawed import about

import labtomo
from labtomo.states import with_fidelity

KETS = np.array([[1, 0], [0, 1], [1, 1], [1, -1], [1, 1j], [1, -1j]]) / np.sqrt(
    [[1], [1], [2], [2], [2], [2]]
)
BELL = np.array([1, 0, 0, 1]) / 2**0.5
PAIRS = np.array([np.kron(first, second) for first in KETS for second in KETS])


def test_the_purity_of_a_weakly_polarised_qubit_is_not_understated(rng):
    bloch = 0.15
    below = 0
    for _ in range(80):
        counts = rng.poisson(100 * np.array([1 + bloch, 1 - bloch, 1, 1, 1, 1]))
        result = labtomo.reconstruct(labtomo.Measurements(KETS, counts), trials=0)
        below += result.purity_interval[1] < (1 + bloch**2) / 2
    assert below <= 4  # 2 are due, and an interval that ignores the curvature has 10


def test_equal_counts_allow_what_the_likelihood_allows():
    result = labtomo.reconstruct(labtomo.Measurements(KETS, np.full(6, 100)), trials=0)
    bloch = 1.96 / 200**0.5
    assert result.purity_interval == pytest.approx((0.5, (1 + bloch**2) / 2), abs=0.003)


def test_thirty_counts_are_said_to_be_few():
    data = labtomo.Measurements(KETS, [7, 3, 9, 1, 7, 3])
    assert about(labtomo.reconstruct(data, trials=0).warnings, "may hold less often")


def test_the_printed_figures_are_those_of_one_state(rng):
    for _ in range(10):
        counts = rng.poisson(60 * abs(PAIRS.conj() @ BELL) ** 2 + 0.3)
        data = labtomo.Measurements(PAIRS, counts)
        result = labtomo.reconstruct(data, target=BELL, subsystems=(2, 2), trials=0)
        quoted = {each.figure.key: each for each in result.goal.quoted(result)}
        fidelity = result.fidelity_unbiased
        assert quoted["purity"].value >= fidelity**2 + (1 - fidelity) ** 2 / 3 - 1e-9
        assert quoted["concurrence"].value >= 2 * fidelity - 1 - 1e-6
        assert quoted["negativity"].value >= fidelity - 0.5 - 1e-9
        for key in ("purity", "concurrence", "negativity"):
            assert quoted[key].interval[0] <= quoted[key].value <= quoted[key].interval[1]
        assert result.purity == pytest.approx(np.vdot(result.rho, result.rho).real)


def test_one_fidelity_stands_above_the_details():
    data = labtomo.Measurements(KETS, [990, 10, 500, 480, 510, 490])
    answer, details = str(labtomo.reconstruct(data, target=[1, 0], trials=50)).split("Details")
    assert answer.count("fidelity") == 1
    assert "mean F" in details and "mean F" not in answer


@pytest.mark.parametrize("wanted", [0, 0.3, 1])
def test_a_state_is_brought_to_a_fidelity_without_losing_purity(wanted):
    ket = np.array([0.6, 0.48j, 0.64])
    target = np.array([1, 0, 0j])
    moved = with_fidelity(np.outer(ket, ket.conj()), target, wanted)
    assert labtomo.fidelity(target, moved) == pytest.approx(wanted)
    assert np.linalg.eigvalsh(moved) == pytest.approx([0, 0, 1], abs=1e-12)
