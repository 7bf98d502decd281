"""Schemes of whole bases: mutually unbiased ones, and the Gell-Mann matrices' eigenvectors.

For D = pⁿ, write a slit's number as n digits x in base p. A symmetric matrix B gives the basis with
the phases exp(2πi (xᵀBx + b·x)/p), b naming the ket; for p = 2, i^(xᵀBx) stands for the first term.
Two such bases are unbiased if their matrices differ by one that is invertible modulo p.
"""

from itertools import product

import numpy as np

from labtomo.errors import InputError
from labtomo.support import limits
from labtomo.support.arrays import Complex, Integer

_PRIMES = [p for p in range(2, limits.MAX_DIMENSION + 1) if all(p % q for q in range(2, p))]
PRIME_POWERS = {p**n: (p, n) for p in _PRIMES for n in range(1, 7) if p**n <= limits.MAX_DIMENSION}


def mub_kets(dimension: int) -> Complex:
    """(D(D+1), D): the slits themselves, then D bases in which every slit is fully open."""
    if dimension not in PRIME_POWERS:
        below = max(d for d in PRIME_POWERS if d < dimension)
        above = min(d for d in PRIME_POWERS if d > dimension)
        raise InputError(
            "a complete set of mutually unbiased bases is known only where the dimension is a "
            f"prime power, and {dimension} is not one (the nearest are {below} and {above}); "
            "use 'multiply-symmetric' or 'sic'"
        )
    p, n = PRIME_POWERS[dimension]
    digits = np.array(list(product(range(p), repeat=n)))
    quadratic = np.einsum("xi,aij,xj->ax", digits, _field_matrices(digits, p), digits)
    turns = quadratic[:, None] / (4 if p == 2 else p) + digits @ digits.T / p
    unbiased = np.exp(2j * np.pi * (turns % 1)).reshape(-1, dimension) / np.sqrt(dimension)
    return np.vstack([np.eye(dimension), unbiased])


def unbiased_bases(dimension: int) -> Complex:
    """(bases, D, D): all D + 1 where they are known, and otherwise three. The slits come first."""
    if dimension in PRIME_POWERS:
        return mub_kets(dimension).reshape(-1, dimension, dimension)
    slit = np.arange(dimension)
    fourier = np.exp(2j * np.pi * np.outer(slit, slit) / dimension) / np.sqrt(dimension)
    chirp = np.exp(1j * np.pi * slit * (slit + dimension) / dimension)
    return np.array([np.eye(dimension), fourier, fourier * chirp])


def _field_matrices(digits: Integer, p: int) -> Integer:
    """A linear space (D, n, n) of symmetric matrices modulo p, all invertible but the first.

    They are the Hankel matrices of a linear recurrence whose polynomial is irreducible.
    """
    n = digits.shape[1]
    for taps in digits:
        terms = digits
        for _ in range(n - 1):
            terms = np.column_stack([terms, terms[:, -n:] @ taps % p])
        matrices = terms[:, np.add.outer(range(n), range(n))]
        if (np.rint(np.linalg.det(matrices[1:])) % p).all():
            break
    return np.asarray(matrices)


def standard_kets(dimension: int) -> Complex:
    """(2D² − D, D): each slit, then for each j < k the kets |j> + c|k> with c = 1, −1, i, −i."""
    slits = np.eye(dimension)
    j, k = np.triu_indices(dimension, 1)
    pairs = slits[j, None] + np.array([1, -1, 1j, -1j])[:, None] * slits[k, None]
    return np.vstack([slits, pairs.reshape(-1, dimension) / np.sqrt(2)])
