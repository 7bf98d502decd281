"""How often the fidelity's interval and the paper's mean ± 5σ cover the truth, and how often the
fit test rejects a correct model. Each experiment has a new random state and the paper's pulses.

The first argument is the number of experiments in a row.
"""

import sys
from dataclasses import dataclass

import numpy as np
from counts import depolarised, measure, random_ket

from labtomo import fidelity
from labtomo.estimation.errors.goodness import fit_test
from labtomo.estimation.errors.interval import fidelity_interval
from labtomo.estimation.fit.information import Information, LeastSquares
from labtomo.estimation.fit.mle import maximum_likelihood
from labtomo.estimation.trials.monte_carlo import monte_carlo
from labtomo.schemes.fiducials import auto_fiducial
from labtomo.schemes.multiply_symmetric import symmetric_kets
from labtomo.states import normalised
from labtomo.support.system.parallel import job_count, on_processes, on_threads, one_blas_thread

ROUNDS = 10
WITH_MONTE_CARLO, TRIALS = 50, 32


@dataclass(frozen=True)
class Case:
    name: str
    depolarising: float = 0
    pulses: int = 10_000  # times D, in each round


CASES = (
    Case("pure"),
    Case("2 % depolarised", 0.02),
    Case("30 % depolarised", 0.3),
    Case("2 %, few counts", 0.02, pulses=100),
)


def experiment(task: tuple[int, int, int]) -> list[float]:
    dimension, case, rng = task[0], CASES[task[1]], np.random.default_rng(task)
    target, pulses = random_ket(rng, dimension), ROUNDS * case.pulses * dimension
    # About as far from the target as 8-bit masks leave it, so that the truth is never exactly 1.
    ket = normalised(target + 0.005 * random_ket(rng, dimension))
    rho = depolarised(ket, case.depolarising)
    with one_blas_thread():
        data = measure(rng, rho, symmetric_kets(auto_fiducial(dimension)), pulses)
        information, truth = Information.at(data, maximum_likelihood(data)), fidelity(target, rho)
        test, squares = fit_test(information), LeastSquares(information)
        bars = fidelity_interval(information, squares, target, 0.0, test.excess)
        paper = [np.nan, np.nan]
        if task[2] < WITH_MONTE_CARLO:
            trials = monte_carlo(data.scaled(1 / ROUNDS), target, TRIALS, task[2], on_threads(1))
            reach = 5 * (trials.fidelity_std or 0)
            paper = [abs(trials.fidelities.mean() - truth) <= reach, 2 * reach]
    return [bars.low <= truth <= bars.high, bars.high - bars.low, *paper, test.p_value < 0.05]


def main() -> None:
    plain = int(sys.argv[1]) if sys.argv[1:] else 400
    runs = {(dimension, number): plain for dimension in (6, 15) for number in range(len(CASES))}
    tasks = ((*row, run) for row, count in runs.items() for run in range(count))
    results = on_processes(job_count(None))(experiment, tasks)
    print(" D  state                     runs  covered    width  ±5σ covered    width  p < 0.05")
    for (dimension, number), count in runs.items():
        means = np.nanmean([next(results) for _ in range(count)], axis=0)
        figures = "{:8.1%} {:8.2g} {:12.0%} {:8.2g} {:9.1%}".format(*means)
        print(f"{dimension:2}  {CASES[number].name:24} {count:5} {figures}", flush=True)
    results.close()


if __name__ == "__main__":
    main()
