"""A scheme as a value, and how a config becomes one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labtomo.arrays import Complex, Real
from labtomo.config.experiment import Experiment
from labtomo.config.scheme import Alpha, Fiducial
from labtomo.errors import InputError
from labtomo.projectors import checked_condition_number, singular_values
from labtomo.schemes.auto import auto_fiducial
from labtomo.schemes.multiply_symmetric import (
    block_singular_values,
    paper_fiducial,
    povm_divisors,
    symmetric_kets,
)
from labtomo.states import unit_ket

MULTIPLY_SYMMETRIC = "multiply-symmetric"


@dataclass(frozen=True, eq=False)
class Scheme:
    """Nominal unit kets (settings, D), and the weight of each projector in the POVM.

    `fiducial` is set for the paper's scheme only, whose structure it unlocks.
    """

    name: str
    kets: Complex
    weights: Real
    fiducial: Complex | None = None

    @cached_property
    def condition_number(self) -> float:
        """Of the weighted projectors: the paper's C(G). Raises if they do not fix the state."""
        if self.fiducial is not None:
            return checked_condition_number(block_singular_values(self.fiducial))
        return checked_condition_number(singular_values(self.kets * np.sqrt(self.weights)[:, None]))


def multiply_symmetric(fiducial: Complex) -> Scheme:
    """The paper's scheme on a unit fiducial (D,)."""
    weights = np.repeat(1 / povm_divisors(len(fiducial)), len(fiducial))
    return Scheme(MULTIPLY_SYMMETRIC, symmetric_kets(fiducial), weights, fiducial)


def build_scheme(experiment: Experiment) -> Scheme:
    """The experiment's scheme, refused unless it is informationally complete."""
    config = experiment.config
    with (experiment.place / "scheme" / "fiducial").blamed():
        scheme = multiply_symmetric(_fiducial(config.scheme.fiducial, config.dimension))
        try:
            _ = scheme.condition_number
        except InputError as error:
            raise InputError(f"{error}; choose another fiducial, or 'auto'") from None
    return scheme


def _fiducial(given: Fiducial, dimension: int) -> Complex:
    if isinstance(given, str):
        return auto_fiducial(dimension)
    if isinstance(given, Alpha):
        return paper_fiducial(dimension, given.alpha_abs, given.alpha_arg_pi)
    return unit_ket(given, dimension)
