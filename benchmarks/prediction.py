"""The dry run's predicted errors over the mean errors of simulated runs of the same file."""

import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np

import labtomo
from labtomo.acquisition.prediction import predicted_error
from labtomo.estimation.fit.mle import maximum_likelihood

SLITS_32 = f"state: [{', '.join(f'{1 + slit % 3}+{slit % 5}j' for slit in range(32))}]"
# The dimension, the runs, and the rest of the file.
CASES = [
    (2, 150, "state: [1, 0.6+0.3j]"),
    (6, 40, "state: psi1\nscheme: {fiducial: {alpha_abs: 0.4, alpha_arg_pi: 1.7}}"),
    (6, 40, "state: psi2\nscheme: standard"),
    (6, 40, "state: psi3\nscheme: sic"),
    (6, 30, "state: psi3\nadaptive: true"),
    (15, 16, "state: psi2\nscheme: {fiducial: {alpha_abs: 0.54, alpha_arg_pi: 0.4}}"),
    (15, 16, "state: psi3"),
    (15, 16, "state: psi3\nadaptive: true"),
    (32, 5, f"{SLITS_32}\nscheme: mub"),
]


def certified_fit(measurements: labtomo.Measurements, beta: float, guess: np.ndarray) -> np.ndarray:
    return guess if beta >= 1 else maximum_likelihood(measurements).unnormalised


def compare(folder: Path, dimension: int, runs: int, keys: str) -> None:
    config, errors = folder / "experiment.yaml", []
    for seed in range(runs):
        config.write_text(
            f"dimension: {dimension}\n{keys}\nrounds: 1\npulses_per_round: {100_000 * dimension}\n"
            f"bench: {{simulator: ideal, seed: {seed}}}"
        )
        result = labtomo.reconstruct(labtomo.acquire(config, folder / f"{seed}.h5"), trials=0)
        miss = result.rho - np.outer(result.target, result.target.conj())
        errors.append([np.linalg.norm(miss) ** 2, 1 - result.fidelity])
    job, start = labtomo.dry_run(config), time.process_time()
    predicted = predicted_error(job.programme, job.bench)
    seconds = time.process_time() - start
    with mock.patch("labtomo.acquisition.rehearsal.hedged", certified_fit):
        predicted_error(job.programme, job.bench)
    gain = (time.process_time() - start) / seconds - 1
    ratios = [predicted.squared_error, predicted.infidelity] / np.mean(errors, axis=0)
    name = keys.replace(SLITS_32, "").replace("\n", " ").strip()
    print(f"D = {dimension}, {name}: {ratios[0]:.2f}, {ratios[1]:.2f}; {gain:.1f}", flush=True)


if __name__ == "__main__":
    print("predicted over simulated: squared error, infidelity; the quick fit's gain in speed")
    for case in CASES:
        with tempfile.TemporaryDirectory() as name:
            compare(Path(name), *case)
