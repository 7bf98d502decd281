"""The trace-preserving fit of a channel, against CVXPY's of the same problem, on one core.

The counts are those of a default run on the ideal simulator. CVXPY gets the loosest tolerance that
comes within 0.01 of the best log-likelihood, and only its solver's own time is counted.
"""

import tempfile
import time
from pathlib import Path

import cvxpy as cp
import numpy as np
import yaml
from threadpoolctl import threadpool_limits

import labtomo
from labtomo import Measurements
from labtomo.estimation.likelihood import divergence
from labtomo.estimation.process import trace_preserving_fit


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


def peer(data: Measurements, dimension: int, solver: str, **options: float) -> tuple[float, float]:
    """The solver's seconds, and the deviance of its answer. The problem is scaled to order 1."""
    size, unit = data.dimension, data.counts.mean()
    kets = data.kets * np.sqrt(data.exposure / data.exposure.mean())[:, None]
    rows = (kets.conj()[:, :, None] * kets[:, None, :]).reshape(len(data), -1)
    choi, loss = cp.Variable((size, size), hermitian=True), cp.Variable()
    mean = cp.real(rows @ cp.vec(choi, order="C"))
    even = cp.partial_trace(choi, (dimension, dimension), 1) == loss * np.eye(dimension)
    objective = cp.Minimize(cp.sum(mean) - data.counts / unit @ cp.log(mean))
    problem = cp.Problem(objective, [choi >> 0, even])
    problem.get_problem_data(solver)
    began = time.process_time()
    problem.solve(solver=solver, **options)
    seconds = time.process_time() - began - problem.compilation_time
    values, vectors = np.linalg.eigh(choi.value)
    found = unit * abs(kets.conj() @ vectors) ** 2 @ values.clip(0)
    return seconds, 2 * divergence(data.counts, found)


def main() -> None:
    for dimension in (5, 8):
        data, began = counts(dimension), time.process_time()
        fit = trace_preserving_fit(data)
        ours = time.process_time() - began
        print(f"D = {dimension}, {len(data)} settings: {ours:.2f} s, gap {fit.optimality_gap:.0e}")
        for solver, ladder in {"SCS": 10.0 ** -np.arange(4, 9), "CLARABEL": [None]}.items():
            for eps in ladder if dimension == 5 else ():
                seconds, deviance = peer(data, dimension, solver, **({"eps": eps} if eps else {}))
                if abs(deviance - fit.deviance) < 0.02:
                    print(f"  {solver}: {seconds:.1f} s, {seconds / ours:.0f} times as long")
                    break


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
