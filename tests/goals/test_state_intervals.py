"""The figures to quote: their intervals against positivity, known states and repeated counts."""

import json
from itertools import product

import numpy as np
import pytest
from helpers import QUBIT, born, random_kets, random_state, write_table
from scipy import optimize, special, stats

import labtomo
from labtomo import Measurements
from labtomo.estimation.entanglement import concurrences

PSI = np.array([0, 1, 1, 0]) / 2**0.5
WERNER = 0.92 * np.outer(PSI, PSI) + 0.02 * np.eye(4)
# Drawn from WERNER, in the order HH, HV, HD, HR, VH and so on. Their linear fidelity is 0.9855.
SIXTEEN = [
    94,
    2380,
    1223,
    1218,
    2379,
    97,
    1190,
    1241,
    1206,
    1272,
    2452,
    1244,
    1215,
    1230,
    1232,
    2469,
]
# The most entangled-looking of 600 draws from a pure product state: HH, HV, HD, HA and so on.
PRODUCT = "1069 147 175 963 572 609 2635 314 512 2271 1383 1354 3366 481 636 3071 1993 2002 166 17 "
PRODUCT += "39 126 109 85 1768 243 367 1606 1026 1044 1729 267 366 1632 964 953"


def settings(letters, qubits=2):
    kets = product(*[[QUBIT[letter] for letter in letters]] * qubits)
    return np.array([np.prod(np.meshgrid(*each, indexing="ij"), axis=0).ravel() for each in kets])


def drawn(rng, kets, rho, total=3e4):
    mean = born(kets, rho)
    return Measurements(kets, rng.poisson(total * mean / mean.sum()))


def test_sixteen_settings_lead_with_a_possible_fidelity(cli, tmp_path):
    table = write_table(tmp_path / "t.csv", settings("HVDR"), SIXTEEN)
    found = json.loads(cli("reconstruct", table, "--target", "psi+", "--trials", 0, "--json").out)
    low, high = found["fidelity_interval"]
    assert low < found["fidelity_unbiased"] < (2380 + 2379) / (2380 + 2379 + 94 + 97) < high < 0.97
    assert found["fidelity_linear"] == pytest.approx(0.9855, abs=1e-4)
    assert (
        "0.9588 (95 % interval 0.94" in cli("reconstruct", table, "--target=psi+", "--trials=0").out
    )

    def deviance(x):
        factor = x.view(complex).reshape(4, 4)
        return (
            2
            * special.kl_div(SIXTEEN, 1e4 * born(settings("HVDR"), factor @ factor.conj().T)).sum()
        )

    def off(x):
        factor = x.view(complex).reshape(4, 4)
        return np.linalg.norm(PSI @ factor) ** 2 / (x @ x) - low

    start = np.linalg.cholesky(WERNER / 2 + 0j).ravel().view(float)
    best = optimize.minimize(deviance, start, constraints={"type": "eq", "fun": off}, tol=1e-7)
    assert best.fun - found["fit"]["deviance"] == pytest.approx(1.96**2, abs=0.15)


def test_a_product_state_is_not_called_entangled():
    data = Measurements(settings("HVDARL"), np.array(PRODUCT.split(), float))
    result = labtomo.reconstruct(data, subsystems=(2, 2), trials=0)
    assert result.negativity == pytest.approx(0.0119, abs=1e-4)
    assert result.negativity_interval[0] == result.concurrence_interval[0] == 0
    assert (result.schmidt_number, result.purity_interval[1]) == (1, 1)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["product", "rank 2"])
def test_the_curved_figures_are_covered_on_the_boundary(kind, rng):
    covered, kets = np.zeros(4), settings("HVDARL")
    for _ in range(30):
        ket, target = np.kron(*random_kets(rng, 2, 2)), random_state(rng, 4, 3)
        rho = np.outer(ket, ket.conj()) if kind == "product" else random_state(rng, 4, 2)
        found = labtomo.reconstruct(
            drawn(rng, kets, rho), target=target, subsystems=(2, 2), trials=0
        )
        truths = {
            "purity": np.vdot(rho, rho).real,
            "negativity": labtomo.negativity(rho, (2, 2)),
            "concurrence": max(concurrences(rho[None])[0], 0),
            "fidelity": labtomo.fidelity(rho, target),
        }
        bounds = np.array([getattr(found, f"{name}_interval") for name in truths])
        covered += abs(np.clip(list(truths.values()), *bounds.T) - list(truths.values())) < 1e-7
    assert covered.min() >= stats.binom.ppf(0.002, 30, 0.95)


def test_the_concurrence_is_qutips(rng):
    qutip = pytest.importorskip("qutip")
    for rho in (WERNER, random_state(rng, 4, 2), random_state(rng, 4, 1)):
        expected = qutip.concurrence(qutip.Qobj(rho, dims=[[2, 2], [2, 2]]))
        assert concurrences(rho[None] + 0j)[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("fidelity", "number"), [(0.3, 1), (0.5, 2), (0.665, 2), (0.8, 3)])
def test_the_schmidt_number_is_certified_by_the_lower_bound(fidelity, number, rng):
    ket = np.eye(3).ravel() / 3**0.5
    rho = (9 * fidelity - 1) / 8 * np.outer(ket, ket) + (1 - fidelity) / 8 * np.eye(9)
    data = drawn(rng, labtomo.pair_kets((3, 3)), rho)
    for target in ("maximally-entangled", None):
        found = labtomo.reconstruct(data, target=target, subsystems=(3, 3), trials=0)
        assert found.schmidt_number == number


def test_three_qubits_are_judged_by_their_weakest_cut(rng):
    ghz, apart = np.eye(8)[[0, 7]].sum(axis=0) / 2**0.5, np.kron(PSI, [0.6, 0.8j])
    for ket, negativity, number in ((ghz, 0.5, 2), (apart, 0, 1)):
        data = drawn(rng, settings("HVDARL", 3), np.outer(ket, ket.conj()), 1e5)
        found = labtomo.reconstruct(data, target="ghz", subsystems=(2, 2, 2), trials=10)
        assert found.negativity == pytest.approx(negativity, abs=0.02)
        assert found.fidelity == pytest.approx(abs(ghz @ ket) ** 2, abs=0.01)
        assert (found.schmidt_number, found.concurrence) == (number, None)


def test_repeated_rows_are_pooled_with_the_same_result_and_still_tested(rng):
    kets, rho = np.tile(settings("HVDARL", 1), (20, 1)), random_state(rng, 2)
    data = drawn(rng, kets, rho)
    nudged = Measurements(kets + 1e-7 * rng.normal(size=kets.shape), data.counts)
    assert (len(data.pooled()[0]), len(nudged.pooled()[0])) == (6, 120)
    pooled, apart = (labtomo.reconstruct(d, target=[1, 1j], trials=0) for d in (data, nudged))
    for name in ("rho", "rho_linear", "p_value", "degrees_of_freedom", "condition_number"):
        assert getattr(pooled, name) == pytest.approx(getattr(apart, name), rel=1e-3)
    assert pooled.fit.deviance == pytest.approx(apart.fit.deviance, rel=1e-4)


def test_an_overstated_background_does_not_make_an_interval_vanish():
    kets = settings("HVDARL")
    counts = np.round(200 * born(kets, np.outer(PSI, PSI)))
    data = Measurements(kets, counts, background=np.full(len(kets), 10.0))
    found = labtomo.reconstruct(data, subsystems=[2, 2], trials=0)
    # 1,800 counts cannot rule out one part in a thousand of something else.
    assert found.purity_interval[0] < 0.998
    assert found.negativity_interval[0] < 0.499
    assert found.concurrence_interval[0] < 0.998
