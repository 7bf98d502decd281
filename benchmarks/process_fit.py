"""The trace-preserving fit of a channel, against CVXPY's of the same problem, on one core.

The counts are those of a default run on the ideal simulator. CVXPY gets the loosest tolerance that
comes within 0.01 of the best log-likelihood, and is timed with and without its compilation.
"""

import tempfile
import time
import timeit
from functools import partial
from pathlib import Path

import cvxpy as cp
import numpy as np
import yaml
from threadpoolctl import threadpool_limits

import labtomo
from labtomo import Measurements
from labtomo.estimation.fit.channel import trace_preserving_fit
from labtomo.estimation.fit.likelihood import divergence


def counts(dimension: int) -> Measurements:
    sample = {"phases_rad": np.linspace(0, 1, dimension).tolist(), "depolarising": 0.05}
    keys = {"dimension": dimension, "process": "identity", "rounds": 1}
    keys |= {"pulses_per_round": 100_000 * dimension}
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder) / "process.yaml"
        config.write_text(
            yaml.safe_dump(keys | {"bench": {"simulator": "ideal", "sample": sample}})
        )
        return labtomo.load(labtomo.acquire(config, Path(folder) / "run.h5")).measurements


def peer(data: Measurements, dimension: int, eps: float) -> tuple[float, float, float]:
    """The seconds for compiling and for solving, and the deviance. Clarabel fails on this."""
    size, unit = data.dimension, data.counts.mean()
    kets = data.kets * np.sqrt(data.exposure / data.exposure.mean())[:, None]
    rows = (kets.conj()[:, :, None] * kets[:, None, :]).reshape(len(data), -1)
    choi, loss = cp.Variable((size, size), hermitian=True), cp.Variable()
    mean = cp.real(rows @ cp.vec(choi, order="C"))
    even = cp.partial_trace(choi, (dimension, dimension), 1) == loss * np.eye(dimension)
    objective = cp.Minimize(cp.sum(mean) - data.counts / unit @ cp.log(mean))
    problem = cp.Problem(objective, [choi >> 0, even])
    times = [time.process_time()]
    compiled, chain, inverse = problem.get_problem_data("SCS")
    times.append(time.process_time())
    solution = chain.solve_via_data(problem, compiled, solver_opts={"eps": eps})
    times.append(time.process_time())
    problem.unpack_results(solution, chain, inverse)
    values, vectors = np.linalg.eigh(choi.value)
    found = unit * abs(kets.conj() @ vectors) ** 2 @ values.clip(0)
    return *np.diff(times).tolist(), 2 * divergence(data.counts, found)


def main() -> None:
    for dimension in (5, 8):
        data, repeats = counts(dimension), 5 if dimension == 5 else 1
        fit = trace_preserving_fit(data)
        timer = timeit.Timer(partial(trace_preserving_fit, data), timer=time.process_time)
        ours = np.median(timer.repeat(repeats, 1))
        print(f"D = {dimension}, {len(data)} settings: {ours:.2f} s, gap {fit.optimality_gap:.0e}")
        for eps in 10.0 ** -np.arange(3, 9) if dimension == 5 else ():
            tries = [peer(data, dimension, eps) for _ in range(repeats)]
            compiling, solving, deviance = np.median(tries, axis=0)
            if abs(deviance - fit.deviance) < 0.02:
                print(
                    f"  CVXPY with SCS takes {(compiling + solving) / ours:.0f} times as long, "
                    f"and SCS alone {solving / ours:.0f} times"
                )
                break


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
