"""Quantum state tomography of a D-dimensional photon.

The names here are the public API, with `labtomo.bench`, `labtomo.config.fields` and
`labtomo.drivers.link` for writing drivers. They load on first use, so the command line starts fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from labtomo.acquisition import acquire as acquire
    from labtomo.acquisition import dry_run as dry_run
    from labtomo.archive import Failure as Failure
    from labtomo.archive import reconstruct_archive as reconstruct_archive
    from labtomo.bipartite import negativity as negativity
    from labtomo.bipartite import pair_kets as pair_kets
    from labtomo.bipartite import write_pair_table as write_pair_table
    from labtomo.calibrating.job import calibrate as calibrate
    from labtomo.calibrating.job import refit_calibration as refit_calibration
    from labtomo.checking import check as check
    from labtomo.dataset import Dataset as Dataset
    from labtomo.dataset import load as load
    from labtomo.designing.fiducial import design as design
    from labtomo.designing.map import alpha_map as alpha_map
    from labtomo.designing.planner import plan_pulses as plan_pulses
    from labtomo.editor_schema import config_schema as config_schema
    from labtomo.emulation import emulate as emulate
    from labtomo.errors import InputError as InputError
    from labtomo.errors import InstrumentError as InstrumentError
    from labtomo.errors import LabtomoError as LabtomoError
    from labtomo.errors import StorageError as StorageError
    from labtomo.examples import init as init
    from labtomo.exporting import export as export
    from labtomo.mask_export import export_masks as export_masks
    from labtomo.masks.calibration_folder import read_calibration as read_calibration
    from labtomo.measurements import Measurements as Measurements
    from labtomo.reconstruction import reconstruct as reconstruct
    from labtomo.reporting import Report as Report
    from labtomo.reporting import report as report
    from labtomo.reporting import watch as watch
    from labtomo.result import Result as Result
    from labtomo.states import fidelity as fidelity

_HOMES = {
    "Dataset": "dataset",
    "Failure": "archive",
    "InputError": "errors",
    "InstrumentError": "errors",
    "LabtomoError": "errors",
    "Measurements": "measurements",
    "Report": "reporting",
    "Result": "result",
    "StorageError": "errors",
    "acquire": "acquisition",
    "alpha_map": "designing.map",
    "calibrate": "calibrating.job",
    "check": "checking",
    "config_schema": "editor_schema",
    "design": "designing.fiducial",
    "dry_run": "acquisition",
    "emulate": "emulation",
    "export": "exporting",
    "export_masks": "mask_export",
    "fidelity": "states",
    "init": "examples",
    "load": "dataset",
    "negativity": "bipartite",
    "pair_kets": "bipartite",
    "plan_pulses": "designing.planner",
    "read_calibration": "masks.calibration_folder",
    "reconstruct": "reconstruction",
    "reconstruct_archive": "archive",
    "refit_calibration": "calibrating.job",
    "report": "reporting",
    "watch": "reporting",
    "write_pair_table": "bipartite",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'labtomo' has no attribute {name!r}")
    return getattr(import_module(f"labtomo.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
