"""Every scheme at equal pulses, through the sequencer and the ideal simulator.

    python benchmarks/schemes.py [FIGURE.svg]

Prints the rows that docs/reference/measured.md quotes, and draws its figure into a new file.
"""

import sys
import tempfile
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path

import numpy as np
import yaml

import labtomo
from labtomo.schemes.alpha_map import PAPER_ALPHAS, alpha_map
from labtomo.schemes.bases import PRIME_POWERS
from labtomo.schemes.design import design
from labtomo.sim.optics import Optics
from labtomo.support import plotting
from labtomo.support.system.parallel import one_blas_thread

RUNS = {6: 36, 15: 12, 16: 9}
MEASURES = ("infidelity, pure", "squared error, half mixed")


def amplitudes(ket: np.ndarray) -> list[str]:
    return [str(value).strip("()") for value in ket]


def contenders(dimension: int) -> Iterator[tuple[str, list[dict]]]:
    """Each row's name, and the config keys that its runs take in turn."""
    alphas = PAPER_ALPHAS.get(dimension) or [list(alpha_map(dimension).best.values())[:2]]
    fiducials = [{"alpha_abs": radius, "alpha_arg_pi": angle} for radius, angle in alphas]
    yield "the paper's α", [{"scheme": {"fiducial": fiducial}} for fiducial in fiducials]
    yield "standard", [{"scheme": "standard"}]
    yield "sic", [{"scheme": "sic"}]
    least = amplitudes(design(dimension, "condition").fiducial)
    yield "least condition number", [{"scheme": {"fiducial": least}}]
    if dimension in PRIME_POWERS:
        yield "mub", [{"scheme": "mub"}]
    yield "auto", [{}]


def run(keys: dict, ket: np.ndarray, seed: int, dephasing: float = 0) -> labtomo.Result:
    """Without drift, one round with all the pulses is as good as ten, and quicker to simulate."""
    config = {
        "dimension": len(ket),
        "state": amplitudes(ket),
        "rounds": 1,
        "pulses_per_round": 100_000 * len(ket),
        "bench": {"simulator": "ideal", "seed": seed},
    }
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "experiment.yaml")).write_text(yaml.safe_dump(config | keys))
        job = labtomo.dry_run(path)
        job.bench.world.optics = Optics(job.bench.setup.geometry, dephasing=dephasing)
        job.run(path.with_suffix(".h5"))
        return labtomo.reconstruct(path.with_suffix(".h5"), trials=0)


def compare(dimension: int, name: str, variants: list[dict]) -> np.ndarray:
    """Print a row. Returns the two errors' means and standard errors (2, 2)."""
    rng, errors, numbers, counts = np.random.default_rng(dimension), [], set(), []
    for seed, keys in zip(range(RUNS[dimension]), cycle(variants)):
        ket = rng.normal(size=2 * dimension).view(complex)
        pure = run(keys, ket, seed)
        # Equal amplitudes, half dephased, are (|ψ><ψ| + I/D) / 2.
        mixed = run(keys, ket / abs(ket), seed, dephasing=0.5)
        miss = np.linalg.norm(mixed.rho - mixed.dataset.run.true_state)
        errors.append([1 - pure.fidelity, miss**2])
        numbers.add(round(pure.condition_number, 1))
        counts.append(pure.dataset.measurements.counts.sum())
    figures = np.array([np.mean(errors, 0), np.std(errors, 0, ddof=1) / len(errors) ** 0.5])
    span = " to ".join(map(str, sorted({min(numbers), max(numbers)})))
    cells = [f"{1e3 * mean:.3g} ± {1e3 * error:.2g}" for mean, error in figures.T]
    sizes = len(pure.dataset.measurements), span, f"{round(np.mean(counts), -2):,.0f}"
    print("|", " | ".join(map(str, [dimension, name, *sizes, *cells])), "|", flush=True)
    return figures


@plotting.styled()
def draw(results: dict[int, dict[str, np.ndarray]], path: Path) -> None:
    names = list(max(results.values(), key=len))
    figure = plotting.new_figure(2.3, 6.5)
    for column, axes in enumerate(figure.subplots(1, 2, sharey=True)):
        for (dimension, rows), shift, marker in zip(
            results.items(), (-0.2, 0, 0.2), "osD", strict=True
        ):
            mean, error = np.array(list(rows.values()))[:, :, column].T
            places = [names.index(name) + shift for name in rows]
            label = f"D = {dimension}" if column else None
            axes.errorbar(mean, places, xerr=error, fmt=marker, label=label)
        axes.set(xscale="log", xlabel=MEASURES[column], ylim=(len(names) - 0.5, -0.5))
        axes.set_yticks(range(len(names)), names)
        axes.set_yticks(np.arange(len(names)) + 0.5, minor=True)
        axes.tick_params(axis="y", which="both", length=0)
        axes.grid(axis="y", which="minor", color="0.9")
    figure.legend(loc="outside right upper")
    figure.suptitle("Ideal simulator, 100,000·D pulses; further left is better")
    plotting.save_figure(figure, path)


def main() -> None:
    if path := Path(sys.argv[1]) if sys.argv[1:] else None:
        plotting.figure_format(path)
    print("Errors are in units of 10⁻³.")
    print(f"| D | scheme | settings | condition | counts | {' | '.join(MEASURES)} |")
    print("| --- " * 7 + "|")
    with one_blas_thread():
        results = {
            dimension: {
                name: compare(dimension, name, keys) for name, keys in contenders(dimension)
            }
            for dimension in RUNS
        }
    if path:
        draw(results, path)


if __name__ == "__main__":
    main()
