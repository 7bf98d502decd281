"""Accuracy and coverage on flawed hologram benches, through calibrate, acquire and reconstruct.

    python benchmarks/hologram_bench.py LAYOUT... [--seeds FIRST COUNT] [--states N] [--flaw KEY=X]

Each seed is another `realistic` bench, with the default calibration. Each random complex state is
run twice at default settings. The first run has no calibration, and is also reconstructed with it
`afterwards`. The second is `calibrated`. A source's bench is calibrated with its first state. A
pair's states have uneven Schmidt coefficients and random phases, and `four bases` certify their
fidelity with the nearest maximally entangled state.
"""

import argparse
import logging
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from flawed_bench import figures

import labtomo

PAIR = {"dimension": 9, "subsystems": [3, 3]}
LAYOUTS: dict[str, tuple[dict[str, Any], str, bool]] = {  # the size, the modes, and `prepare`
    "slits": ({"dimension": 5}, "slits", True),
    "oam": ({"dimension": 5}, "oam", True),
    "lone": ({"dimension": 5}, "oam", False),
    "pair": (PAIR, "oam", True),
    "slit-pair": (PAIR, "slits", True),
}


def random_state(rng: np.random.Generator, size: dict[str, Any]) -> list[str]:
    ket = rng.normal(size=2 * size["dimension"]).view(complex)
    if "subsystems" in size:
        schmidt = rng.uniform(0.5, 1, 3) * np.exp(2j * np.pi * rng.random(3))
        ket = np.diag(schmidt)[::-1].ravel()
    return [f"{amplitude:.6f}" for amplitude in ket]


def one_bench(
    folder: Path, layout: str, seed: int, options: argparse.Namespace
) -> Iterator[tuple[str, labtomo.Result]]:
    """Whatever the folder has already is used again."""
    (size, modes, prepare), rng = LAYOUTS[layout], np.random.default_rng([seed, 1])
    bench = {"simulator": "realistic", "seed": seed, "source": "continuous", "encoding": "grating"}
    bench |= {"modes": modes, "holograms": {"panel_size_px": [768, 384], "prepare": prepare}}
    bench["holograms"] |= {"period_px": options.period}
    bench |= dict(flaw.split("=") for flaw in options.flaw)
    folder.mkdir(parents=True, exist_ok=True)
    config, calibration = folder / "run.yaml", folder / "cal"

    def run(name: str, keys: dict[str, Any]) -> Path:
        config.write_text(yaml.safe_dump(keys))
        if not (calibration / "calibration.yaml").exists():
            labtomo.calibrate(config, calibration, resume=calibration.exists())
        return folder / name if (folder / name).exists() else labtomo.acquire(config, folder / name)

    for number in range(options.states):
        keys = size | {"state": random_state(rng, size), "bench": bench}
        plain = run(f"plain-{number}.h5", keys)
        yield "uncalibrated", labtomo.reconstruct(plain, trials=0)
        yield "afterwards", labtomo.reconstruct(plain, calibration=calibration, trials=0)
        calibrated = run(f"calibrated-{number}.h5", keys | {"calibration": "cal"})
        yield "calibrated", labtomo.reconstruct(calibrated, trials=0)
        if "subsystems" in size:
            even = [f"{np.sign(complex(amplitude)):.6f}" for amplitude in keys["state"]]
            keys |= {"state": even, "bench": bench | {"source_state": keys["state"]}}
            quick = run(f"bases-{number}.h5", keys | {"calibration": "cal", "goal": "fidelity"})
            yield "four bases", labtomo.reconstruct(quick)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("layouts", nargs="+", choices=LAYOUTS)
    parser.add_argument("--seeds", type=int, nargs=2, default=[101, 10])
    parser.add_argument("--states", type=int, default=3)
    parser.add_argument("--flaw", action="append", default=[], help="a key of the simulator")
    parser.add_argument("--period", type=float, help="the gratings', in pixels")
    parser.add_argument("--keep", type=Path, help="a folder for the calibrations and the runs")
    parser.add_argument("--verbose", action="store_true")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    for layout in options.layouts:
        found = defaultdict(list)
        for seed in range(options.seeds[0], sum(options.seeds)):
            with tempfile.TemporaryDirectory() as scratch:
                folder = (options.keep or Path(scratch)) / f"{layout}-{seed}"
                for kind, result in one_bench(folder, layout, seed, options):
                    found[kind].append(row := figures(result))
                    if options.verbose:
                        warnings = (text[:30] for text in result.warnings)
                        print(seed, kind, *np.round(row, 4), *warnings, flush=True)
        for kind, rows in found.items():
            covers, fails, warned, silent, width, infidelity, bias, truth, _ = np.transpose(rows)
            print(
                f"{layout}, {kind}: covered {covers.sum():.0f} of {len(rows)}, median width "
                f"{np.median(width):.4f}, bias {bias.mean():+.4f}; infidelity median "
                f"{np.median(infidelity):.1e}, worst {infidelity.max():.1e}; true fidelity median "
                f"{np.median(truth):.4f}; fit test failed {fails.sum():.0f}, warned "
                f"{warned.sum():.0f}, over 0.01 too high in silence {silent.sum():.0f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
