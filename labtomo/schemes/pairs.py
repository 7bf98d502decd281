"""Two qudits, measured by local settings.

Amplitude a·D_B + b of a pair's ket belongs to slit a of the first qudit and slit b of the second.
"""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from labtomo.errors import InputError
from labtomo.schemes.bases import unbiased_bases
from labtomo.schemes.fiducials import auto_fiducial
from labtomo.schemes.multiply_symmetric import povm_divisors, symmetric_kets
from labtomo.states import normalised
from labtomo.support import limits
from labtomo.support.arrays import Complex
from labtomo.support.files.spreadsheet import csv_bytes
from labtomo.support.files.storage import PathName, publish, refuse_existing

Subsystems = tuple[int, int]
USUAL_BASES = 4  # which overstate the infidelity by a third at most


def check_subsystems(subsystems: Sequence[int], dimension: int | None = None) -> None:
    """Refuse dimensions that are not those of qudits, or that do not make up `dimension`."""
    if len(subsystems) < 2 or min(subsystems) < limits.MIN_DIMENSION:
        raise InputError("subsystems must be at least two dimensions of 2 or more, such as 3,3")
    product = math.prod(subsystems)
    made = f"subsystems {','.join(map(str, subsystems))} make a dimension of {product}"
    if dimension is not None and product != dimension:
        raise InputError(
            f"{made}, but the state has {dimension}; give some whose product is {dimension}"
        )
    if product > limits.MAX_DIMENSION:
        raise InputError(f"{made}, which is over the limit of {limits.MAX_DIMENSION}")


def require_products(kets: Complex, subsystems: Subsystems) -> None:
    """Refuse unit kets (M, D) that one setting in each arm cannot measure."""
    second = np.linalg.svd(kets.reshape(-1, *subsystems), compute_uv=False)[:, 1]
    if second.max() > 1e-3:
        raise InputError(
            f"ket {second.argmax() + 1} is entangled, and each arm measures its own photon; "
            "give only products of two kets"
        )


def pair_kets(subsystems: Subsystems) -> Complex:
    """Return every product of two qudits' `auto` kets, with the shape (M_A·M_B, D_A·D_B).

    The product of the kets m_A and m_B is in row m_A·M_B + m_B. Two qudits of odd dimension D need
    D⁴ kets, which is the least possible. All the kets have the same throughput.
    """
    check_subsystems(subsystems)
    if len(subsystems) != 2:
        raise InputError("a pair has two dimensions, such as 3,3")
    return np.asarray(np.kron(*(symmetric_kets(auto_fiducial(size)) for size in subsystems)))


def certifying_kets(target: Complex, subsystems: Subsystems, bases: int | None = None) -> Complex:
    """The kets (bases · d², d²) that bound the fidelity with a maximally entangled target.

    Arm A measures mutually unbiased bases. Arm B measures the states that the target leaves it
    in, so that the target gives only equal outcomes. All d + 1 bases fix the fidelity.
    """
    size = subsystems[0]
    amplitudes = target.reshape(subsystems)
    weights = np.linalg.svd(amplitudes, compute_uv=False) ** 2
    if subsystems[1] != size or np.ptp(weights) > 1e-3:
        raise InputError(
            "a pair's fidelity alone needs a maximally entangled state of two equal subsystems; "
            "give such a state, or write 'goal: state'"
        )
    known = unbiased_bases(size)
    if (bases or 0) > len(known):
        raise InputError(f"only {len(known)} unbiased bases are known here; lower scheme.bases")
    chosen = known[: bases or USUAL_BASES]
    return np.vstack([np.kron(own, normalised(own.conj() @ amplitudes)) for own in chosen])


def write_pair_table(
    path: PathName, subsystems: Subsystems, counts: ArrayLike | None = None
) -> None:
    """Write a new counts table of the `pair_kets`. Without `counts`, that column is left empty."""
    kets = pair_kets(subsystems)
    if counts is not None and np.shape(counts) != (len(kets),):
        raise InputError(f"counts must have one value for each of {len(kets)} kets")
    column = [None] * len(kets) if counts is None else np.asarray(counts)
    first, second = (
        [f"s{s} j{j}" for s, j in np.ndindex(len(povm_divisors(size)), size)] for size in subsystems
    )
    labels = [f"A {a} B {b}" for a in first for b in second]
    header = ["label", "counts", *(f"ket_{slit}" for slit in range(kets.shape[1]))]
    rows = ([label, count, *ket] for label, count, ket in zip(labels, column, kets, strict=True))
    refuse_existing(Path(path))
    publish(Path(path), csv_bytes([header, *rows]))
