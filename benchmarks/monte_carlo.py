"""CPU time of one Monte Carlo trial on one core, beside CVXPY and L-BFGS. Needs `.[benchmark]`.

All three fit the same samples, starting from the point estimate. Each peer gets the loosest of its
tolerances that brings it within 0.01 of the optimum. Arguments, if any, are the dimensions.
"""

import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import replace

import cvxpy as cp
import numpy as np
from counts import with_total
from scipy.optimize import minimize
from scipy.special import kl_div

from labtomo import Measurements
from labtomo.estimation.fit.likelihood import Whitened, divergence
from labtomo.estimation.fit.mle import maximum_likelihood
from labtomo.estimation.trials.monte_carlo import monte_carlo
from labtomo.estimation.trials.splitting import Splitting
from labtomo.support.system.parallel import on_threads, one_blas_thread

Solver = Callable[[np.ndarray], np.ndarray]  # from counts to the fit's mean counts
# For each dimension: labtomo's trials, how many of them are checked, and the peers' trials.
SIZES = {6: (10_000, 50, 8), 15: (3000, 30, 4), 32: (1024, 3, 1)}


def cvxpy_solver(data: Measurements, solver: str, **options: float) -> Solver:
    """The problem is compiled once, with the counts as its parameter, and scaled to order 1."""
    size, unit = data.dimension, data.counts.mean()
    kets = Whitened.of(data).kets * np.sqrt(len(data) / size)
    rows = (kets.conj()[:, :, None] * kets[:, None, :]).reshape(len(data), -1)
    x, counts = cp.Variable((size, size), hermitian=True), cp.Parameter(len(data), nonneg=True)
    mean = cp.real(rows @ cp.vec(x, order="C"))
    problem = cp.Problem(cp.Minimize(cp.sum(mean) - counts @ cp.log(mean)), [x >> 0])

    def solve(sample: np.ndarray) -> np.ndarray:
        counts.value = sample / unit
        problem.solve(solver=solver, warm_start=True, **options)
        values, vectors = np.linalg.eigh(x.value)
        return unit * abs(kets.conj() @ vectors) ** 2 @ values.clip(0)

    solve(data.counts)
    return solve


def lbfgs_solver(data: Measurements, ftol: float) -> Solver:
    """On ϱ = TT†. The start is lifted off the boundary, from which the gradient cannot leave."""
    kets, bras = data.kets * np.sqrt(data.exposure)[:, None], data.kets.conj()
    values, vectors = np.linalg.eigh(maximum_likelihood(data).unnormalised)
    start = vectors * np.sqrt(values.clip(values.sum() / np.sqrt(data.counts.sum()) / len(values)))

    def means(t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        amplitudes = bras @ t.view(complex).reshape(start.shape)
        return amplitudes, (amplitudes.view(float) ** 2).sum(axis=1)

    def cost(t: np.ndarray, sample: np.ndarray) -> tuple[float, np.ndarray]:
        amplitudes, mean = means(t)
        gradient = 2 * kets.T @ ((1 - sample / mean)[:, None] * amplitudes)
        return kl_div(sample, mean).sum(), gradient.view(float).ravel()

    def solve(sample: np.ndarray) -> np.ndarray:
        options = {"ftol": ftol, "gtol": 0}
        first = start.ravel().view(float)
        return means(minimize(cost, first, (sample,), "L-BFGS-B", True, options=options).x)[1]

    return solve


def peer_ms(makers: list[Callable[[], Solver]], samples: np.ndarray, best: np.ndarray) -> float:
    """Of the first solver that is accurate enough; NaN if none is."""
    for make in makers:
        solve, began = make(), time.process_time()
        if all(divergence(n, solve(n)) - b < 0.01 for n, b in zip(samples, best, strict=False)):
            return 1e3 * (time.process_time() - began) / len(samples)
    return np.nan


def compare(data: Measurements, rng: np.random.Generator) -> str:
    trials, checked, few = SIZES[data.dimension]
    samples = rng.poisson(data.counts, (checked, len(data))).astype(float)
    best = np.array([maximum_likelihood(replace(data, counts=n)).deviance / 2 for n in samples])
    fits, _ = Splitting.around(Whitened.of(data), data.counts, trials).fit(samples)
    found = [divergence(n, data.mean_counts(fit)) for n, fit in zip(samples, fits, strict=True)]
    began = time.process_time()
    monte_carlo(data, None, trials, 0, on_threads(1))
    ours = 1e3 * (time.process_time() - began) / trials
    scs = [lambda e=e: cvxpy_solver(data, "SCS", eps=e) for e in 10.0 ** -np.arange(4, 10)]
    tries = [scs[int(np.log10(data.counts.sum()) > 6) * 2 :]]
    if data.dimension == 6:  # beyond this, Clarabel takes several times as long as SCS
        tries.append([lambda: cvxpy_solver(data, "CLARABEL")])
    cvxpy = np.fmin.reduce([peer_ms(makers, samples[:few], best) for makers in tries])
    ladder = [lambda f=f: lbfgs_solver(data, f) for f in 10.0 ** -np.arange(5, 14)]
    lbfgs = peer_ms(ladder, samples[: 4 * few], best)
    return (
        f"{ours:7.3f} {cvxpy:7.0f} {lbfgs:7.1f} {cvxpy / ours:7.0f} {lbfgs / ours:7.0f} "
        f"{max(found - best):9.4f} {maximum_likelihood(data).optimality_gap:8.0e}"
    )


def main() -> None:
    warnings.filterwarnings("ignore", "Solution may be inaccurate")
    print(" D  state   counts  ms: ours   CVXPY  L-BFGS  ×CVXPY ×L-BFGS  shortfall     gap")
    for dimension in map(int, sys.argv[1:] or SIZES):
        rng = np.random.default_rng(dimension)
        for name, share in (("2 %", 0.02), ("30 %", 0.3)):
            for total in (1e4, 1e7):
                with one_blas_thread():
                    row = compare(with_total(rng, dimension, share, total), rng)
                print(f"{dimension:2}  {name:5} {total:8.0e}   {row}", flush=True)


if __name__ == "__main__":
    main()
