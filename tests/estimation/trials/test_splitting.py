import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import sample

import labtomo
from labtomo.estimation.fit.likelihood import Whitened, divergence
from labtomo.estimation.fit.mle import maximum_likelihood
from labtomo.estimation.trials.splitting import Splitting
from labtomo.projectors import from_coordinates


def shortfalls(data, rng, sets=3, compiled=False):
    """How far each fit's log-likelihood is from the interior-point solver's."""
    splitting = Splitting.around(Whitened.of(data), data.counts, sets)
    counts = rng.poisson(data.counts, (sets, len(data))).astype(float)
    fits, converged = replace(splitting, compiled=compiled).fit(counts)
    assert converged.all()
    best = [maximum_likelihood(replace(data, counts=row)).deviance / 2 for row in counts]
    found = [divergence(row, data.mean_counts(fit)) for row, fit in zip(counts, fits, strict=True)]
    return np.subtract(found, best)


@given(
    st.integers(2, 6),
    st.integers(1, 6),
    st.floats(2, 10),
    st.sampled_from([0, 0.01, 1]),
    st.sampled_from([1, 0.1]),
    st.booleans(),
)
def test_trials_end_at_their_optimum(dimension, rank, log_total, background, share, compiled):
    rng = np.random.default_rng(rank)
    data = sample(rng, dimension, rank, 10**log_total / share, background).scaled(share)
    assert shortfalls(data, rng, compiled=compiled).max() < 0.01


@pytest.mark.parametrize("total", [100, 3e4, 1e10])
def test_dimension_fifteen_needs_no_help_from_the_slow_solver(total, rng, monkeypatch):
    data = sample(rng, 15, 1, total, 0)
    splitting = Splitting.around(Whitened.of(data), data.counts, 10_000)
    monkeypatch.delattr("labtomo.estimation.fit.mle.solve")
    assert splitting.fit(rng.poisson(data.counts, (40, len(data))).astype(float))[1].all()
    monkeypatch.undo()
    assert shortfalls(data, rng, compiled=True).max() < 0.01


def test_stragglers_are_finished_by_the_slow_solver(rng, monkeypatch):
    monkeypatch.setattr("labtomo.estimation.trials.splitting._MAX_STEPS", 2)
    assert shortfalls(sample(rng, 4, 1, 1e4, 0), rng).max() < 0.01


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_kernel_agrees_with_lapack_from_a_cold_and_a_warm_start(dtype, rng):
    jacobi = pytest.importorskip("labtomo.estimation.trials.jacobi", exc_type=ImportError)
    kernel, coordinates = jacobi.Jacobi(45, 7, dtype), rng.normal(size=(45, 49)).astype(dtype)
    coordinates[0] = 0
    for active in (np.arange(45), np.arange(0, 45, 4)):
        values, vectors = np.linalg.eigh(from_coordinates(coordinates[active]))
        expected = np.einsum("bik,bk,bjk->bij", vectors, values.clip(0), vectors.conj())
        found = from_coordinates(kernel(coordinates[active], active))
        assert np.allclose(found, expected, atol=2e-3)
        coordinates *= 1 + 0.01 * rng.normal(size=coordinates.shape).astype(dtype)


def test_a_python_without_numba_gives_the_same_result(rng, monkeypatch):
    data = sample(rng, 12, 2, 1e5, 0)
    usual = labtomo.reconstruct(data, target=np.ones(12), trials=2000)
    monkeypatch.setitem(sys.modules, "numba", None)
    monkeypatch.delitem(sys.modules, "labtomo.estimation.trials.jacobi", raising=False)
    slower = labtomo.reconstruct(data, target=np.ones(12), trials=2000)
    assert (slower.rho == usual.rho).all()
    assert slower.fidelity_interval == usual.fidelity_interval
    # A trial ends within 0.01 of its best log-likelihood, which is within √0.02 σ of its optimum.
    miss = (
        slower.monte_carlo.fidelities - usual.monte_carlo.fidelities
    ) / usual.monte_carlo.fidelity_std
    assert abs(miss).max() < 0.02**0.5
    assert abs(miss.mean()) < 2000**-0.5 / 10


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_an_emptied_cache_of_compiled_code_is_made_anew(suffix, tmp_path, monkeypatch):
    jacobi = pytest.importorskip("labtomo.estimation.trials.jacobi", exc_type=ImportError)
    monkeypatch.setattr(jacobi, "_cached", [])
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))

    def start_afresh():
        monkeypatch.setattr(jacobi, "_solve", jacobi._compiled(quick_to_compile))
        jacobi.load(np.float32)
        return jacobi._solve.stats

    start_afresh()
    [file] = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(b"")
    assert not start_afresh().cache_hits
    assert start_afresh().cache_hits


def quick_to_compile(matrices, vectors, active, parts, work):
    pass


def test_a_numba_that_fails_leaves_the_trials_to_numpy(rng, monkeypatch, caplog):
    def blocked(*arguments):
        raise OSError("llvmlite.dll is blocked")

    jacobi = pytest.importorskip("labtomo.estimation.trials.jacobi", exc_type=ImportError)
    monkeypatch.setattr(jacobi, "_cached", [])
    monkeypatch.setattr(jacobi, "_solve", blocked)
    for _ in range(2):
        assert shortfalls(sample(rng, 3, 2, 1e4, 0), rng, compiled=True).max() < 0.01
    assert caplog.text.count("llvmlite.dll is blocked") == 1
