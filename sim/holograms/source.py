"""A source that prepares the state itself: one photon, or a pair."""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import product

import numpy as np

from labtomo.bench import Region
from labtomo.support.arrays import Complex, Real


def next_charges(region: Region) -> list[int]:
    """The charges outside the basis that a real source fills first."""
    if not (own := region.charges):
        return []
    return sorted({-1, 0, 1, min(own) - 1, max(own) + 1} - set(own))


class EmittedLight:
    """A ket with a share of white noise, and on top of them some light outside the basis.

    `charges` are those of each arm's modes: its basis, and then the others. They are empty for
    slits. Each mode outside the basis gets `outside` times the light of an average one in it.
    """

    def __init__(
        self,
        ket: Complex,
        sizes: Sequence[int],
        charges: Sequence[Sequence[int]],
        mixing: float,
        outside: float,
    ) -> None:
        ket = ket / abs(ket).max()
        ket = ket / np.linalg.norm(ket)
        white = np.eye(len(ket)) / len(ket)
        self.state: Complex = (1 - mixing) * np.outer(ket, ket.conj()) + mixing * white
        more = [(0, max(len(own) - size, 0)) for own, size in zip(charges, sizes, strict=True)]
        self._pure = np.pad(ket.reshape(sizes).astype(complex), more)
        self._noise = np.pad(np.full(sizes, mixing / len(ket)), more)
        each = outside / min(sizes)
        if len(sizes) == 1:
            self._noise[sizes[0] :] = each
        elif all(charges):
            partners = self._partners(sizes, charges)
            phase = np.exp(1j * np.angle(ket[abs(ket).argmax()]))
            self._pure += math.sqrt(each) * phase * partners
            self._noise += mixing * each * partners
        self._pure *= math.sqrt(1 - mixing)

    def together(self, couplings: Sequence[Complex]) -> float:
        """The chance that every photon is collected, if each arm takes its modes so."""
        amplitudes = reduce(np.multiply.outer, couplings)
        pure = abs((amplitudes * self._pure).sum()) ** 2
        return float(pure + (abs(amplitudes) ** 2 * self._noise).sum())

    def alone(self, arm: int, coupling: Complex) -> float:
        """The chance that one photon of a pair is collected, whatever becomes of the other."""
        pure, noise = (np.moveaxis(part, arm, 0) for part in (self._pure, self._noise))
        return float((abs(coupling @ pure) ** 2 + abs(coupling) ** 2 @ noise).sum())

    def _partners(self, sizes: Sequence[int], charges: Sequence[Sequence[int]]) -> Real:
        """1 for each pair of modes outside the basis whose charges go together as the ket's do."""
        alike = (np.outer(charges[0], charges[1]) * abs(self._pure) ** 2).sum() > 1e-9
        partners = np.zeros(self._pure.shape)
        for (row, first), (column, second) in product(*map(enumerate, charges)):
            beyond = row >= sizes[0] or column >= sizes[1]
            partners[row, column] = beyond and second == (first if alike else -first)
        return partners
