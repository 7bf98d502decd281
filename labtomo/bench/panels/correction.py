"""A panel's wavefront correction: from its maker's file to the text that a region keeps."""

import base64
import io
import warnings
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import numpy as np

from labtomo.bench.panels.fingerprint import Fingerprint, short_hash
from labtomo.errors import InputError
from labtomo.support.arrays import Grey
from labtomo.support.files.text_files import check_readable

_MOST_BYTES = 600_000_000
_LEAST_16_BIT_TOP = 4096  # below it, the levels are likely to be of 8, 10 or 12 bits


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


def stored_correction(text: str, width_px: int, height_px: int) -> Grey:
    """A region's correction, which in a damaged run file may be no picture of its window."""
    from PIL import Image

    with suppress(OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        levels = unpacked(text)
        if levels.shape == (height_px, width_px) and levels.dtype == np.uint8:
            return levels
    raise InputError(
        "the stored wavefront correction is damaged; use a copy of the run, or its experiment file"
    )


def fingerprint(text: str, width_px: int, height_px: int) -> str:
    """Of a region's correction, which may be absent or damaged."""
    if text:
        with suppress(InputError):
            return Fingerprint.of(stored_correction(text, width_px, height_px), text)
    return short_hash(text.encode())


def _array(path: Path) -> Grey:
    values = np.zeros(0)
    with suppress(ValueError, EOFError, TypeError):
        values = np.lib.format.open_memmap(path, "r")
    if values.ndim == 2 and values.dtype == np.uint8:
        return np.array(values)
    if values.ndim != 2 or values.dtype.kind != "f" or not np.isfinite(values).all():
        raise InputError(
            f"{path}: must hold a 2-D array of finite radians, or of uint8 grey levels"
        )
    if abs(values).max(initial=0) > 2 * np.pi and (values % 1 == 0).all():
        raise InputError(
            f"{path}: holds only whole numbers, which look like grey levels and not like radians; "
            "save levels as uint8, or convert them to radians"
        )
    return np.asarray(np.rint(values / (2 * np.pi) % 1 * 256) % 256, dtype=np.uint8)


def _picture(path: Path) -> Grey:
    from PIL import Image

    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path) as picture:
            pages = getattr(picture, "n_frames", 1)
            # Older versions of Pillow give a PNG of 16 bits the mode I.
            deep = picture.mode.startswith("I" if picture.format == "PNG" else "I;16")
            raw = deep or picture.mode in ("I", "F")
            values = np.asarray(picture if raw else picture.convert("RGB"))
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        raise InputError(f"{path}: is no picture; give a BMP, PNG, TIFF or .npy file") from None
    if pages > 1:
        raise InputError(f"{path}: holds {pages} pictures; save the one for your wavelength alone")
    if deep:
        if 0 < values.max() < _LEAST_16_BIT_TOP:
            raise InputError(
                f"{path}: has 16 bits, in which 2 pi is 65536, but its levels end at "
                f"{values.max()}; scale them to 8 or 16 bits, or give radians in a .npy file"
            )
        return np.asarray(np.rint(values / 256) % 256, dtype=np.uint8)
    if raw or (values != values[..., :1]).any():
        raise InputError(f"{path}: is not a grey picture of 8 or 16 bits; save it as one")
    return np.asarray(values[..., 0])
