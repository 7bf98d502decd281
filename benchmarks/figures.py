"""Coverage of the fidelity's interval and of every figure in `FIGURES`, on and off the boundaries.

    python benchmarks/figures.py [--runs N] [--settings NAME...] [--counts N...] [--seed N]

Each run has a random state of its kind. The fidelity is with the state's leading eigenvector, and
with a mixed target near it. A Schmidt number holds if the true state's negativity and fidelity
allow it. A star marks a case in which most results warn that the intervals may not hold.
The last lines pool the runs without that warning by their settings, counts and kind of state.
"""

import argparse
from collections import defaultdict
from itertools import product

import numpy as np

import labtomo
from labtomo.analysis.figures import FIGURES
from labtomo.estimation.entanglement import concurrences, schmidt_number

QUBIT = {"H": [1, 0], "V": [0, 1], "D": [1, 1], "A": [1, -1], "R": [1, 1j], "L": [1, -1j]}
SINGLE = ("pure", "nearly pure", "nearly unpolarised")
PAIRED = (*SINGLE, "product", "Bell, 2 % noise", "just separable")
ROUNDING = 1e-7


def polarisations(letters: str, photons: int) -> np.ndarray:
    kets = np.array([QUBIT[letter] for letter in letters])
    if photons == 2:
        kets = np.array([np.kron(first, second) for first, second in product(kets, repeat=2)])
    return kets / np.linalg.norm(kets, axis=1, keepdims=True)


SETTINGS = {  # the kets, and the subsystems
    "qubit-4": (polarisations("HVDR", 1), None),
    "qubit-6": (polarisations("HVDARL", 1), None),
    "qubits-16": (polarisations("HVDR", 2), (2, 2)),
    "qubits-36": (polarisations("HVDARL", 2), (2, 2)),
    "qutrits-81": (labtomo.pair_kets((3, 3)), (3, 3)),
}


def random_state(rng: np.random.Generator, dimension: int, rank: int = 1) -> np.ndarray:
    factor = rng.normal(size=(dimension, 2 * rank)).view(complex)
    return factor @ factor.conj().T / np.vdot(factor, factor).real


def state(rng: np.random.Generator, kind: str, dimension: int, counts: float) -> np.ndarray:
    """A nearly unpolarised state is about as far from white noise as the counts can resolve."""
    white = np.eye(dimension) / dimension
    size = round(dimension**0.5)
    if kind == "product":
        return np.kron(random_state(rng, size), random_state(rng, size))

    if kind in SINGLE:
        resolved = min(rng.uniform(0, 3) * (3 * dimension / counts) ** 0.5, 0.5)
        noise = {"pure": 0, "nearly pure": 0.02, "nearly unpolarised": 1 - resolved}[kind]
        return (1 - noise) * random_state(rng, dimension) + noise * white
    noise = size / (size + 1) if kind == "just separable" else 0.02
    return (1 - noise) * np.outer(np.eye(size), np.eye(size)) / size + noise * white + 0j


def one_run(rng: np.random.Generator, name: str, kind: str, counts: float) -> dict[str, bool]:
    """Whether each figure held, and whether the result warned."""
    kets, subsystems = SETTINGS[name]
    dimension = kets.shape[1]
    rho = state(rng, kind, dimension, counts)
    mean = np.einsum("mi,ij,mj->m", kets.conj(), rho, kets).real.clip(0)
    data = labtomo.Measurements(kets, rng.poisson(counts * mean / mean.sum()))
    ket = np.linalg.eigh(rho)[1][:, -1]
    mixed = 0.7 * rho + 0.3 * random_state(rng, dimension, 2)
    found = labtomo.reconstruct(data, target=ket, subsystems=subsystems, trials=0)
    truths = {"fidelity": labtomo.fidelity(ket, rho), "purity": np.vdot(rho, rho).real}
    if subsystems:
        truths["negativity"] = labtomo.negativity(rho, subsystems)
        truths["concurrence"] = max(concurrences(rho[None])[0], 0) if dimension == 4 else None
    held = {"fidelity": holds(found.fidelity_interval, truths["fidelity"])}
    with_mixed = labtomo.reconstruct(data, target=mixed, trials=0)
    held["mixed target"] = holds(with_mixed.fidelity_interval, labtomo.fidelity(mixed, rho))
    for figure in FIGURES:
        if interval := found.named(figure.interval_key):
            held[figure.label] = holds(interval, truths[figure.key])
    if subsystems:
        most = schmidt_number(subsystems, 1, truths["negativity"], ket, truths["fidelity"])
        held["Schmidt number"] = found.schmidt_number <= most
    held["warned"] = any("may hold less often" in warning for warning in found.warnings)
    return held


def holds(interval: tuple[float, float], truth: float) -> bool:
    return interval[0] - ROUNDING <= truth <= interval[1] + ROUNDING


def coverage(runs: list[dict[str, bool]]) -> str:
    by_figure = defaultdict(list)
    for run in runs:
        for label, held in run.items():
            by_figure[label].append(held)
    return ", ".join(f"{label} {100 * np.mean(held):.1f}" for label, held in by_figure.items())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--settings", nargs="+", choices=SETTINGS, default=list(SETTINGS))
    parser.add_argument("--counts", type=float, nargs="+", default=[30, 300, 1e4, 1e6])
    parser.add_argument("--kinds", nargs="+", choices=PAIRED, default=PAIRED)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    pooled: dict[str, list[dict[str, bool]]] = defaultdict(list)
    for name, counts, kind in product(options.settings, options.counts, options.kinds):
        if kind not in SINGLE and not SETTINGS[name][1]:
            continue
        runs = [one_run(rng, name, kind, counts) for _ in range(options.runs)]
        unwarned = [run for run in runs if not run.pop("warned")]
        star = "*" if 2 * len(unwarned) < len(runs) else ""
        print(f"{name}, {counts:.0f} counts, {kind}{star}: {coverage(runs)}", flush=True)
        for group in (name, f"{counts:.0f} counts", kind, "all"):
            pooled[group] += unwarned
    for group, runs in sorted(pooled.items()):
        print(f"{group}, {len(runs)} runs: {coverage(runs)}")


if __name__ == "__main__":
    main()
