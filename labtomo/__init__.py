"""Quantum state tomography of a D-dimensional photon.

The names here, with those of `labtomo.bench` and `labtomo.config.fields` for writing drivers, are
the public API. They load on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from labtomo.acquisition import acquire as acquire
    from labtomo.acquisition import dry_run as dry_run
    from labtomo.dataset import Dataset as Dataset
    from labtomo.dataset import load as load
    from labtomo.errors import InputError as InputError
    from labtomo.errors import InstrumentError as InstrumentError
    from labtomo.errors import LabtomoError as LabtomoError
    from labtomo.errors import StorageError as StorageError
    from labtomo.examples import init as init
    from labtomo.measurements import Measurements as Measurements
    from labtomo.reconstruction import reconstruct as reconstruct
    from labtomo.result import Result as Result
    from labtomo.states import fidelity as fidelity

_HOMES = {
    "Dataset": "dataset",
    "InputError": "errors",
    "InstrumentError": "errors",
    "LabtomoError": "errors",
    "Measurements": "measurements",
    "Result": "result",
    "StorageError": "errors",
    "acquire": "acquisition",
    "dry_run": "acquisition",
    "fidelity": "states",
    "init": "examples",
    "load": "dataset",
    "reconstruct": "reconstruction",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'labtomo' has no attribute {name!r}")
    return getattr(import_module(f"labtomo.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
