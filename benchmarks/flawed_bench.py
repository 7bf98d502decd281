"""Accuracy and coverage on flawed simulators, through align, calibrate, acquire and reconstruct.

    python benchmarks/flawed_bench.py BENCH [--dimension D] [--seeds FIRST COUNT] [--runs KIND...]

Each seed is another bench, with the default calibration. Each kind of run measures one of the
paper's states and `--states` random ones, at default settings. A `long` run has 10,000 times the
pulses at 10,000 times the rate, so it drifts as usual and has no shot noise to speak of.

A `varied` bench draws each of its `FLAWS` from a third to three times its typical size, evenly in
the logarithm. Its flicker has a shape that labtomo does not assume.
"""

import argparse
import logging
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import yaml

import labtomo
from labtomo.sim.wave.settings import WaveSettings

BENCHES: dict[str, dict[str, Any]] = {
    "realistic": {"simulator": "realistic"},
    "dephased": {"simulator": "realistic", "dephasing": 0.03},
    "typical": {"simulator": "wave"},
    "varied": {"simulator": "wave"},
    "bad": {"simulator": "wave", "flaws": "bad"},
    "unaligned": {"simulator": "wave"},
}
FLAWS = (
    "shift_px",
    "magnification_error",
    "blur_px",
    "crosstalk_px",
    "flicker_rad",
    "pinhole_diameter_m",
    "depth_variation",
    "pointing_drift_urad",
    "depth_drift",
    "frame_memory",
    "darkest_level",
    "extinction",
    "panel_nonlinearity",
    "coupled_phase_rad",
    "coupled_loss",
    "slit_phase_error_rad",
    "drift",
    "dark_counts_per_pulse",
    "afterpulse_probability",
)
FASTER = 10_000
RUNS: dict[str, dict[str, Any]] = {
    "plain": {},
    "adaptive": {"adaptive": True},
    "long": {},
    "fidelity": {"goal": "fidelity"},
    "stopped": {"goal": "fidelity", "stop_at": 0.01},
}


def bench_keys(name: str, seed: int, panel: Path | None) -> dict[str, Any]:
    rng, keys = np.random.default_rng(seed), BENCHES[name] | {"seed": seed}
    if panel:
        keys["phase_panel_response"] = str(panel.resolve())
    if keys["simulator"] == "wave":
        keys["flicker_kind"] = ("common", "independent")[seed % 2]
        reach = 1 if name == "unaligned" else 9
        keys["true_offsets_px"] = [0, *rng.integers(-reach, reach + 1, 3).tolist()]
        keys["true_mirrors"] = [False, *(rng.random(3) < 0.5 * (reach > 1)).tolist()]
    if name == "varied":
        keys |= varied_flaws(rng)
        keys["flicker_shape"] = ("rising", "jagged")[seed // 2 % 2]
    return keys


def varied_flaws(rng: np.random.Generator) -> dict[str, Any]:
    fields = WaveSettings.model_fields
    keys: dict[str, Any] = {}
    for name in FLAWS:
        keys[name] = fields[name].default * 3 ** rng.uniform(-1, 1)
    keys["pinhole_diameter"] = f"{keys.pop('pinhole_diameter_m') * 1e6:.2f} um"
    shortfall_pi = 2 - fields["phase_range_pi"].default
    keys["phase_range_pi"] = 2 - shortfall_pi * 3 ** rng.uniform(-1, 1)
    return keys


def one_bench(
    folder: Path, options: argparse.Namespace, seed: int
) -> list[tuple[str, list[float]]]:
    """For each run: its kind, and the columns of the table."""
    dimension, config = options.dimension, folder / "bench.yaml"
    bench = bench_keys(options.bench, seed, options.panel)
    config.write_text(yaml.safe_dump({"dimension": dimension, "state": "psi1", "bench": bench}))
    if options.bench in ("typical", "varied", "bad"):
        labtomo.align(config, config := folder / "aligned.yaml")
    labtomo.calibrate(config, folder / "cal", pulses=options.pulses)
    keys, rng, rows = yaml.safe_load(config.read_text()), np.random.default_rng([seed, 1]), []
    for kind in options.runs:
        kets = rng.normal(size=(options.states, 2 * dimension)).view(complex)
        for state in (f"psi{seed % 3 + 1}", *([f"{a:.6f}" for a in ket] for ket in kets)):
            run = keys | {"state": state, "calibration": "cal"} | RUNS[kind]
            run["bench"] = dict(keys["bench"])
            if bench["simulator"] == "wave":
                run["bench"]["start_time"] = f"{rng.uniform(8, 56):.1f} h"
            if kind == "long":
                run["bench"]["repetition_rate"] = f"{30 * FASTER} Hz"
                run["pulses_per_round"] = FASTER * 10_000 * dimension
            (folder / "run.yaml").write_text(yaml.safe_dump(run))
            result = labtomo.reconstruct(
                labtomo.acquire(folder / "run.yaml", folder / "r.h5"), trials=0
            )
            (folder / "r.h5").unlink()
            rows.append((kind, figures(result)))
            if options.verbose:
                print(
                    seed,
                    kind,
                    *np.round(rows[-1][1], 4),
                    *(w[:30] for w in result.warnings),
                    flush=True,
                )
    return rows


def figures(result: labtomo.Result) -> list[float]:
    true_state, (low, high) = result.dataset.run.true_state, result.fidelity_interval
    truth = labtomo.fidelity(result.target, true_state)
    silent = low > truth + 0.01 and not result.warnings
    verdicts = [low <= truth <= high, result.fit_test_failed, bool(result.warnings), silent]
    infidelity = np.nan if result.rho is None else 1 - labtomo.fidelity(result.rho, true_state)
    hours = result.dataset.run.elapsed_s / 3600
    return [*verdicts, high - low, infidelity, result.fidelity_unbiased - truth, truth, hours]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bench", choices=BENCHES)
    parser.add_argument("--dimension", type=int, default=6, choices=[6, 15])
    parser.add_argument("--seeds", type=int, nargs=2, default=[101, 30])
    parser.add_argument("--runs", nargs="+", choices=RUNS, default=list(RUNS))
    parser.add_argument("--states", type=int, default=1)
    parser.add_argument("--pulses", type=int, help="the calibration's")
    parser.add_argument("--panel", type=Path, help="a table of the phase panels' true response")
    parser.add_argument("--verbose", action="store_true")
    options, found, refused = parser.parse_args(), defaultdict(list), 0
    logging.disable(logging.WARNING)
    for seed in range(options.seeds[0], sum(options.seeds)):
        with tempfile.TemporaryDirectory() as folder:
            try:
                for kind, row in one_bench(Path(folder), options, seed):
                    found[kind].append(row)
            except labtomo.InstrumentError:
                refused += 1
    print(f"{options.bench}, D = {options.dimension}; {refused} of {options.seeds[1]} refused")
    for kind, rows in found.items():
        covers, fails, warned, silent, width, infidelity, bias, truth, hours = np.transpose(rows)
        print(
            f"{kind}: {len(rows)} runs, covered {covers.mean():.1%}, median width "
            f"{np.median(width):.4f}, bias {bias.mean():+.4f}; infidelity median "
            f"{np.median(infidelity):.1e}, worst {infidelity.max():.1e}; true fidelity median "
            f"{np.median(truth):.4f}; {np.median(hours):.2f} h; fit test failed {fails.sum():.0f}, "
            f"warned {warned.sum():.0f}, over 0.01 too high in silence {silent.sum():.0f}"
        )


if __name__ == "__main__":
    main()
