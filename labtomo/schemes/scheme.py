"""A scheme as a value, and how a config becomes one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labtomo.config.experiment import Experiment
from labtomo.config.scheme import Alpha, Fiducial, SchemeConfig
from labtomo.config.validation import Place
from labtomo.errors import InputError, quoted, suggest
from labtomo.projectors import checked_condition_number, condition_number
from labtomo.schemes.bases import mub_kets, standard_kets
from labtomo.schemes.custom import custom_kets
from labtomo.schemes.fiducials import auto_fiducial, orbit, sic_fiducial
from labtomo.schemes.multiply_symmetric import (
    block_singular_values,
    paper_fiducial,
    povm_divisors,
    symmetric_kets,
)
from labtomo.schemes.pairs import require_products
from labtomo.states import unit_ket
from labtomo.support.arrays import Complex, Real

MULTIPLY_SYMMETRIC = "multiply-symmetric"
SIC = "sic"
MUB = "mub"
STANDARD = "standard"
CUSTOM = "custom"


@dataclass(frozen=True, eq=False)
class Scheme:
    """Nominal unit kets (settings, D), and the weight of each projector in the POVM.

    `fiducial` is set only if the kets are its `symmetric_kets`, whose structure it unlocks.
    """

    name: str
    kets: Complex
    weights: Real
    fiducial: Complex | None = None

    @cached_property
    def condition_number(self) -> float:
        """Of the weighted projectors: the paper's C(G). Raises if they do not fix the state."""
        dimension = self.kets.shape[1]
        if self.fiducial is not None:
            return checked_condition_number(block_singular_values(self.fiducial))
        if self.name in (SIC, MUB):
            return float(np.sqrt(dimension + 1))
        if self.name == STANDARD:
            return float(np.sqrt(2 * dimension - 1))
        return condition_number(self.kets * np.sqrt(self.weights)[:, None])


def multiply_symmetric(fiducial: Complex) -> Scheme:
    """The paper's scheme on a unit fiducial (D,)."""
    weights = np.repeat(1 / povm_divisors(len(fiducial)), len(fiducial))
    return Scheme(MULTIPLY_SYMMETRIC, symmetric_kets(fiducial), weights, fiducial)


def named_scheme(name: str, dimension: int) -> Scheme:
    """The scheme sic, mub or standard, or multiply-symmetric with the fiducial `auto`."""
    if name == MULTIPLY_SYMMETRIC:
        return multiply_symmetric(auto_fiducial(dimension))
    if name == SIC:
        fiducial = sic_fiducial(dimension)
        return _equally_weighted(name, orbit(fiducial), fiducial if dimension % 2 else None)
    if name in (MUB, STANDARD):
        return _equally_weighted(name, (mub_kets if name == MUB else standard_kets)(dimension))
    cure = suggest(name, (MULTIPLY_SYMMETRIC, SIC, MUB, STANDARD))
    raise InputError(f"there is no scheme called {quoted(name)}; {cure}")


def build_scheme(experiment: Experiment) -> Scheme:
    """The experiment's scheme, refused unless it is informationally complete.

    A pair's is every product of the scheme on one arm with the scheme on the other.
    """
    config = experiment.config.scheme
    place = experiment.place / "scheme"
    dimension = experiment.config.dimension
    sizes = experiment.config.subsystems
    _check_keys(config, place)
    if config.kets is not None:
        with (place / "kets").blamed():
            kets = custom_kets(config.kets, dimension)
            if len(kets) < dimension**2:
                raise InputError(
                    f"{len(kets)} kets are not informationally complete: the state has "
                    f"{dimension**2} parameters; give at least that many"
                )
            if sizes:
                require_products(kets, sizes)
            return _complete(_equally_weighted(CUSTOM, kets), "add kets that fix the rest")
    if not sizes:
        return _family(config, dimension, place)
    first, second = (_family(config, size, place) for size in sizes)
    kets = np.kron(first.kets, second.kets)
    weights = np.kron(first.weights, second.weights)
    return Scheme(f"{config.name} on each arm", kets, weights)


def _family(config: SchemeConfig, dimension: int, place: Place) -> Scheme:
    if config.name == MULTIPLY_SYMMETRIC:
        with (place / "fiducial").blamed():
            scheme = multiply_symmetric(_fiducial(config.fiducial, dimension))
            return _complete(scheme, "choose another fiducial, or 'auto'")
    with place.blamed():
        return named_scheme(config.name, dimension)


def _check_keys(config: SchemeConfig, place: Place) -> None:
    if config.name == CUSTOM and config.kets is None:
        raise (place / "kets").error("is missing; give a list of kets, or a CSV file's path")
    if config.name != CUSTOM and config.kets is not None:
        raise (place / "kets").error(f"conflicts with the name '{config.name}'; keep one")
    if config.name == SIC and config.fiducial != "auto":
        raise (place / "fiducial").error("is fixed for 'sic'; delete it, or list your own kets")
    if config.name not in (MULTIPLY_SYMMETRIC, SIC) and "fiducial" in config.model_fields_set:
        raise (place / "fiducial").error(f"the scheme '{config.name}' has none; delete it")


def _equally_weighted(name: str, kets: Complex, fiducial: Complex | None = None) -> Scheme:
    return Scheme(name, kets, np.full(len(kets), kets.shape[1] / len(kets)), fiducial)


def _complete(scheme: Scheme, cure: str) -> Scheme:
    try:
        _ = scheme.condition_number
    except InputError as error:
        raise InputError(f"{error}; {cure}") from None
    return scheme


def _fiducial(given: Fiducial, dimension: int) -> Complex:
    if isinstance(given, str):
        return auto_fiducial(dimension)
    if isinstance(given, Alpha):
        return paper_fiducial(dimension, given.alpha_abs, given.alpha_arg_pi)
    return unit_ket(given, dimension)
