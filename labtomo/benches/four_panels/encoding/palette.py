"""The fields that an amplitude panel and a phase panel can show together."""

from functools import lru_cache

import numpy as np
from scipy.ndimage import distance_transform_edt
from scipy.spatial import KDTree

from labtomo.support.arrays import Complex, Grey, Real

_CELLS = 400  # across the unit disc, in the map that the search for a global factor uses
_TURNS = np.exp(2j * np.pi * np.arange(48) / 48)
_SCALES = 0.88 ** np.arange(16)


class Palette:
    """Every pair of grey levels as a point in the complex plane, from two responses (256,)."""

    def __init__(self, amplitude_panel: Complex, phase_panel: Complex) -> None:
        responses = (panel.astype(complex).tobytes() for panel in (amplitude_panel, phase_panel))
        self._fields, self._pairs, self._tree, self._miss = _maps(*responses)
        self._levels = len(phase_panel)

    def greys(
        self,
        fields: Complex,
        weights: Real,
        price_of_light: float,
        free_phase: bool,
        deeper_rad: Real,
        blur: float,
    ) -> Grey:
        """Levels (M, 2, D) that show fields (M, D), each up to a complex factor of its own.

        The factor minimises the relative squared error, with `weights` (D,) on the slits, plus
        `price_of_light` for each factor of e lost in intensity. It is real unless `free_phase`.
        `deeper_rad` (D, 256) is the phase that each slit gets beyond the phase panel's table,
        and `blur` is the variance of every field that is shown.
        """
        fields = fields / abs(fields).max(axis=1, keepdims=True)
        norm = abs(fields) ** 2 @ weights
        least = np.full(len(fields), np.inf)
        factor = np.ones(len(fields), dtype=complex)
        tried = _TURNS if free_phase else _TURNS[:1]
        groups = np.array_split(tried, min(fields.size // 500 + 1, len(tried)))  # to fit the cache
        for scale in _SCALES:
            lost = -2 * price_of_light * np.log(scale)
            rows = np.flatnonzero(least > lost)
            for turns in groups if rows.size else ():
                miss = self._miss[_cell(scale * turns[:, None, None] * fields[rows])] + blur
                cost = miss @ weights / (norm[rows] * scale**2) + lost
                better = cost.min(axis=0) < least[rows]
                least[rows[better]] = cost.min(axis=0)[better]
                factor[rows[better]] = scale * turns[cost.argmin(axis=0)[better]]
        nearest = self._nearest(factor[:, None] * fields, deeper_rad)
        return np.stack(np.divmod(self._pairs[nearest], self._levels), axis=1).astype(np.uint8)

    def _nearest(self, wanted: Complex, deeper_rad: Real) -> np.ndarray:
        """A slit's own phase depends on the level, so aim again, and keep what comes closest."""
        slit = np.arange(len(deeper_rad))
        best = tried = self._tree.query(_plane(wanted))[1]

        def turn(points: np.ndarray) -> Complex:
            return np.asarray(np.exp(1j * deeper_rad[slit, self._pairs[points] % self._levels]))

        for _ in range(2 * deeper_rad.any()):
            tried = self._tree.query(_plane(wanted / turn(tried)))[1]
            old, new = (abs(self._fields[p] * turn(p) - wanted) for p in (best, tried))
            best = np.where(new < old, tried, best)
        return np.asarray(best)


@lru_cache(maxsize=4)  # by content, since every reading of a file gives a new calibration
def _maps(*responses: bytes) -> tuple[Complex, np.ndarray, KDTree, Real]:
    """The distinct fields, their pairs of levels, a tree of them, and each cell's squared miss."""
    fields = np.outer(*(np.frombuffer(response, complex) for response in responses)).ravel()
    # Flat stretches of a response repeat a point, which a k-d tree copes badly with.
    fields, pairs = np.unique(fields / abs(fields).max(), return_index=True)
    tree = KDTree(_plane(fields), compact_nodes=False, balanced_tree=False)
    empty = np.ones((_CELLS + 1,) * 2, dtype=bool)
    empty.flat[_cell(fields)] = False
    return fields, pairs, tree, (distance_transform_edt(empty).ravel() * 2 / _CELLS) ** 2


def _plane(fields: Complex) -> Real:
    return np.stack([fields.real, fields.imag], axis=-1)


def _cell(fields: Complex) -> np.ndarray:
    cells = fields * (_CELLS / 2) + (_CELLS + 1) / 2 * (1 + 1j)
    return np.asarray(cells.real.astype(np.intp) * (_CELLS + 1) + cells.imag.astype(np.intp))
