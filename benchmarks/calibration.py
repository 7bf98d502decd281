"""The estimate's fidelity with the realistic simulator's true state, with and without calibration.

    python benchmarks/calibration.py [--seeds N] [--dimensions D...] [RESPONSE.csv...]

Each bench gets the default calibration. The runs have 10,000 times the usual pulses at 10,000 times
the usual rate, so they drift as usual and have no shot noise to speak of. The phase panels are the
simulator's own, then rough ones drawn from the seed, then each table given.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import yaml

import labtomo
from labtomo.estimation.mle import maximum_likelihood

CONFIGS = Path(__file__).parents[1] / "configs"
FASTER = 10_000


def rough_response(seed: int, path: Path) -> Path:
    """A steep rise at a deep dip, short of 2π, with ripples at every scale and level by level."""
    rng, drive = np.random.default_rng(seed), np.linspace(0, 1, 256)

    def ripples(size: float) -> np.ndarray:
        waves = np.arange(2, 128)
        angles = np.pi * np.outer(waves, drive) + rng.uniform(0, 2 * np.pi, (len(waves), 1))
        return size * (rng.normal(size=len(waves)) / waves**1.5) @ np.sin(angles)

    off_centre = (drive - rng.uniform(0.3, 0.7)) / rng.uniform(0.08, 0.15)
    rise = np.arctan(off_centre) + drive
    phase = rng.uniform(5, 5.8) * (rise - rise[0]) / np.ptp(rise) + ripples(0.3)
    amplitude = 1 - rng.uniform(0.4, 0.6) / (1 + off_centre**2) + ripples(0.08)
    rows = np.column_stack([range(256), amplitude / amplitude.max(), phase])
    np.savetxt(path, rows, "%.4f", ",", header="grey,amplitude,phase_rad", comments="")
    return path


def experiments(dimension: int, seed: int) -> Iterator[tuple[str, dict[str, Any]]]:
    """The paper's three, and two random states on the default scheme."""
    for name in ("psi1", "psi2", "psi3"):
        yield name, yaml.safe_load((CONFIGS / f"d{dimension}-{name}.yaml").read_text())
    for ket in np.random.default_rng(seed).normal(size=(2, 2 * dimension)).view(complex):
        yield "random", {"dimension": dimension, "state": [f"{a:.6f}" for a in ket]}


def infidelity(folder: Path, config: dict[str, Any]) -> float:
    (folder / "run.yaml").write_text(yaml.safe_dump(config))
    dataset = labtomo.load(labtomo.acquire(folder / "run.yaml", folder / "run.h5"))
    (folder / "run.h5").unlink()
    rho = maximum_likelihood(dataset.measurements).rho
    return 1 - labtomo.fidelity(rho, dataset.run.true_state)


def one_bench(dimension: int, seed: int, panels: str) -> Iterator[tuple[str, float, float]]:
    """Each state's infidelity without the calibration, and with it."""
    with tempfile.TemporaryDirectory() as name:
        folder, bench = Path(name), {"simulator": "realistic", "seed": seed}
        if panels != "own":
            table = rough_response(seed, folder / "rough.csv") if panels == "rough" else panels
            bench["phase_panel_response"] = str(Path(table).resolve())
        config = {"dimension": dimension, "state": "psi1", "bench": bench}
        (folder / "bench.yaml").write_text(yaml.safe_dump(config))
        labtomo.calibrate(folder / "bench.yaml", folder / "cal")
        for state, config in experiments(dimension, seed):
            config["bench"] = bench | {"repetition_rate": f"{30 * FASTER} Hz"}
            config["pulses_per_round"] = FASTER * 10_000 * dimension
            after = infidelity(folder, config | {"calibration": "cal"})
            yield state, infidelity(folder, config), after


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--dimensions", type=int, nargs="+", default=[6, 15], choices=[6, 15])
    options = parser.parse_args()
    print("phase panels     D  state   uncalibrated      calibrated: mean, worst  least gain")
    for panels in ("own", "rough", *options.tables):
        for dimension in options.dimensions:
            seeds = range(1, options.seeds + 1)
            rows = [row for seed in seeds for row in one_bench(dimension, seed, panels)]
            for state in dict.fromkeys(row[0] for row in rows):
                before, after = np.array([row[1:] for row in rows if row[0] == state]).T
                print(
                    f"{Path(panels).stem[:15]:15} {dimension:2}  {state:6}  "
                    f"{1 - before.max():.3f} to {1 - before.min():.3f}    {1 - after.mean():.4f}, "
                    f"{1 - after.max():.4f} {(before / after).min():17.1f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
