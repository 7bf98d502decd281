"""What each mask prepares and measures, stored so that a run opens without its kind of bench."""

from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

import numpy as np

from labtomo.bench import Encoding
from labtomo.errors import InputError
from labtomo.support.arrays import Complex, Mask, Real


def fields_of(encoding: Encoding, masks: Mask) -> Complex:
    """For each mask (M, 2, D): the field that it prepares, and the one that it measures.

    The measured field is the ket, times the root of the throughput.
    """
    kets, throughput = encoding.measured(masks)
    measured = kets * np.sqrt(throughput)[:, None]
    return np.stack([encoding.prepared(masks), measured], axis=1).astype("<c16")


@dataclass(frozen=True, eq=False)
class StoredFields:
    """Masks (M, ...) with their `fields_of`."""

    masks: Mask
    fields: Complex

    @cached_property
    def _rows(self) -> dict[bytes, int]:
        return {mask.tobytes(): row for row, mask in enumerate(self.masks)}

    def of(self, masks: Mask) -> Complex:
        """The fields (..., 2, D) of one or more of the stored masks."""
        shape = self.masks.shape[1:]
        rows = [self._rows[mask.tobytes()] for mask in masks.reshape(-1, *shape)]
        leading = masks.shape[: masks.ndim - len(shape)]
        return self.fields[rows].reshape(*leading, *self.fields.shape[1:])


@dataclass(frozen=True, eq=False)
class StoredEncoding(Encoding):
    """Knows the masks of one run, and can make no others."""

    stored: StoredFields

    def prepared(self, masks: Mask) -> Complex:
        return self.stored.of(masks)[..., 0, :]

    def measured(self, masks: Mask) -> tuple[Complex, Real]:
        fields = self.stored.of(masks)[:, 1]
        norms = np.linalg.norm(fields, axis=1)
        return fields / np.where(norms > 0, norms, 1)[:, None], norms**2

    def _refuse(self, *arguments: object, **options: object) -> NoReturn:
        raise InputError("the run's kind of bench is not installed; install it to make new masks")

    preparing = projecting = behind = command = _refuse
