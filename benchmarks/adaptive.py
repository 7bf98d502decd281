"""What `adaptive: true` gains at equal pulses, for random states on a flawless bench.

    python benchmarks/adaptive.py DIMENSION STATES [FIRST_SEED]

Infidelities are with the true state, in units of 1e-3. "Bayes" is that of the Bayesian mean where
it is offered, and of the maximum-likelihood state elsewhere.
"""

import sys

import numpy as np
from counts import PHOTONS_A_PULSE
from flawless import RANK_2, covers, result_of

import labtomo
from labtomo.estimation.steering.mask_search import search
from labtomo.estimation.steering.next_masks import ExpectedInfidelity, Noise
from labtomo.support.system.parallel import job_count, on_processes

STATES = (0, 0.02, 0.1, 0.5, RANK_2)
WITH_BOUND = 2  # of the states in each row


def cramer_rao(result: labtomo.Result) -> float:
    """The least mean infidelity of an unbiased estimate, had the true state been known."""
    run, dimension = result.dataset.run, result.dimension
    programme, truth = run.programme, run.true_state
    pulses = programme.plan.setting_exposures.sum()
    if (rank := np.linalg.matrix_rank(truth, 1e-9)) < dimension:
        return (dimension - 1) ** 2 / (PHOTONS_A_PULSE * pulses) if rank == 1 else np.nan
    dials, none = programme.encoding.dials(programme.source_mask), result.dataset.measurements
    fields = programme.kets[-2 * dimension**2 :]
    exposures = np.full(len(fields), pulses / len(fields))
    found = dials.near(fields / abs(fields).max(axis=1, keepdims=True) / np.sqrt(dimension))
    for lift in (0.01, 0.001, 0):  # the search is slow to start on very small eigenvalues
        state = PHOTONS_A_PULSE * (truth + lift * np.eye(dimension))
        bound = ExpectedInfidelity(none.scaled(1e-4), state, Noise(), exposures, 0)
        found = search(dials, found, bound.exact, 400)
    return bound.exact(dials.fields(found)[0])[0]


def compare(task: tuple[int, float | str, int, bool]) -> list[float]:
    row = []
    for adaptive in (False, True):
        result = result_of(*task[:3], trials=1, adaptive=adaptive)
        states = result.rho, result.rho if result.rho_bayes is None else result.rho_bayes
        row += [1e3 * (1 - labtomo.fidelity(rho, result.dataset.run.true_state)) for rho in states]
        row += [result.rho_bayes is not None]
    bound = 1e3 * cramer_rao(result) if task[3] else np.nan
    return [*row, bound, covers(result), 1e3 * np.ptp(result.fidelity_interval)]


def main(dimension: int, count: int, first: int = 1000) -> None:
    seeds = range(first, first + count)
    tasks = ((dimension, s, seed, seed < first + WITH_BOUND) for s in STATES for seed in seeds)
    results = on_processes(job_count(None))(compare, tasks)
    print("state     auto  Bayes offered adaptive  Bayes offered  bound covered  width  ± adaptive")
    for state in STATES:
        rows = np.ma.masked_invalid([next(results) for _ in seeds])
        means = (f"{mean:7.3g}" for mean in rows.mean(axis=0).filled(np.nan))
        print(f"{state!s:6}", *means, f"{rows[:, 3].std() / count**0.5:7.2g}", flush=True)
    results.close()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
