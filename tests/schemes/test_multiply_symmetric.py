import numpy as np
import pytest
from helpers import ROOT, born, random_kets, random_state
from numpy.linalg import matrix_power

import labtomo
from labtomo.schemes.fiducials import auto_fiducial
from labtomo.schemes.multiply_symmetric import paper_fiducial, structured_inversion
from labtomo.schemes.scheme import multiply_symmetric

TABLE = {
    "d6-psi1": "7.796",
    "d6-psi2": "6.848",
    "d6-psi3": "8.946",
    "d15-psi1": "40.94",
    "d15-psi2": "27.32",
    "d15-psi3": "33.15",
}


def dense(scheme):
    """Row m, applied to a flattened rho, gives tr(rho Pi_m)."""
    rows = [np.outer(ket.conj(), ket).ravel() for ket in scheme.kets]
    return np.array(rows) * scheme.weights[:, None]


@pytest.mark.parametrize("name", TABLE)
def test_shipped_experiments_have_the_papers_condition_numbers(name):
    assert (
        f"{labtomo.dry_run(ROOT / 'configs' / f'{name}.yaml').condition_number:.4g}" == TABLE[name]
    )


@pytest.mark.parametrize("dimension", [2, 3, 4, 5, 6])
def test_kets_follow_the_operator_definition(dimension, rng):
    fiducial, slit = random_kets(rng, dimension), np.arange(dimension)
    x = np.roll(np.eye(dimension), 1, axis=0)
    z = np.diag(np.exp(2j * np.pi * slit / dimension))
    v = np.diag(np.where(slit < dimension // 2, 1, -1j))
    expected = [
        matrix_power(v, s // dimension) @ matrix_power(x, s) @ matrix_power(z, j) @ fiducial
        for s in range(dimension if dimension % 2 else 3 * dimension // 2)
        for j in slit
    ]
    assert np.allclose(multiply_symmetric(fiducial).kets, expected)


@pytest.mark.parametrize("dimension", range(2, 65))
def test_auto_gives_a_well_conditioned_povm_that_inverts_exactly(dimension, rng):
    scheme = multiply_symmetric(auto_fiducial(dimension))
    kets, rho = scheme.kets, random_state(rng, dimension)
    assert np.allclose((kets.T * scheme.weights) @ kets.conj(), np.eye(dimension))
    assert scheme.condition_number < dimension + 1  # the paper's are 1.1 to 2.7 times D
    assert np.allclose(structured_inversion(scheme.fiducial, born(kets, rho)), rho, atol=1e-12)


@pytest.mark.parametrize("dimension", [2, 3, 4, 6, 7])
def test_structure_matches_the_dense_pseudo_inverse_on_noisy_data(dimension, rng):
    scheme = multiply_symmetric(random_kets(rng, dimension))
    noisy = born(scheme.kets, random_state(rng, dimension)) + rng.normal(0, 0.01, len(scheme.kets))
    expected = np.linalg.pinv(dense(scheme)) @ (noisy * scheme.weights)
    assert np.allclose(structured_inversion(scheme.fiducial, noisy).ravel(), expected)
    assert scheme.condition_number == pytest.approx(np.linalg.cond(dense(scheme)))


@pytest.mark.parametrize("arg_pi", [0, 1])
def test_fiducial_takes_its_limit_where_the_formula_is_zero_over_zero(arg_pi):
    angle, k = np.pi * arg_pi + 1e-7, np.arange(7)
    weights = 1 - 0.1 * np.sin((k * np.pi + 6 * angle) / 7) / np.sin((k * np.pi - angle) / 7)
    assert np.allclose(paper_fiducial(7, 0.1, arg_pi), np.sqrt(weights / 7), atol=1e-6)


def test_a_negative_argument_is_the_same_alpha():
    assert np.allclose(paper_fiducial(6, 0.4, -0.3), paper_fiducial(6, 0.4, 1.7))
