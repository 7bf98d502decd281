"""What each row measured, and the POVM elements that follow from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from labtomo.channels import joint_kets
from labtomo.errors import InputError
from labtomo.states import normalised
from labtomo.support import limits
from labtomo.support.arrays import Complex

Notes = tuple[tuple[str, str], ...]
ARROW = "→"  # between the input and the ket, in the label of a process's row


@dataclass(frozen=True, eq=False)
class Settings:
    """For each photon an array (M, R, d): row m measures the sum over r of |k_mr><k_mr|.

    `whole` is the same for the whole state, where the file gives that instead. `letters`
    name a qubit's two basis states, `columns` are those that the settings were read from, and
    `intended` is the state that an experiment file meant to prepare. A process has unit
    `inputs` (M, D), and the rest then describes the measured side.
    """

    photons: Sequence[Complex]
    labels: tuple[str, ...] | None = None
    letters: str = ""
    notes: Notes = ()
    columns: tuple[str, ...] = ()
    whole: Complex | None = None
    intended: Complex | None = None
    inputs: Complex | None = None

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(photon.shape[2] for photon in self.photons)

    @property
    def basis(self) -> tuple[str, ...] | None:
        if not self.letters and len(self.sizes) < 2:
            return None
        names = [self.letters or [str(n) for n in range(size)] for size in self.sizes]
        return tuple(map(("" if max(self.sizes, default=0) <= 10 else ",").join, product(*names)))

    def elements(self) -> Complex:
        """The whole state's (M, R, D), with the first photon's index running slowest.

        Those of a process are conj(input) ⊗ ket (M, R, D²), which measure its Choi matrix.
        """
        if self.inputs is not None:
            rows, rank, size = (kets := replace(self, inputs=None).elements()).shape
            check_size(rows, rank, size**2)
            joint = joint_kets(self.inputs.repeat(rank, axis=0), kets.reshape(-1, size))
            return joint.reshape(rows, rank, -1)
        if self.whole is not None:
            return self.whole
        rank = math.prod(photon.shape[1] for photon in self.photons)
        check_size(len(self.photons[0]), rank, math.prod(self.sizes))
        joint = self.photons[0]
        for photon in self.photons[1:]:
            pairs = joint[:, :, None, :, None] * photon[:, None, :, None, :]
            joint = pairs.reshape(len(joint), joint.shape[1] * photon.shape[1], -1)
        return joint

    def leaking(self, shares: Sequence[float]) -> "Settings":
        """With a share of each detector's light coming evenly from the other outcomes."""
        photons = self.photons
        if not photons and self.whole is not None and self.whole.shape[2] in (2, 3, 5, 7):
            photons = [self.whole]  # a prime dimension is one particle's
        if not photons or any(photon.shape[1] > 1 for photon in photons):
            raise InputError("--crosstalk needs labels, or one ket a photon; give the settings so")
        if len(shares) not in (1, len(photons)):
            raise InputError(f"--crosstalk needs one share, or one for each of {len(photons)}")
        leaky = []
        for photon, share in zip(photons, np.broadcast_to(shares, len(photons)), strict=True):
            check_size(len(photon), size := photon.shape[2], size)
            own = photon[:, 0, :, None] * photon[:, 0, None, :].conj()
            others = np.einsum("mii->m", own)[:, None, None] * np.eye(size) - own
            leaky.append(parts((1 - share) * own + share / (size - 1) * others))
        text = f"{', '.join(f'{100 * share:g} %' for share in shares)} from the other outcomes"
        return replace(self, photons=leaky, whole=None, notes=(*self.notes, ("crosstalk", text)))


def of_kets(kets: Sequence[Complex]) -> list[Complex]:
    """The `photons` for one array (M, d) of kets a photon."""
    return [normalised(photon)[:, None, :] for photon in kets]


def parts(matrices: Complex) -> Complex:
    """Vectors (M, R, D) whose projectors add up to the positive matrices (M, D, D)."""
    scale = abs(matrices).max(axis=(1, 2))
    weights, vectors = np.linalg.eigh(matrices)
    skew = abs(matrices - matrices.conj().swapaxes(1, 2)).max(axis=(1, 2))
    # Matrices are often saved with three or four digits.
    if (bad := (np.maximum(skew, -weights[:, 0]) > 5e-3 * scale) | (scale == 0)).any():
        raise InputError(f"matrix {bad.argmax() + 1} is not Hermitian and positive; check it")
    weights = np.where(weights > 1e-12 * scale[:, None], weights, 0)
    rank = np.count_nonzero(weights, axis=1).max()
    return np.asarray((vectors * np.sqrt(weights)[:, None, :]).swapaxes(1, 2)[:, -rank:])


def check_size(rows: int, rank: int, dimension: int) -> None:
    """Refuse settings past the limits, before they take memory."""
    if not limits.MIN_DIMENSION <= dimension <= limits.MAX_DIMENSION:
        raise InputError(
            f"the settings have dimension {dimension}, outside the limits of "
            f"{limits.MIN_DIMENSION} to {limits.MAX_DIMENSION}; check them"
        )
    if rows * rank * dimension > limits.MAX_AMPLITUDES:
        raise InputError(
            f"the settings need {rows * rank * dimension:,} amplitudes, which is over the limit "
            f"of {limits.MAX_AMPLITUDES:,}; add up repeated rows"
        )
