"""Settings as arrays: kets, one ket a photon, or the matrices of a POVM."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from labtomo.errors import InputError, blamed
from labtomo.readers.kets.analysers import numbers
from labtomo.readers.kets.settings import Settings, check_size, of_kets, parts
from labtomo.support.arrays import Complex


def array_settings(
    arrays: Mapping[str, Any], shape: tuple[int, ...], exported: bool = False
) -> Settings:
    """The settings for counts of this shape. labtomo's `exported` kets may be (M, R, D)."""
    values = {name: numbers(arrays[name], name) for name in sorted(arrays)}
    rows = math.prod(shape)
    names = ", ".join(values)
    with blamed(names):
        if len({name.rstrip("abcdef0123456789_").split("_")[0] for name in values}) > 1:
            raise InputError("each of these could be the settings; keep one")
        sides = list(values.values())
        leading = sides[0].shape[: len(shape)]
        rest = sides[0].shape[len(shape) :]
        if len(shape) > 1 and len(sides) == 1 and leading == shape and rest:  # one for each count
            sides = [sides[0].reshape(rows, *rest)]
            shape = (rows,)
        if len(shape) > 1:  # one side against the other
            sides *= len(shape) if len(sides) == 1 else 1
            if len(sides) != len(shape):
                raise InputError(f"give one array for each axis of the counts {shape}")
            places = np.unravel_index(np.arange(rows), shape)
            photons = [_elements(_by_row(side, n)) for side, n in zip(sides, shape, strict=True)]
            check_size(rows, 1, math.prod(photon.shape[2] for photon in photons))
            photons = [photon[place] for photon, place in zip(photons, places, strict=True)]
            how = "one side against the other, with the rows as the first photon"
        elif len(sides) > 1:
            photons = [_elements(_by_row(side, rows)) for side in sides]
            how = "one for each photon"
        elif not exported and (kets := _per_photon(_by_row(sides[0], rows), names)):
            photons = of_kets(kets)
            how = "one ket a photon"
        else:
            array = _by_row(sides[0], rows)
            whole = array if exported and array.ndim == 3 else _elements(array)
            how = "one ket a row" if array.ndim == 2 else "one POVM element a row"
            return Settings((), notes=(("settings from", f"{names}: {how}"),), whole=whole)
    return Settings(photons, notes=(("settings from", f"{names}: {how}"),))


def _by_row(array: Complex, rows: int) -> Complex:
    """With the settings along the first axis. MATLAB's users put them along the last."""
    if array.ndim not in (2, 3) or rows not in (array.shape[0], array.shape[-1]):
        raise InputError(f"the shape {array.shape} does not fit; give {rows} kets or matrices")
    return array if len(array) == rows else np.moveaxis(array, -1, 0)


def _elements(array: Complex) -> Complex:
    check_size(len(array), array.shape[1] if array.ndim == 3 else 1, array.shape[-1])
    if array.ndim == 2:
        return of_kets([array])[0]
    if array.shape[1] != array.shape[2]:
        raise InputError(f"the matrices are {array.shape[1]} by {array.shape[2]}; give square ones")
    return parts(array)


def _per_photon(array: Complex, name: str) -> list[Complex]:
    """Each photon's kets, if a row holds them side by side. Four amplitudes might be either."""
    if array.ndim == 3:
        square = array.shape[1] == array.shape[2]
        if square and np.allclose(array, array.conj().swapaxes(1, 2), atol=5e-3):
            return []
        if name.startswith(("povm", "operators", "elements", "proj")):
            return []
        return list(array.swapaxes(0, 1))
    if array.shape[1] % 2 or array.shape[1] < 4 or name == "kets":
        return []
    norms = np.linalg.norm(array.reshape(len(array), -1, 2), axis=2)
    if (abs(norms - 1) < 0.02).all():
        return list(np.split(array, norms.shape[1], axis=1))
    if norms.all() and (abs(np.linalg.norm(array, axis=1) - 1) > 0.02).any():
        raise InputError("a row may be one ket, or one ket a qubit; normalise each ket")
    return []
