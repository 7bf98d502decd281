"""Standard tomography: the eigenvectors of the generalised Gell-Mann matrices."""

import numpy as np

from labtomo.support.arrays import Complex


def standard_kets(dimension: int) -> Complex:
    """(2D² − D, D): each slit, then for each j < k the kets |j> + c|k> with c = 1, −1, i, −i."""
    slits = np.eye(dimension)
    j, k = np.triu_indices(dimension, 1)
    pairs = slits[j, None] + np.array([1, -1, 1j, -1j])[:, None] * slits[k, None]
    return np.vstack([slits, pairs.reshape(-1, dimension) / np.sqrt(2)])
