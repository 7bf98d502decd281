"""Coverage of a channel's interval, through align, calibrate, acquire and reconstruct.

    python benchmarks/process_bench.py BENCH [--dimension D] [--seeds FIRST COUNT] [--channels N]

Each seed is another bench, calibrated without its sample. Each channel is a random complex unitary,
alone or followed by dephasing or depolarising, and is run at default settings.
"""

import argparse
import logging
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from flawed_bench import bench_keys
from scipy.stats import unitary_group

import labtomo

NOISES: list[dict[str, float]] = [{}, {"dephasing": 0.1}, {"depolarising": 0.2}]
HOLOGRAMS = {"simulator": "realistic", "encoding": "grating", "source": "continuous"}
HOLOGRAMS |= {"modes": "oam", "holograms": {"panel_size_px": [768, 384]}}  # type: ignore[dict-item]


def one_bench(folder: Path, options: argparse.Namespace, seed: int) -> Iterator[list[float]]:
    size, config, rng = options.dimension, folder / "run.yaml", np.random.default_rng(seed)
    own = {"ideal": {"simulator": "ideal"}, "holograms": HOLOGRAMS}.get(options.bench)
    bench = own | {"seed": seed} if own else bench_keys(options.bench, seed, None)
    keys: dict[str, Any] = {"dimension": size, "process": "identity", "bench": bench}
    config.write_text(yaml.safe_dump(keys))
    if options.bench == "typical":
        labtomo.align(config, config := folder / "aligned.yaml")
        keys = yaml.safe_load(config.read_text())
    if options.bench != "ideal":
        keys["calibration"] = labtomo.calibrate(config, folder / "cal").source
    for number in range(options.channels):
        noise = NOISES[number % len(NOISES)]
        rows = [[f"{x:.12f}" for x in row] for row in unitary_group.rvs(size, random_state=rng)]
        keys["process"], keys["bench"]["sample"] = rows, {"unitary": rows} | noise
        config.write_text(yaml.safe_dump(keys))
        result = labtomo.reconstruct(labtomo.acquire(config, folder / f"{number}.h5"))
        truth = 1 - noise.get("dephasing", 0) * (1 - 1 / size)
        truth -= noise.get("depolarising", 0) * (1 - 1 / size**2)
        found = result.process
        assert found
        low, high = found.process_fidelity_interval
        flags = [not found.trace_preserving, result.fit_test_failed, bool(result.warnings)]
        yield [low <= truth <= high, high - low, found.process_fidelity - truth, *flags]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bench", choices=["ideal", "realistic", "typical", "holograms"])
    parser.add_argument("--dimension", type=int, default=3)
    parser.add_argument("--seeds", type=int, nargs=2, default=[1, 10])
    parser.add_argument("--channels", type=int, default=6)
    options, rows = parser.parse_args(), []
    logging.disable(logging.WARNING)
    for seed in range(options.seeds[0], sum(options.seeds)):
        with tempfile.TemporaryDirectory() as folder:
            rows += one_bench(Path(folder), options, seed)
    covers, width, error, lossy, failed, warned = np.transpose(rows)
    print(
        f"{options.bench}, D = {options.dimension}: covered {covers.sum():.0f} of {len(rows)}, "
        f"median width {np.median(width):.3f}, bias {error.mean():+.4f}; called lossy "
        f"{lossy.sum():.0f}, fit test failed {failed.sum():.0f}, warned {warned.sum():.0f}"
    )


if __name__ == "__main__":
    main()
