"""Checked reading of a run file's datasets. A file may hold anything."""

from typing import Any

import h5py
import numpy as np

from labtomo.support import limits


class DamagedError(Exception):
    """The message says which dataset is wrong."""


def decoded(value: Any) -> str:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def read(file: Any, name: str, kinds: str, shape: tuple[int | None, ...] | None = ()) -> Any:
    """A dataset of one of NumPy's `kinds`. None in a shape is any length; no shape is any."""
    dataset = file
    for part in name.split("/"):
        inside = isinstance(dataset, h5py.Group) and dataset.get(part, getlink=True)
        if not isinstance(inside, h5py.HardLink):
            raise DamagedError(f"/{name} is missing")
        dataset = dataset[part]
    if not isinstance(dataset, h5py.Dataset) or dataset.is_virtual or dataset.external:
        raise DamagedError(f"/{name} is not stored in the file")
    fits = shape is None or (
        len(shape) == dataset.ndim
        and all(want in (None, got) for want, got in zip(shape, dataset.shape, strict=True))
    )
    if not fits or dataset.dtype.kind not in kinds or dataset.nbytes > limits.MAX_RUN_BYTES // 4:
        raise DamagedError(f"/{name} has the wrong shape or type")
    value = dataset[()]
    if dataset.dtype.kind in "fc" and not np.isfinite(value).all():
        raise DamagedError(f"/{name} holds a value that is not a finite number")
    return decoded(value) if isinstance(value, bytes) else value


def text(file: Any, name: str) -> str:
    return str(read(file, name, "OS"))


def require(holds: Any, name: str) -> None:
    if not np.all(holds):
        raise DamagedError(f"/{name} holds a value that is negative or out of range")


def texts(file: Any, group: str) -> dict[str, str]:
    return {name: text(file, f"{group}/{name}") for name in file.get(group, ())}
