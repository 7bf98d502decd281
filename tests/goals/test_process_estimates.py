"""Channels, with QuTiP as the independent check."""

import numpy as np
import pytest
import qutip
from helpers import random_kets, random_state
from processes import counts_of, noisy_unitary
from scipy.linalg import polar
from scipy.optimize import minimize

import labtomo
from labtomo import InputError, channels
from labtomo.estimation.fit import newton
from labtomo.estimation.fit.channel import trace_preserving_fit


def superoperator(kraus):
    return qutip.kraus_to_super([qutip.Qobj(each) for each in kraus])


@pytest.mark.parametrize("dimension", [2, 3, 4])
def test_every_form_of_the_channel_is_qutips(dimension, rng):
    unitary, kraus = noisy_unitary(rng, dimension)
    result = labtomo.reconstruct(counts_of(rng, kraus, 1e9, noise=False), target=unitary)
    found, truth, intended = result.process, superoperator(kraus), qutip.Qobj(unitary)
    assert found.trace_preserving and result.fit.converged and not result.warnings
    assert np.allclose(dimension * found.choi, qutip.to_choi(truth).full(), atol=1e-4)
    assert result.to_qutip().iscp and np.allclose(
        qutip.to_super(result.to_qutip()).full(), truth.full(), atol=1e-4
    )
    assert found.process_fidelity == pytest.approx(
        qutip.process_fidelity(truth, intended), abs=1e-5
    )
    average = qutip.average_gate_fidelity(truth, intended)
    assert found.average_gate_fidelity == pytest.approx(average, abs=1e-5)
    rho, basis = random_state(rng, dimension), channels.operator_basis(dimension)[0]
    wanted = truth(qutip.Qobj(rho)).full()
    by_chi = np.einsum("mn,mab,bc,ndc->ad", found.chi, basis, rho, basis.conj())
    by_kraus = sum(each @ rho @ each.conj().T for each in found.kraus_operators)
    assert np.allclose([by_chi, by_kraus], wanted, atol=1e-4)
    assert np.vdot(found.intended_chi, found.chi).real == pytest.approx(result.fidelity)
    assert (found.kraus_weights > 1e-4).sum() == 4


def test_the_chi_matrix_names_its_operators():
    shift, clock = np.roll(np.eye(3), 1, axis=0), np.diag(np.exp(2j * np.pi * np.arange(3) / 3))
    for unitary, name in ((shift @ clock @ clock, "XZ²"), (qutip.sigmay().full(), "Y")):
        ket = channels.choi_ket(unitary)
        chi = channels.chi_matrix(np.outer(ket, ket.conj()))
        assert channels.operator_basis(len(unitary))[1][chi.diagonal().real.argmax()] == name
        assert abs(chi).max() == pytest.approx(1)


def test_a_loss_that_depends_on_the_input_is_found_and_kept(rng):
    unitary, kraus = noisy_unitary(rng, 3)
    filtered = kraus @ np.diag([1, 0.9, 0.7]) @ noisy_unitary(rng, 3)[0]
    found = labtomo.reconstruct(counts_of(rng, filtered, 1e5), target=unitary).process
    assert not found.trace_preserving and "lossy by state" in found.loss
    assert found.transmissions == pytest.approx([1, 0.81, 0.49], abs=0.01)
    passed = sum(each.conj().T @ each for each in filtered)
    assert np.allclose(channels.transmission(found.choi), 3 * passed / np.trace(passed), atol=0.01)


def test_the_trace_preserving_fit_beats_a_general_optimiser_within_its_gap(rng):
    data = counts_of(rng, noisy_unitary(rng, 2, 0.05)[1], 60).measurements
    fit = trace_preserving_fit(data)
    assert np.allclose(channels.transmission(fit.rho), np.eye(2), atol=1e-9)

    def cost(state):
        mean = data.mean_counts(state)
        return (mean - data.counts * np.log(mean)).sum()

    def of_isometry(numbers):
        kraus = polar(numbers[1:].view(complex).reshape(8, 2))[0].reshape(4, 2, 2)
        return np.exp(numbers[0]) * sum(np.outer(k.T, k.T.conj()) for k in kraus)

    slow = minimize(lambda x: cost(of_isometry(x)), np.r_[4, rng.normal(size=32)]).fun
    assert fit.converged and -fit.optimality_gap <= slow - cost(fit.unnormalised) < 1e-3


def test_conjugate_gradients_keep_the_trace_as_the_dense_solver_does(rng, monkeypatch):
    sparse = {name: random_kets(rng, 30, 5) for name in ("inputs", "kets")}
    data = counts_of(rng, noisy_unitary(rng, 5)[1], 100, **sparse).measurements
    quick = trace_preserving_fit(data)
    monkeypatch.setattr(newton, "_LEAST_ITERATIVE_DIMENSION", 99)
    assert quick.converged and np.allclose(quick.rho, trace_preserving_fit(data).rho, atol=1e-4)
    assert np.allclose(channels.transmission(quick.rho), np.eye(5), atol=1e-6)


@pytest.mark.parametrize("noise", [0, 0.2])
def test_the_interval_covers_and_an_even_loss_is_seldom_doubted(noise, rng):
    covered = doubted = 0
    for _ in range(60):
        unitary, kraus = noisy_unitary(rng, 2, noise)
        found = labtomo.reconstruct(counts_of(rng, kraus, 300), target=unitary).process
        truth = sum(abs(np.vdot(unitary, each)) ** 2 for each in kraus) / 4
        low, high = found.process_fidelity_interval
        covered, doubted = (
            covered + (low <= min(truth, 1) <= high),
            doubted + (not found.trace_preserving),
        )
    assert covered >= 53 and doubted <= 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"target": [1, 0, 0, 2]}, "is not unitary"),
        ({"target": [1, 0]}, "2 rows with 2 numbers"),
        ({"target": "psi+"}, "is no process"),
        ({"subsystems": (2, 2)}, "has no subsystems"),
    ],
)
def test_what_only_a_state_can_have_is_refused(options, words, rng):
    with pytest.raises(InputError, match=words):
        labtomo.reconstruct(counts_of(rng, np.eye(2)[None], 100), **options)
