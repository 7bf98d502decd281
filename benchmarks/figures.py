"""Coverage and width of every interval, for pairs of qudits on and off the boundaries.

    python benchmarks/figures.py [RUNS]

Each run has 30,000 counts. The fidelity is with the state's leading eigenvector, and with a mixed
target near it.
"""

import sys
from itertools import product

import numpy as np

import labtomo
from labtomo.estimation.entanglement import concurrences

QUBIT = {"H": [1, 0], "V": [0, 1], "D": [1, 1], "A": [1, -1], "R": [1, 1j], "L": [1, -1j]}
KINDS = ("product", "pure", "Bell, 2 % noise", "Bell, 20 % noise", "just separable", "rank 2")
FIGURES = ("fidelity", "mixed target", "purity", "negativity", "concurrence")


def pairs(letters: str) -> np.ndarray:
    kets = np.array([np.kron(QUBIT[a], QUBIT[b]) for a, b in product(letters, repeat=2)])
    return kets / np.linalg.norm(kets, axis=1, keepdims=True)


def random_state(rng: np.random.Generator, dimension: int, rank: int = 1) -> np.ndarray:
    factor = rng.normal(size=(dimension, 2 * rank)).view(complex)
    return factor @ factor.conj().T / np.vdot(factor, factor).real


def state(rng: np.random.Generator, kind: str, d: int) -> np.ndarray:
    if kind == "product":
        return np.kron(random_state(rng, d), random_state(rng, d))
    if kind in ("pure", "rank 2"):
        return random_state(rng, d * d, 1 + (kind == "rank 2"))
    noise = {"Bell, 2 % noise": 0.02, "Bell, 20 % noise": 0.2}.get(kind, d / (d + 1))
    return (1 - noise) * np.outer(np.eye(d), np.eye(d)) / d + noise * np.eye(d * d) / d**2 + 0j


def one_run(rng: np.random.Generator, kets: np.ndarray, kind: str, d: int) -> list[list[float]]:
    rho = state(rng, kind, d)
    mean = np.einsum("mi,ij,mj->m", kets.conj(), rho, kets).real.clip(0)
    data = labtomo.Measurements(kets, rng.poisson(3e4 * mean / mean.sum()))
    ket, mixed = np.linalg.eigh(rho)[1][:, -1], 0.7 * rho + 0.3 * random_state(rng, d * d, 2)
    found = labtomo.reconstruct(data, target=ket, subsystems=(d, d), trials=0)
    with_mixed = labtomo.reconstruct(data, target=mixed, trials=0)
    rows = [
        (found.fidelity_interval, labtomo.fidelity(ket, rho)),
        (with_mixed.fidelity_interval, labtomo.fidelity(mixed, rho)),
        (found.purity_interval, np.vdot(rho, rho).real),
        (found.negativity_interval, labtomo.negativity(rho, (d, d))),
    ]
    if d == 2:
        rows.append((found.concurrence_interval, max(concurrences(rho[None])[0], 0)))
    return [[low - 1e-7 <= truth <= high + 1e-7, high - low] for (low, high), truth in rows]


if __name__ == "__main__":
    runs, rng = int(sys.argv[1]) if sys.argv[1:] else 100, np.random.default_rng(1)
    print("settings, state: coverage and mean width of", ", ".join(FIGURES))
    for kets, d in ((pairs("HVDR"), 2), (pairs("HVDARL"), 2), (labtomo.pair_kets((3, 3)), 3)):
        for kind in KINDS:
            means = np.mean([one_run(rng, kets, kind, d) for _ in range(runs)], axis=0)
            print(f"{len(kets)}, {kind}:", *(f"{c:.0%} {w:.3f};" for c, w in means), flush=True)
