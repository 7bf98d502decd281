"""Search for the fiducial with the least expected error per pulse. Run it to rewrite auto.json."""

import json
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from labtomo import limits
from labtomo.arrays import Real
from labtomo.schemes.multiply_symmetric import shifted_fiducials


def _log_error(parameters: Real) -> tuple[float, Real]:
    """ln Σ 1/σ² and its gradient, for amplitudes up to 1 and phases.

    With the brightest slit at 1 and norm² = n, the singular values scale with n and the throughput
    is n/D, so the error per pulse is n Σ 1/σ².
    """
    amplitudes, phases = parameters.reshape(2, -1)
    dimension = len(amplitudes)
    unit = shifted_fiducials(np.exp(1j * phases))
    source = (np.arange(dimension) - np.arange(len(unit))[:, None]) % dimension
    shifted = unit * amplitudes[source]
    rolled = np.stack([np.roll(shifted, -k, axis=1) for k in range(dimension)])
    blocks = rolled.conj() * shifted
    inverse = np.linalg.inv(blocks.conj().swapaxes(1, 2) @ blocks + 1e-12 * np.eye(dimension))
    error = float(np.einsum("kii->", inverse).real)
    by_block = -2 * blocks @ inverse @ inverse
    by_shifted = 2 * (by_block * rolled).sum(axis=0) / error  # blocks k and −k contribute alike
    by_slit = np.zeros(dimension, dtype=complex)
    np.add.at(by_slit, source, by_shifted * unit.conj())
    norm = float(amplitudes @ amplitudes)
    gradient = np.concatenate([by_slit.real + 2 * amplitudes / norm, amplitudes * by_slit.imag])
    return float(np.log(error * norm)), gradient


def search(dimension: int, starts: int) -> Real:
    """Amplitudes and phases (2, D): the best of several seeded local searches."""
    rng = np.random.default_rng(dimension)
    bounds = [(0, 1)] * dimension + [(None, None)] * dimension
    found = [
        minimize(
            _log_error,
            np.concatenate([rng.uniform(0.6, 1, dimension), rng.uniform(0, 2 * np.pi, dimension)]),
            jac=True,
            bounds=bounds,
            options={"maxiter": 150},
        )
        for _ in range(starts)
    ]
    return np.asarray(min(found, key=lambda result: result.fun).x).reshape(2, -1)


if __name__ == "__main__":
    rows = [
        f'"{d}": {json.dumps(search(d, max(1, 600 // d**2 + 60 // d)).round(5).tolist())}'
        for d in range(limits.MIN_DIMENSION, limits.MAX_DIMENSION + 1)
    ]
    Path(__file__).with_name("auto.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")
