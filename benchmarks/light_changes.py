"""Coverage of the fidelity's interval when the light steps, ramps or drops out during a run.

    python benchmarks/light_changes.py [RUNS]

A qutrit of fidelity 13/15 is measured through an emulated counter, with a continuous source. Each
run's change comes at a random time. Its factor lies between 1.1 and 100, evenly in the logarithm,
and one in three is a rise. A ramp or a dropout lasts from 2 % to 60 % of the run.
"""

import logging
import sys
import tempfile
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import yaml

import labtomo

TRUTH = 13 / 15
STRAY_HZ = 20
RUNS = {"plain": {}, "adaptive": {"adaptive": True}, "fidelity": {"goal": "fidelity"}}
SHAPES = ("steady", "step", "ramp", "dropout")


def drawn_light(rng: np.random.Generator, shape: str) -> Callable[[float], float]:
    """The light, at most 1, as a function of the share of the run that is done."""
    factor = np.exp(rng.uniform(np.log(1.1), np.log(100)))
    start = rng.uniform(0.05, 0.9)
    length = np.exp(rng.uniform(np.log(0.02), np.log(0.6)))
    rises = rng.random() < 1 / 3

    def light(done: float) -> float:
        changed = {
            "steady": 0.0,
            "step": float(done > start),
            "ramp": np.clip((done - start) / length, 0, 1),
            "dropout": float(start < done < start + length),
        }[shape]
        if rises and shape in ("step", "ramp"):
            changed = 1 - changed
        return 1 + changed * (1 / factor - 1)

    return light


def one_run(folder: Path, keys: dict, shape: str, seed: int) -> labtomo.Result | None:
    """None if labtomo refuses to give a result."""
    rng = np.random.default_rng(seed)
    light = drawn_light(rng, shape)
    bench = {"simulator": "ideal", "source": "continuous", "photons_per_second": 3000}
    bench |= {"seed": seed, "sample": {"depolarising": 0.2}}
    config = folder / "config.yaml"
    config.write_text(
        yaml.safe_dump({"dimension": 3, "state": [1, "1j", 1], "bench": bench} | keys)
    )
    done = 0.0

    def follow(progress: Any) -> None:
        nonlocal done
        done = progress.done / progress.total

    with labtomo.emulate(config, folder / "wired.yaml", counter="keysight-53230a") as emulation:
        world = emulation.rig.world
        undimmed = world.timed_clicks

        def dimmed(seconds: float) -> tuple[int]:
            passed = rng.binomial(undimmed(seconds)[0], light(done))
            return (int(passed + rng.poisson(STRAY_HZ * seconds)),)

        world.timed_clicks = dimmed
        path = labtomo.acquire(folder / "wired.yaml", folder / "run.h5", progress=follow)
    try:
        return labtomo.reconstruct(path, trials=0)
    except labtomo.InputError:
        return None


def main() -> None:
    runs = int(sys.argv[1]) if sys.argv[1:] else 40
    logging.disable(logging.WARNING)
    for (name, keys), shape in product(RUNS.items(), SHAPES):
        intervals = []
        for seed in range(runs):
            with tempfile.TemporaryDirectory() as folder:
                if result := one_run(Path(folder), keys, shape, seed):
                    intervals.append(result.fidelity_interval)
        low, high = np.transpose(intervals)
        miss = np.maximum(low - TRUTH, TRUTH - high).clip(0)
        print(
            f"{name}, {shape}: refused {runs - len(low)}, covered {(miss == 0).sum()} of "
            f"{len(low)}, median width {np.median(high - low):.3f}, worst miss {miss.max():.3f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
