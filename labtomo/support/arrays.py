"""Names for the array types. Shapes are given in docstrings."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complexfloating[Any, Any]]
Real = NDArray[np.floating[Any]]
Integer = NDArray[np.signedinteger[Any]]
Boolean = NDArray[np.bool_]
Grey = NDArray[np.uint8]
Mask = NDArray[Any]  # its shape and type are its encoding's affair


def complex_dict(array: Complex | None) -> dict[str, Any] | None:
    """A complex array in JSON's types."""
    return None if array is None else {"real": array.real.tolist(), "imag": array.imag.tolist()}


def as_json(value: Any) -> Any:
    """Arrays and tuples in JSON's types, however deep in mappings they lie."""
    if isinstance(value, Mapping):
        return {key: as_json(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and np.iscomplexobj(value):
        return complex_dict(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, tuple | list):
        return [as_json(item) for item in value]
    return value
