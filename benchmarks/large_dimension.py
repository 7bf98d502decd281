"""Coverage of the fidelity's interval at a large D, through acquire and reconstruct.

    python benchmarks/large_dimension.py [RUNS] [D]

Each run has a random state on the ideal simulator, at default settings. Every second one is 5 %
depolarised, so that its interval can miss on both sides. A run at D = 64 takes about half a minute.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import yaml
from counts import random_ket

import labtomo


def one_run(folder: Path, dimension: int, seed: int) -> tuple[bool, float]:
    """Whether the interval holds, and the estimate's error in its own standard deviations."""
    bench = {"simulator": "ideal", "seed": seed}
    if seed % 2:
        bench["sample"] = {"depolarising": 0.05}
    state = [str(amplitude) for amplitude in random_ket(np.random.default_rng(seed), dimension)]
    config = folder / "run.yaml"
    config.write_text(yaml.safe_dump({"dimension": dimension, "state": state, "bench": bench}))
    result = labtomo.reconstruct(labtomo.acquire(config, folder / "run.h5"), trials=0)
    truth = labtomo.fidelity(result.target, result.dataset.run.true_state)
    low, high = result.fidelity_interval
    print(f"seed {seed}: true {truth:.4f}, found {low:.4f} to {high:.4f}", flush=True)
    return low <= truth <= high, (result.fidelity_unbiased - truth) / result.error_budget.counts


def main() -> None:
    runs = int(sys.argv[1]) if sys.argv[1:] else 20
    dimension = int(sys.argv[2]) if sys.argv[2:] else 64
    rows = []
    for seed in range(runs):
        with tempfile.TemporaryDirectory() as folder:
            rows.append(one_run(Path(folder), dimension, seed))
    covered, sigmas = np.transpose(rows)
    mixed = sigmas[1::2]
    print(
        f"covered {covered.sum():.0f} of {runs}; the depolarised runs' errors have the mean "
        f"{mixed.mean():+.2f} and the spread {mixed.std(ddof=1):.2f} standard deviations"
    )


if __name__ == "__main__":
    main()
