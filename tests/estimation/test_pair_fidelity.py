import numpy as np
import pytest
from scipy.stats import unitary_group

from labtomo import InputError, Measurements
from labtomo.estimation.fidelity_alone import fidelity_alone
from labtomo.schemes.bases import unbiased_bases
from labtomo.schemes.pairs import certifying_kets, require_products
from labtomo.states import normalised


def entangled(size, rng):
    return unitary_group.rvs(size, random_state=rng).ravel() / np.sqrt(size)


def born(kets, rho):
    return np.einsum("mi,ij,mj->m", kets.conj(), rho, kets).real.clip(0)


def spoilt(target, other, fidelity):
    other = normalised(other - target * np.vdot(target, other))
    ket = np.sqrt(fidelity) * target + np.sqrt(1 - fidelity) * other
    return np.outer(ket, ket.conj())


def certified(kets, counts, target, exposure=1.0, background=0.0):
    data = Measurements(kets, counts, exposure, background)
    return fidelity_alone(data, target, None, certify=True)


@pytest.mark.parametrize("size", range(2, 9))
def test_the_bases_are_unbiased_and_local_and_the_target_gives_only_equal_outcomes(size, rng):
    bases, target = unbiased_bases(size), entangled(size, rng)
    overlaps = abs(np.einsum("aix,bjx->abij", bases.conj(), bases)) ** 2
    same = np.eye(len(bases), dtype=bool)
    assert np.allclose(overlaps[same], np.eye(size)) and np.allclose(overlaps[~same], 1 / size)
    kets = certifying_kets(target, (size, size))
    require_products(kets, (size, size))
    assert len(kets) == min(len(bases), 4) * size**2
    assert np.allclose(
        (abs(kets.conj() @ target) ** 2).reshape(-1, size, size), np.eye(size) / size
    )


@pytest.mark.parametrize("size", [2, 3, 4, 5])
def test_all_the_bases_give_any_states_fidelity(size, rng):
    target = entangled(size, rng)
    rho = spoilt(target, rng.normal(size=(size**2, 2)) @ [1, 1j], 0.8)
    kets = certifying_kets(target, (size, size), size + 1)
    exposure = rng.uniform(1, 9, len(kets))
    found = certified(kets, 1e9 * exposure * born(kets, rho), target, exposure)
    assert found.low < 0.8 < found.high < found.low + 2e-4


@pytest.mark.parametrize(("size", "bases"), [(3, 2), (5, 2), (5, 4), (6, 3)])
def test_fewer_bases_give_the_known_bounds(size, bases, rng):
    """With P the mean chance of equal outcomes, (m P − 1)/(m − 1) ≤ F ≤ P."""
    target = entangled(size, rng)
    rho = spoilt(target, rng.normal(size=(size**2, 2)) @ [1, 1j], 0.85)
    kets = certifying_kets(target, (size, size), bases)
    chances = born(kets, rho)
    equal = np.trace(chances.reshape(-1, size, size), axis1=1, axis2=2).mean()
    found = certified(kets, 1e10 * chances, target)
    assert found.low == pytest.approx((bases * equal - 1) / (bases - 1), abs=2e-4)
    assert found.high == pytest.approx(equal, abs=2e-4)


def test_the_interval_holds_for_the_state_that_two_bases_see_least_of(rng):
    """Phases on the slits leave the first basis perfect. The counts lie over accidentals."""
    target = entangled(3, rng)
    kets = certifying_kets(target, (3, 3), 2)
    rho = spoilt(target, np.repeat([1, 1j, -1], 3) * target, 0.9)
    mean = 3000 * born(kets, rho) + 30
    lows = [certified(kets, rng.poisson(mean), target, 1, 30).low for _ in range(150)]
    assert np.mean(np.array(lows) <= 0.9) > 0.93 and np.median(lows) > 0.87


def test_kets_that_are_not_quite_the_intended_ones_widen_the_interval_and_do_not_bias_it(rng):
    target = entangled(3, rng)
    kets = normalised(certifying_kets(target, (3, 3)) * np.kron([1, 0.8, 0.9j**0.1], [0.85, 1, 1]))
    for _ in range(10):
        rho = spoilt(target, rng.normal(size=(9, 2)) @ [1, 1j], 0.9)
        found = certified(kets, 1e8 * born(kets, rho), target)
        assert found.low <= 0.9 <= found.high and found.low > 2 / 3  # still three dimensions


@pytest.mark.parametrize(
    ("target", "sizes", "bases", "cure"),
    [
        ([2, 0, 0, 1], (2, 2), None, "goal: state"),
        ([1, 0, 0, 0, 1, 0], (2, 3), None, "equal subsystems"),
        ([1, 0, 0, 1], (2, 2), 4, "only 3 unbiased bases"),
    ],
)
def test_what_local_bases_cannot_certify_is_refused(target, sizes, bases, cure):
    with pytest.raises(InputError, match=cure):
        certifying_kets(normalised(target), sizes, bases)
