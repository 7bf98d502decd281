"""The paper's map of the condition number over α."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from labtomo.projectors import RANK_TOLERANCE
from labtomo.schemes.design import check_dimension
from labtomo.schemes.multiply_symmetric import block_singular_values, paper_fiducial
from labtomo.support.arrays import Real
from labtomo.support.files.storage import PathName
from labtomo.support.system.parallel import one_blas_thread

# |α| and arg α / π of the paper's experiments.
PAPER_ALPHAS = {
    6: ((0.4, 1.7), (0.8, 0.36), (0.5, 0.5)),
    15: ((0.365, 1.0), (0.54, 0.4), (0.98, 1.42)),
}


@dataclass(frozen=True, eq=False)
class AlphaMap:
    """Condition numbers (|α|, arg α); infinite where the scheme is not informationally complete."""

    dimension: int
    alpha_abs: Real
    alpha_arg_pi: Real
    condition_number: Real

    @property
    def best(self) -> dict[str, float]:
        """The grid's least condition number, and its α."""
        row, column = divmod(int(self.condition_number.argmin()), len(self.alpha_arg_pi))
        return {
            "alpha_abs": float(self.alpha_abs[row]),
            "alpha_arg_pi": float(self.alpha_arg_pi[column]),
            "condition_number": float(self.condition_number[row, column]),
        }

    def save(self, path: PathName) -> None:
        """Draw the map into a new .pdf, .svg or .png file."""
        from matplotlib.colors import LogNorm

        from labtomo.support import plotting

        best = self.best
        shown = self.condition_number.clip(max=1 / RANK_TOLERANCE)
        scale = LogNorm(best["condition_number"], np.quantile(shown, 0.95))
        with plotting.styled():
            figure = plotting.new_figure(2.7)
            axes = figure.subplots()
            axes.set(xlabel="arg α / π", ylabel="|α|", title=f"D = {self.dimension}")
            mesh = axes.pcolormesh(
                self.alpha_arg_pi, self.alpha_abs, shown, norm=scale, rasterized=True
            )
            figure.colorbar(mesh, label="condition number", extend="max")
            mark = partial(axes.scatter, s=16, edgecolors="black", clip_on=False)
            if self.dimension in PAPER_ALPHAS:
                radii, angles_pi = np.transpose(PAPER_ALPHAS[self.dimension])
                mark(angles_pi, radii, c=plotting.VERMILION, marker="s", label="the paper's")
            least = f"least on the grid, {best['condition_number']:.3g}"
            mark(best["alpha_arg_pi"], best["alpha_abs"], c="white", label=least)
            figure.legend(loc="outside lower center", ncols=2)
            plotting.save_figure(figure, Path(path))


def alpha_map(dimension: int, progress: Callable[[int, int], None] | None = None) -> AlphaMap:
    """Map the condition number of the paper's fiducials over 0 < |α| ≤ 1.

    `progress` is called with the rows done and their total. The result's `best` is the least
    condition number with its α, and its `save(path)` draws the map.
    """
    check_dimension(dimension)
    # An even D costs of the order of D⁴ a point, so a large one gets a coarser grid.
    steps = 100 if dimension % 2 else 50 if dimension <= 24 else 20
    radii = np.arange(1, steps + 1) / steps
    angles_pi = np.arange(2 * steps) / steps
    numbers = np.full((steps, 2 * steps), np.inf)
    with one_blas_thread():
        for row, radius in enumerate(radii):
            for column, angle_pi in enumerate(angles_pi):
                values = block_singular_values(paper_fiducial(dimension, radius, angle_pi))
                if values.min() > RANK_TOLERANCE * values.max():
                    numbers[row, column] = values.max() / values.min()
            if progress:
                progress(row + 1, steps)
    return AlphaMap(dimension, radii, angles_pi, numbers)
