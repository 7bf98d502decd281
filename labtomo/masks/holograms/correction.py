"""A panel's wavefront correction: from its maker's file to the text that a region keeps."""

import base64
import io
import warnings
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import numpy as np

from labtomo.errors import InputError
from labtomo.support.arrays import Grey
from labtomo.support.text_files import check_readable

_MOST_BYTES = 600_000_000


def read_correction(path: Path, width_px: int, height_px: int) -> Grey:
    """The phase (height, width), with 2π in 256 levels."""
    check_readable(path, _MOST_BYTES)
    levels = _array(path) if path.suffix.lower() == ".npy" else _picture(path)
    if levels.shape != (height_px, width_px):
        raise InputError(
            f"{path}: has {levels.shape[1]} x {levels.shape[0]} pixels, and the panel has "
            f"{width_px} x {height_px}; give the picture for this panel, or correct panel_size_px"
        )
    return levels


def packed(levels: Grey) -> str:
    from PIL import Image

    Image.fromarray(np.ascontiguousarray(levels)).save(stream := io.BytesIO(), "PNG")
    return base64.b64encode(stream.getvalue()).decode()


@lru_cache(maxsize=4)
def unpacked(text: str) -> Grey:
    from PIL import Image

    return np.asarray(Image.open(io.BytesIO(base64.b64decode(text))))


def _array(path: Path) -> Grey:
    with suppress(ValueError, EOFError, TypeError):
        values = np.lib.format.open_memmap(path, "r")
        if values.ndim == 2 and values.dtype == np.uint8:
            return np.array(values)
        if values.ndim == 2 and values.dtype.kind == "f" and np.isfinite(values).all():
            return np.asarray(np.rint(values / (2 * np.pi) % 1 * 256) % 256, dtype=np.uint8)
    raise InputError(f"{path}: must hold a 2-D array of finite radians, or of uint8 grey levels")


def _picture(path: Path) -> Grey:
    from PIL import Image

    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path) as picture:
            if picture.mode.startswith("I;16"):
                return np.asarray(np.rint(np.asarray(picture) / 256) % 256, dtype=np.uint8)
            colours = None if picture.mode in "IF" else np.asarray(picture.convert("RGB"))
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        raise InputError(f"{path}: is no picture; give a BMP, PNG, TIFF or .npy file") from None
    if colours is None or (colours != colours[..., :1]).any():
        raise InputError(f"{path}: is not a grey picture of 8 or 16 bits; save it as one")
    return np.asarray(colours[..., 0])
