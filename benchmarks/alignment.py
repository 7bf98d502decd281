"""How often `labtomo align` and `labtomo check` are right on the wave simulator, and how fast.

Usage: python benchmarks/alignment.py [BENCHES [FIRST_SEED]]

Each bench has every panel up to four slit pitches out, SLM2 to SLM4 mirrored at random, and a
settling time of 50 to 500 ms. An alignment is right if every mirror is, and every offset is within
0.6 pixels of the truth.
"""

import io
import re
import sys
import tempfile
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path

import numpy as np
import yaml

from labtomo.bench.backends import build_bench
from labtomo.benches.four_panels.placement import check_placement
from labtomo.cli import main
from labtomo.config.experiment import read_experiment
from labtomo.sim.wave.layout import lay_out

CASES = [(6, "typical"), (6, "bad"), (15, "typical"), (15, "bad")]
FAULTS = {
    "none": {},
    "SLM3 1 px": {"true_offsets_px": [0, 0, 1, 0]},
    "SLM2 2 px": {"true_offsets_px": [0, 2, 0, 0]},
    "SLM3 a pitch": {"true_offsets_px": [0, 0, -6, 0]},
    "SLM4 a pitch": {"true_offsets_px": [0, 0, 0, 6]},
    "SLM3 mirrored": {"true_mirrors": [False, False, True, False]},
    "SLM2 mirrored": {"true_mirrors": [False, True, False, False]},
    "SLM3 and SLM4 swapped": {"cabling": [1, 2, 4, 3]},
}


def write(folder: Path, dimension: int, **bench: object) -> Path:
    keys = {"dimension": dimension, "state": [1] * dimension}
    path = folder / "start.yaml"
    path.write_text(yaml.safe_dump(keys | {"bench": {"simulator": "wave"} | bench}))
    return path


def misses_px(aligned: Path) -> np.ndarray:
    """How far the middle of each panel's slits lies from SLM1's; infinite if it is mirrored."""
    bench = build_bench(read_experiment(aligned))
    geometry = bench.setup.geometry
    places = [panel.placement for panel in lay_out(bench.settings, bench.setup).panels]
    scales = np.array([place.scale for place in places])
    middles = np.array([geometry.first_column(panel) for panel in range(4)]) + geometry.span_px / 2
    in_image = (middles - [place.centre_px for place in places]) / scales
    wrong_way = (scales < 0) != geometry.mirrors
    return np.where(wrong_way, np.inf, abs((in_image - in_image[0]) * scales))


def align_once(folder: Path, dimension: int, flaws: str, seed: int) -> tuple[bool, bool, float]:
    """Whether the places were right, whether the wait was long enough, and the minutes taken."""
    rng = np.random.default_rng([seed, dimension])
    settles_ms = round(float(np.exp(rng.uniform(np.log(50), np.log(500)))))
    config = write(
        folder,
        dimension,
        flaws=flaws,
        seed=seed,
        true_offsets_px=rng.integers(-24, 25, 4).tolist(),
        true_mirrors=[False, *(rng.random(3) < 0.5).tolist()],
        panel_settling_time=f"{settles_ms} ms",
    )
    (output := folder / "aligned.yaml").unlink(missing_ok=True)
    with redirect_stdout(out := io.StringIO()), redirect_stderr(out), suppress(SystemExit):
        main(["align", str(config), "-o", str(output)])
    if not output.exists():
        print(f"  seed {seed}: {out.getvalue().splitlines()[-1]}")
        return False, False, np.nan
    # Moving SLM1 onto the beam can leave any fraction of a pixel, so a near tie counts as a tie.
    if not (right := (misses := misses_px(output)).max() < 0.6):
        print(f"  seed {seed}: panels miss by {misses.round(2)} px")
    number, unit = re.findall(r"after (\S+) (\w+) of bench time", out.getvalue())[0]
    waits = 1e3 * read_experiment(output).bench.settling_time_s >= settles_ms
    return right, waits, float(number) * {"min": 1, "h": 60}[unit]


def place_once(folder: Path, dimension: int, seed: int, fault: dict) -> tuple[bool, float]:
    """Whether the placement test failed the bench, and the minutes taken."""
    with build_bench(read_experiment(write(folder, dimension, seed=seed, **fault))) as bench:
        bench.show(bench.encoding.open())
        bench.set_attenuators()
        failed = not all(finding.ok for finding in list(check_placement(bench)))
        return failed, bench.setup.clock.now_s() / 60


def report(folder: Path, benches: int = 40, first_seed: int = 1000) -> None:
    seeds = range(first_seed, first_seed + benches)
    for dimension, flaws in CASES:
        right, waits, minutes = np.transpose(
            [align_once(folder, dimension, flaws, s) for s in seeds]
        )
        print(
            f"align, D = {dimension}, {flaws}: right in {right.sum():.0f} of {benches}, wait long "
            f"enough in {waits.sum():.0f}; median {np.nanmedian(minutes):.0f} min, "
            f"longest {np.nanmax(minutes):.0f}",
            flush=True,
        )
    for dimension in (6, 15):
        for name, fault in FAULTS.items():
            many = range(first_seed, first_seed + benches * (1 if fault else 10))
            failed, minutes = np.transpose([place_once(folder, dimension, s, fault) for s in many])
            print(
                f"placement, D = {dimension}, fault {name}: FIX in {failed.sum():.0f} of "
                f"{len(many)}; longest {minutes.max():.1f} min",
                flush=True,
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        report(Path(scratch), *map(int, sys.argv[1:]))
