"""Coverage for OAM pairs from a crystal, through calibrate, acquire and reconstruct.

    python benchmarks/crystal_pairs.py SIMULATOR [--sizes d...] [--pumps P...] [--seeds FIRST COUNT]

The pump's waist P is in mode waists. Each seed is another bench, which measures the whole state and
the fidelity alone at default settings. A `wave` bench is aligned first, from the wrong way round.
"""

import argparse
import logging
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import yaml

import labtomo

WAIST_UM = 360
SILENT_MARGIN = 0.005


def one_bench(
    folder: Path, options: argparse.Namespace, size: int, pump: float, seed: int
) -> Iterator[tuple[str, labtomo.Result]]:
    holograms = {"panel_size_px": [768, 384], "waist": f"{WAIST_UM} um"}
    if options.simulator != "wave":
        holograms["regions"] = {"b": {"mirror": True, "rotation_deg": 180}}
    bench = {"simulator": options.simulator, "seed": seed, "source": "continuous"}
    bench |= {"encoding": "grating", "modes": "oam", "holograms": holograms}
    bench |= {"pump_waist": f"{pump * WAIST_UM:.0f} um"}
    bench |= dict(flaw.split("=") for flaw in options.flaw)
    keys = {"dimension": size**2, "subsystems": [size, size], "state": "maximally-entangled"}
    config = folder / "bench.yaml"
    config.write_text(yaml.safe_dump(keys | {"bench": bench}))
    if options.simulator == "wave":
        config = labtomo.align(config, folder / "aligned.yaml").path
    labtomo.calibrate(config, folder / "cal")
    keys = yaml.safe_load(config.read_text()) | {"calibration": "cal"}
    for goal in options.goals:
        config.write_text(yaml.safe_dump(keys | {"goal": goal}))
        yield goal, labtomo.reconstruct(labtomo.acquire(config, folder / f"{goal}.h5"), trials=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("simulator", choices=["ideal", "realistic", "wave"])
    parser.add_argument("--sizes", type=int, nargs="+", default=[3, 5])
    parser.add_argument("--pumps", type=float, nargs="+", default=[0.8, 1.2, 2, 3])
    parser.add_argument("--goals", nargs="+", default=["state", "fidelity"])
    parser.add_argument("--seeds", type=int, nargs=2, default=[1, 3])
    parser.add_argument("--flaw", action="append", default=[], help="a key of the simulator")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    found = defaultdict(list)
    first, count = options.seeds
    for number, (size, pump, _) in enumerate(product(options.sizes, options.pumps, range(count))):
        with tempfile.TemporaryDirectory() as folder:
            for goal, result in one_bench(Path(folder), options, size, pump, first + number):
                truth = labtomo.fidelity(result.target, result.dataset.run.true_state)
                low, high = result.fidelity_interval
                silent = low > truth + SILENT_MARGIN and not result.warnings
                found[size, goal].append((low <= truth <= high, silent, high - low))
                print(
                    f"d = {size}, pump {pump:g}, {goal}: true {truth:.4f}, found {low:.4f} to "
                    f"{high:.4f}",
                    *(warning[:40] for warning in result.warnings),
                    flush=True,
                )
    for (size, goal), rows in found.items():
        covered, silent, width = np.transpose(rows)
        print(
            f"d = {size}, {goal}: covered {covered.sum():.0f} of {len(rows)}, too high in silence "
            f"{silent.sum():.0f}, median width {np.median(width):.4f}, largest {width.max():.4f}"
        )


if __name__ == "__main__":
    main()
