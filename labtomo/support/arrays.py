"""Names for the array types. Shapes are given in docstrings."""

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
