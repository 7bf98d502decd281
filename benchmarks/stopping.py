"""Coverage, width and cost of `goal: fidelity` and of `stop_at`, on a flawless bench.

    python benchmarks/stopping.py RUNS [WORD]

Rows with a full state have a quarter as many runs. WORD keeps only the rows that have it.
"""

import sys
from typing import Any

import numpy as np
from flawless import covers, result_of

from labtomo.support.system.parallel import job_count, on_processes

ALONE = {"goal": "fidelity"}
CASES: tuple[tuple[int, float, dict[str, Any]], ...] = (
    (15, 0.02, ALONE),
    (15, 0.02, ALONE | {"pulses_per_round": 1500}),
    (15, 0.02, ALONE | {"stop_at": 0.01}),
    (15, 0.5, ALONE),
    (6, 0.02, ALONE | {"stop_at": 0.01}),
    (6, 0.1, ALONE | {"stop_at": 0.02}),
    (6, 0.02, {"stop_at": 0.02}),
    (6, 0.02, {"stop_at": 0.007, "adaptive": True}),
)


def one(task: tuple[int, int]) -> list[float]:
    dimension, dephasing, keys = CASES[task[0]]
    result = result_of(dimension, dephasing, 1000 * (task[0] + 1) + task[1], **keys)
    readings = result.dataset.run.readings
    return [
        covers(result),
        np.ptp(result.fidelity_interval),
        readings.exposure[readings.done].sum(),
    ]


def main(runs: int, word: str = "") -> None:
    counts = {
        number: runs if "goal" in case[2] else runs // 4
        for number, case in enumerate(CASES)
        if word in str(case)
    }
    tasks = ((number, run) for number, count in counts.items() for run in range(count))
    results = on_processes(job_count(None))(one, tasks)
    for number, count in counts.items():
        covered, width, pulses = np.mean([next(results) for _ in range(count)], axis=0)
        print(
            f"{CASES[number]}: {count} runs, covered {covered:.1%}, mean width {width:.4f}, "
            f"mean pulses {pulses:,.0f}",
            flush=True,
        )
    results.close()


if __name__ == "__main__":
    main(int(sys.argv[1]), *sys.argv[2:])
