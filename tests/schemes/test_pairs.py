import numpy as np
import pytest
from helpers import born, random_kets, random_state

import labtomo
from labtomo import InputError
from labtomo.estimation.entanglement import negativity
from labtomo.schemes.pairs import pair_kets, write_pair_table
from labtomo.schemes.scheme import named_scheme


@pytest.mark.parametrize("subsystems", [(2, 2), (2, 3), (3, 2), (3, 3), (5, 4)])
def test_a_pure_states_negativity_follows_from_its_schmidt_coefficients(subsystems, rng):
    ket = random_kets(rng, subsystems[0] * subsystems[1])
    schmidt = np.linalg.svd(ket.reshape(subsystems), compute_uv=False)
    expected = (schmidt.sum() ** 2 - 1) / 2
    assert negativity(np.outer(ket, ket.conj()), subsystems) == pytest.approx(expected)


@pytest.mark.parametrize(("visibility", "expected"), [(1, 1), (0.7, 0.6), (0.25, 0), (0, 0)])
def test_isotropic_qutrits_are_entangled_above_a_quarter(visibility, expected):
    ket = np.eye(3).ravel() / np.sqrt(3)
    rho = visibility * np.outer(ket, ket) + (1 - visibility) * np.eye(9) / 9
    assert negativity(rho, (3, 3)) == pytest.approx(expected, abs=1e-12)


def test_a_product_of_mixed_states_has_none(rng):
    assert negativity(np.kron(random_state(rng, 2), random_state(rng, 3)), (2, 3)) == 0


def test_pair_kets_are_products_in_the_documented_order():
    first, second = (named_scheme("multiply-symmetric", size).kets for size in (2, 3))
    assert np.allclose(pair_kets((2, 3))[4 * 9 + 7], np.outer(first[4], second[7]).ravel())
    assert pair_kets((5, 5)).shape == (5**4, 25)


def test_an_entangled_pair_of_qutrits_comes_back_from_a_counts_table(tmp_path, rng):
    ket = np.diag([1, 1j, -1]).ravel() / np.sqrt(3)
    rho = 0.7 * np.outer(ket, ket.conj()) + 0.3 * np.eye(9) / 9
    kets = pair_kets((3, 3))
    write_pair_table(tmp_path / "pair.csv", (3, 3), rng.poisson(1e7 * born(kets, rho)))
    result = labtomo.reconstruct(tmp_path / "pair.csv", trials=0)
    assert len(kets) == 81
    assert abs(result.rho - rho).max() < 0.003
    assert negativity(result.rho, (3, 3)) == pytest.approx(0.6, abs=0.005)
    single = named_scheme("multiply-symmetric", 3).condition_number
    assert result.condition_number == pytest.approx(single**2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: negativity(np.eye(6) / 6, (3, 3)), "product is 6"),
        (lambda: negativity(np.eye(6) / 6, (1, 6)), "2 or more"),
        (lambda: negativity(np.eye(8) / 8, (8,)), "two dimensions"),
        (lambda: negativity(np.ones(4), (2, 2)), "square matrix"),
        (lambda: pair_kets((9, 9)), "over the limit"),
    ],
)
def test_impossible_subsystems_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_blank_table_names_each_qudits_setting_and_is_not_overwritten(tmp_path):
    write_pair_table(path := tmp_path / "blank.csv", (2, 3))
    assert path.read_text().splitlines()[1 + 4 * 9 + 7].startswith("A s2 j0 B s2 j1,,")
    with pytest.raises(InputError, match="line 2, column counts: the cell is empty"):
        labtomo.load(path)
    with pytest.raises(InputError, match="already exists"):
        write_pair_table(path, (2, 3))
