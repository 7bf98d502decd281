import numpy as np
import pytest
from helpers import random_state
from scipy.linalg import sqrtm

from labtomo.states import entropy_bits, fidelity, normalised, paper_state, purity


def test_fidelity_with_itself_is_one_and_never_more():
    for state in (np.eye(2) / 2, np.ones(4) / 2, np.ones((4, 4)) / 4):
        assert 1 - 1e-14 < fidelity(state, state) <= 1


def test_fidelity_of_swapped_factors_as_matrices():
    a, b = np.array([0.6**0.5, -1j * 0.4**0.5]), np.array([1, 0])
    first, second = (np.outer(ket, ket.conj()) for ket in (np.kron(b, a), np.kron(a, b)))
    assert fidelity(first, second) == pytest.approx(0.36, abs=1e-12)


def test_fidelity_of_mixed_states_matches_the_textbook_formula(rng):
    rho, sigma = random_state(rng, 5), random_state(rng, 5)
    root = sqrtm(rho)
    assert fidelity(rho, sigma) == pytest.approx(np.trace(sqrtm(root @ sigma @ root)).real ** 2)


def test_purity_and_entropy():
    assert purity(np.eye(4) / 4) == pytest.approx(0.25)
    assert entropy_bits(np.eye(4) / 4) == pytest.approx(2)
    assert entropy_bits(np.diag([1.0, 0])) == 0


def test_the_papers_states():
    psi3 = paper_state("psi3", 6)
    assert fidelity(psi3, psi3.conj()) == pytest.approx(0.742, abs=5e-4)
    assert np.angle(psi3[4]) == pytest.approx(-np.pi / 4)
    phases = np.angle(paper_state("psi3", 15))
    slits = {10: [1, 3, 9, 12], 9: [2], 8: [6, 11], 7: [4, 10], 6: [7, 13], np.inf: [0, 5, 8, 14]}
    for divisor, where in slits.items():
        assert phases[where] == pytest.approx(-np.pi / divisor)
    assert paper_state("psi2", 15)[7] == paper_state("psi2", 6)[0] == 1


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_extreme_amplitudes_normalise(size):
    assert normalised([3 * size, 4j * size]) == pytest.approx([0.6, 0.8j])
