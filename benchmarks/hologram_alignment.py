"""How near `labtomo align` puts each hologram to its true centre, and what a run then gives.

Usage: python benchmarks/hologram_alignment.py [BENCHES [FIRST_SEED [pulsed]]]

Each bench is the wave simulator with qutrits on a panel of 512 x 256 pixels, and no calibration.
With two holograms of slits only their relative place counts. Each fidelity is that of a short run,
once as aligned and once with the true centres.
"""

import sys
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import yaml

import labtomo
from labtomo.bench.backends import build_bench
from labtomo.config.experiment import read_experiment

QUTRIT = {"dimension": 3, "state": ["0.7", "0.5j", "-0.3+0.4j"]}
PAIR = {"dimension": 9, "subsystems": [3, 3], "state": "maximally-entangled"}
RUNS = {"continuous": {"rounds": 2, "seconds_per_round": 300}, "pulsed": {"rounds": 2}}
LAYOUTS = {
    "two holograms": (QUTRIT, {}),
    "measurement only": (QUTRIT, {"prepare": False}),
    "pair": (PAIR, {}),
}


def write(path: Path, layout: str, regions: dict, **bench: object) -> Path:
    keys, holograms = LAYOUTS[layout]
    holograms = holograms | {"panel_size_px": [512, 256], "regions": regions}
    bench |= {"simulator": "wave", "encoding": "grating", "holograms": holograms}
    path.write_text(yaml.safe_dump(keys | RUNS[bench["source"]] | {"bench": bench}))
    return path


def fidelity(config: Path) -> float:
    labtomo.acquire(config, run := config.with_suffix(".h5"))
    return labtomo.reconstruct(run, trials=0).fidelity


def trial(folder: Path, layout: str, seed: int, **bench: object) -> tuple[float, ...]:
    """The worst miss in pixels, any FIX or wrong mirror, the minutes, and the two fidelities."""
    start = write(folder / "start.yaml", layout, {}, seed=seed, **bench)
    truth = build_bench(read_experiment(start)).true_centres_px
    done = labtomo.align(start, folder / "aligned.yaml")
    misses = np.array([np.subtract(done.centres_px[name], truth[name]) for name in truth])
    if "preparation" in truth and bench["modes"] == "slits":
        misses -= misses[0]
    wrong = any(done.mirrors) or not all(finding.ok for finding in done.findings)
    regions = {name: {"centre_px": list(map(float, centre))} for name, centre in truth.items()}
    true = write(folder / "true.yaml", layout, regions, seed=seed, **bench)
    worst_px = np.linalg.norm(misses, axis=1).max()
    return worst_px, wrong, done.duration_s / 60, fidelity(done.path), fidelity(true)


def main(benches: int = 6, first_seed: int = 1000, source: str = "continuous") -> None:
    print("| layout | modes | median miss | worst | FIX or mirrored | time | fidelity | if true |")
    for layout, modes in product(LAYOUTS, ("slits", "oam")):
        rows = []
        for seed in range(first_seed, first_seed + benches):
            with tempfile.TemporaryDirectory() as folder:
                rows.append(trial(Path(folder), layout, seed, modes=modes, source=source))
        misses, wrong, minutes, aligned, true = np.array(rows).T
        print(
            f"| {layout} | {modes} | {np.median(misses):.2f} px | {misses.max():.2f} px "
            f"| {wrong.sum():.0f} of {benches} | {np.median(minutes):.1f} min "
            f"| {aligned.mean():.4f} | {true.mean():.4f} |",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), *sys.argv[3:])
