"""A designed fiducial and its figures of merit."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from labtomo.errors import InputError, quoted
from labtomo.schemes.fiducials import auto_fiducial
from labtomo.schemes.multiply_symmetric import diagonal_blocks, povm_divisors
from labtomo.schemes.scheme import Scheme, multiply_symmetric
from labtomo.schemes.search import least_condition_fiducial
from labtomo.support import limits
from labtomo.support.arrays import Complex, complex_dict
from labtomo.support.system.parallel import one_blas_thread
from labtomo.support.words import Row


@dataclass(frozen=True, eq=False)
class Design:
    """A unit fiducial (D,) for the multiply symmetric scheme."""

    objective: str
    fiducial: Complex

    @property
    def dimension(self) -> int:
        return len(self.fiducial)

    @cached_property
    def scheme(self) -> Scheme:
        return multiply_symmetric(self.fiducial)

    @property
    def condition_number(self) -> float:
        return self.scheme.condition_number

    @property
    def throughput(self) -> float:
        """The share of the light that each of the scheme's masks passes."""
        return float(1 / (self.dimension * abs(self.fiducial).max() ** 2))

    @cached_property
    def error_times_photons(self) -> float:
        """The mean squared Frobenius error at ρ = I/D, times pulses · μη, once both are many.

        Each setting's rate then has the same variance, and the error is Σ 1/σ² of that, over every
        direction but the trace's.
        """
        blocks = diagonal_blocks(self.fiducial) * povm_divisors(self.dimension)[:, None]
        values = np.sort(np.linalg.svd(blocks, compute_uv=False), axis=None)[:-1]
        variance = len(self.scheme.kets) / (self.dimension * self.throughput)
        return float(variance * (values**-2).sum())

    def to_dict(self) -> dict[str, Any]:
        """The object that `design --json` prints."""
        return {
            "dimension": self.dimension,
            "objective": self.objective,
            "fiducial": complex_dict(self.fiducial),
            "settings": len(self.scheme.kets),
            "condition_number": self.condition_number,
            "throughput": self.throughput,
            "error_times_photons": self.error_times_photons,
        }

    def rows(self) -> Iterator[Row]:
        """The design in words."""
        aim = "error per pulse" if self.objective == "pulses" else "condition number"
        yield "objective", f"the least {aim}"
        yield "settings", f"{len(self.scheme.kets)}"
        bound = f" (the bound √(D+1) is {np.sqrt(self.dimension + 1):.4g})"
        yield "condition number", f"{self.condition_number:.4g}{bound * (self.dimension % 2)}"
        yield "throughput", f"{self.throughput:.3f}"
        yield "squared error", f"{self.error_times_photons:,.0f} / (pulses · μη) if fully mixed"

    @property
    def config_line(self) -> str:
        """The line of an experiment file that uses this fiducial."""
        if self.objective == "pulses":
            return "scheme: {fiducial: auto}"
        amplitudes = (f"{value.real:.6f}{value.imag:+.6f}j" for value in self.fiducial)
        return f"scheme: {{fiducial: [{', '.join(amplitudes)}]}}"


def check_dimension(dimension: int) -> None:
    """Refuse a dimension past the limits."""
    if dimension not in range(limits.MIN_DIMENSION, limits.MAX_DIMENSION + 1):
        raise InputError(
            f"the dimension must be from {limits.MIN_DIMENSION} to {limits.MAX_DIMENSION}, "
            f"not {quoted(dimension)}"
        )


def design(dimension: int, objective: Literal["pulses", "condition"] = "pulses") -> Design:
    """Return the best known fiducial for the multiply symmetric scheme.

    With the objective `pulses`, it has the least squared error per pulse, and is the one that
    `fiducial: auto` uses. With `condition`, it has the least condition number. The result has the
    `fiducial`, its `condition_number` and `throughput`, and a `config_line` for an experiment file.
    """
    check_dimension(dimension)
    if objective not in ("pulses", "condition"):
        raise InputError(f"objective must be 'pulses' or 'condition', not {quoted(objective)}")
    find = auto_fiducial if objective == "pulses" else least_condition_fiducial
    with one_blas_thread():
        return Design(objective, find(int(dimension)))
