"""Quantum state tomography of a D-dimensional photon.

The names here are the public API, with `labtomo.bench`, `labtomo.config.fields` and
`labtomo.drivers.link` for writing drivers. They load on first use, so the command line starts fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from labtomo.acquisition.budget import plan_pulses as plan_pulses
    from labtomo.acquisition.checking import check as check
    from labtomo.acquisition.emulation import emulate as emulate
    from labtomo.acquisition.job import acquire as acquire
    from labtomo.acquisition.job import dry_run as dry_run
    from labtomo.acquisition.mask_export import export_masks as export_masks
    from labtomo.analysis.archive import Failure as Failure
    from labtomo.analysis.archive import reconstruct_archive as reconstruct_archive
    from labtomo.analysis.dataset import Dataset as Dataset
    from labtomo.analysis.dataset import load as load
    from labtomo.analysis.exporting import export as export
    from labtomo.analysis.reconstruction import reconstruct as reconstruct
    from labtomo.analysis.result import Result as Result
    from labtomo.calibrating.job import calibrate as calibrate
    from labtomo.calibrating.job import refit_calibration as refit_calibration
    from labtomo.config.editor_schema import config_schema as config_schema
    from labtomo.config.examples import init as init
    from labtomo.errors import InputError as InputError
    from labtomo.errors import InstrumentError as InstrumentError
    from labtomo.errors import LabtomoError as LabtomoError
    from labtomo.errors import StorageError as StorageError
    from labtomo.estimation.entanglement import negativity as negativity
    from labtomo.estimation.measurements import Measurements as Measurements
    from labtomo.masks.calibration_folder import read_calibration as read_calibration
    from labtomo.reporting import Report as Report
    from labtomo.reporting import report as report
    from labtomo.reporting import watch as watch
    from labtomo.schemes.alpha_map import alpha_map as alpha_map
    from labtomo.schemes.design import design as design
    from labtomo.schemes.pairs import pair_kets as pair_kets
    from labtomo.schemes.pairs import write_pair_table as write_pair_table
    from labtomo.states import fidelity as fidelity

_HOMES = {
    "Dataset": "analysis.dataset",
    "Failure": "analysis.archive",
    "InputError": "errors",
    "InstrumentError": "errors",
    "LabtomoError": "errors",
    "Measurements": "estimation.measurements",
    "Report": "reporting",
    "Result": "analysis.result",
    "StorageError": "errors",
    "acquire": "acquisition.job",
    "alpha_map": "schemes.alpha_map",
    "calibrate": "calibrating.job",
    "check": "acquisition.checking",
    "config_schema": "config.editor_schema",
    "design": "schemes.design",
    "dry_run": "acquisition.job",
    "emulate": "acquisition.emulation",
    "export": "analysis.exporting",
    "export_masks": "acquisition.mask_export",
    "fidelity": "states",
    "init": "config.examples",
    "load": "analysis.dataset",
    "negativity": "estimation.entanglement",
    "pair_kets": "schemes.pairs",
    "plan_pulses": "acquisition.budget",
    "read_calibration": "masks.calibration_folder",
    "reconstruct": "analysis.reconstruction",
    "reconstruct_archive": "analysis.archive",
    "refit_calibration": "calibrating.job",
    "report": "reporting",
    "watch": "reporting",
    "write_pair_table": "schemes.pairs",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'labtomo' has no attribute {name!r}")
    return getattr(import_module(f"labtomo.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
