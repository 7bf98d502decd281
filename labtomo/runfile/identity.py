"""A run's identity: the settings that a resumed run must share with its beginning."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from labtomo.errors import InputError


def plain(value: Any) -> Any:
    """A setting in JSON's types. A complex number becomes [real, imaginary]."""
    if isinstance(value, dict | BaseModel):
        return {key: plain(item) for key, item in dict(value).items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, complex):
        return [float(value.real), float(value.imag)]
    if isinstance(value, Path):
        return value.name
    return value.item() if isinstance(value, np.generic) else value


def require_same(stored: dict[str, Any], wanted: dict[str, Any], path: Path) -> None:
    """Refuse a config that differs from the run's. Settings that one side lacks are skipped."""
    for key, value in stored.items():
        if key in wanted and not _same(value, wanted[key]):
            values = f" ({value} in the run, {wanted[key]} in the config)"
            raise InputError(
                f"{path}: the config describes another experiment: '{key}' differs"
                f"{values if len(values) < 100 else ''}; resume with the original config, "
                "whose text is in the run file at /config/text"
            )


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(_same, first, second))
    if isinstance(first, dict) and isinstance(second, dict):
        return all(_same(first[key], second[key]) for key in first.keys() & second.keys())
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=1e-9, abs_tol=1e-14)
    return bool(first == second)
