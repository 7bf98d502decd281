"""What `adaptive: true` gains at equal pulses, for random states on the simulated benches.

Usage: python benchmarks/adaptive.py [STATES]
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

import labtomo
from labtomo.states import normalised

PAPER = {6: {"alpha_abs": 0.8, "alpha_arg_pi": 0.36}, 15: {"alpha_abs": 0.54, "alpha_arg_pi": 0.4}}
# Only the realistic simulator can dephase, so for mixed states its other flaws are switched off.
FLAWS = "panel_nonlinearity extinction coupled_phase_rad coupled_loss slit_phase_error_rad drift"
FLAWS += " dark_counts_per_pulse dead_time afterpulse_probability"
FLAWLESS = dict.fromkeys(FLAWS.split(), 0) | {
    "simulator": "realistic",
    "phase_range_pi": 2 * 255 / 256,
    "beam_edge_intensity": 1,
    "efficiency": 1,
}
BENCHES = {
    "ideal": {"simulator": "ideal"},
    "flawless, 2 % dephased": FLAWLESS | {"dephasing": 0.02},
    "flawless, 50 % dephased": FLAWLESS | {"dephasing": 0.5},
    "realistic, not calibrated": {"simulator": "realistic"},
}


def compare(folder: Path, dimension: int, title: str, seed: int) -> list[float]:
    """Infidelities with the true state: the paper's fiducial, auto, adaptive; then (D−1)/N."""
    ket = normalised(np.random.default_rng(seed).normal(size=2 * dimension).view(complex))
    keys = {"dimension": dimension, "state": list(map(str, ket))}
    keys["bench"] = BENCHES[title] | {"seed": seed}
    config = folder / "run.yaml"
    infidelities, counts = [], []
    for index, method in enumerate(
        [{"scheme": {"fiducial": PAPER[dimension]}}, {}, {"adaptive": True}]
    ):
        config.write_text(json.dumps(keys | method))
        result = labtomo.reconstruct(labtomo.acquire(config, folder / f"{index}.h5"), trials=0)
        infidelities.append(1 - labtomo.fidelity(result.rho, result.dataset.run.true_state))
        counts.append(result.dataset.measurements.counts.sum())
    return [*infidelities, (dimension - 1) / counts[1]]


def main(states: int) -> None:
    print("D, bench: paper's fiducial, auto, adaptive (± standard error), (D-1)/N, paper/adaptive")
    for dimension in PAPER:
        for title in BENCHES:
            rows = []
            for seed in range(states if title == "ideal" else max(states // 6, 2)):
                with tempfile.TemporaryDirectory() as folder:
                    rows.append(compare(Path(folder), dimension, title, seed))
            paper, auto, adaptive, limit = np.mean(rows, axis=0)
            error = np.std(rows, axis=0, ddof=1)[2] / len(rows) ** 0.5
            print(
                f"{dimension}, {title}: {paper:.1e}, {auto:.1e}, {adaptive:.1e} ± {error:.0e}, "
                f"{limit:.1e}, {paper / adaptive:.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 24)
