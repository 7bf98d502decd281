import numpy as np
import pytest
from helpers import born, random_kets, random_state

from labtomo import InputError, Measurements
from labtomo.estimation.fit.linear import linear_inversion, symmetric_inversion
from labtomo.projectors import condition_number
from labtomo.schemes.fiducials import auto_fiducial
from labtomo.schemes.multiply_symmetric import symmetric_kets


def test_any_kets_with_exposure_and_background(rng):
    kets, rho, exposure = random_kets(rng, 40, 5), random_state(rng, 5), rng.uniform(1, 7, 40)
    data = Measurements(kets, 300 * exposure * born(kets, rho) + 11, exposure, 11)
    assert np.allclose(linear_inversion(data), 300 * rho)


@pytest.mark.parametrize("dimension", [5, 6])
def test_structured_inversion_uses_the_kets_really_displayed(dimension, rng):
    fiducial, rho = auto_fiducial(dimension), random_state(rng, dimension)
    nominal = symmetric_kets(fiducial)
    kets = Measurements(nominal + 0.02 * random_kets(rng, *nominal.shape), 0).kets
    assert np.allclose(symmetric_inversion(Measurements(kets, born(kets, rho)), fiducial), rho)


def test_structured_inversion_gives_up_on_other_kets(rng):
    kets = random_kets(rng, 25, 5)
    data = Measurements(kets, born(kets, random_state(rng, 5)))
    assert symmetric_inversion(data, auto_fiducial(5)) is None


def test_a_large_table_gets_the_same_condition_number_and_refusal(rng, monkeypatch):
    monkeypatch.setattr("labtomo.projectors._LEAST_LANCZOS_DIMENSION", 8)
    kets = random_kets(rng, 80, 8)
    rows = np.einsum("mi,mj->mij", kets, kets.conj()).reshape(80, -1)
    assert condition_number(kets) == pytest.approx(np.linalg.cond(rows), rel=1e-6)
    with pytest.raises(InputError, match="fix 63 of 64"):
        condition_number(kets[:63])
