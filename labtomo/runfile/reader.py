"""Read a run file, finished or still being written. Reading takes no lock and changes nothing."""

import io
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import h5py
import numpy as np

from labtomo.errors import InputError
from labtomo.runfile.damage import SALVAGE, Damage, numbered
from labtomo.runfile.hdf5 import cells, format_1, layout
from labtomo.runfile.hdf5.datasets import HDF5_ERRORS, DamagedError, Datasets, decoded, require
from labtomo.runfile.hdf5.recovery import RecoveryRecord
from labtomo.runfile.hdf5.stored_programme import read_plan, read_programme, read_sittings
from labtomo.runfile.repair.salvage import STRUCTURE, Salvage
from labtomo.runfile.run import LogEntry, Run, Status
from labtomo.support import limits
from labtomo.support.files.storage import PathName
from labtomo.support.files.text_files import HDF5_SIGNATURE, check_readable

_T = TypeVar("_T")
_SECOND_LOOK_S = 0.02


class _UnreadableError(Exception):
    """The file is damaged, and the message says so to the user."""


def is_hdf5(path: Path) -> bool:
    """Whether the file starts as HDF5 does, or is named as if it should."""
    check_readable(path, limits.MAX_RUN_BYTES)
    with path.open("rb") as stream:
        return stream.read(8) == HDF5_SIGNATURE or path.suffix.lower() in (".h5", ".hdf5", ".hdf")


def read_run(path: PathName, *, salvage: bool = False, calibration: PathName | None = None) -> Run:
    """Everything sound in a run file. Its `damage` says what is not, if the rest can be used.

    With `salvage`, damaged parts are restored as far as checksums confirm them. `calibration` is a
    folder that may help with that, if it holds the run's own.
    """
    path = Path(path)
    check_readable(path, limits.MAX_RUN_BYTES)

    def opened() -> BinaryIO:
        """A Python stream, so that HDF5 neither takes a lock nor meets one."""
        return path.open("rb", buffering=0)

    run = _read_or_salvage(path, opened, salvage, calibration)
    if run.damage and (run.status == Status.RUNNING or run.damage.log):
        time.sleep(_SECOND_LOOK_S)  # a cell may have been met in the middle of its write
        run = _read_or_salvage(path, opened, salvage, calibration)
    return run


def read_image(
    path: Path, image: bytes, *, salvage: bool = False, calibration: PathName | None = None
) -> Run:
    """The run in the bytes of the file at `path`."""
    return _read_or_salvage(path, lambda: io.BytesIO(image), salvage, calibration)


def _read_or_salvage(
    path: Path, opened: Callable[[], BinaryIO], salvage: bool, calibration: PathName | None
) -> Run:
    """A damaged file is always salvaged, so that --salvage is suggested only where it helps."""
    try:
        run = _read(path, opened)
    except _UnreadableError as error:
        salvaged = _salvaged(opened, calibration)
        if salvaged and salvage:
            if salvaged.damage.restored or salvaged.damage.fixed:
                return salvaged
            # The datasets are sound, so it is the attributes that name the format.
            return replace(salvaged, damage=replace(salvaged.damage, restored=(STRUCTURE,)))
        cure = f", or {SALVAGE}" if salvaged and _is_tomography(salvaged) else ""
        raise InputError(f"{error}{cure}") from None
    if not (run.damage.fixed or run.damage.log):
        return run
    salvaged = _salvaged(opened, calibration)
    if not salvaged or not salvaged.damage.restored:
        return run
    if salvage:
        return salvaged
    return replace(run, damage=replace(run.damage, salvageable=_is_tomography(run)))


def _is_tomography(run: Run) -> bool:
    """Whether it is a run for the commands that have --salvage, and no calibration's."""
    return bool(run.programme.plan.tomography.any())


def _salvaged(opened: Callable[[], BinaryIO], calibration: PathName | None) -> Run | None:
    """None if the file lacks something that no estimate can do without."""
    with suppress(DamagedError, InputError, *HDF5_ERRORS), ExitStack() as stack:
        with opened() as stream:
            image = stream.read()
        file = None
        with suppress(*HDF5_ERRORS):
            file = stack.enter_context(h5py.File(io.BytesIO(image), "r"))
        data = Salvage(file, RecoveryRecord.found_in(image), calibration)
        return data.accounted(_run(data, file))
    return None


def _read(path: Path, opened: Callable[[], BinaryIO]) -> Run:
    try:
        with opened() as stream, h5py.File(stream, "r") as file:
            return _run(Datasets(file, sealed=_version(path, file) > 1), file)
    except InputError:
        raise
    except DamagedError as error:
        raise _UnreadableError(f"{path}: the run file is damaged: {error}; use a backup") from None
    except PermissionError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}); close any program that has it open"
        ) from None
    except HDF5_ERRORS:
        raise _UnreadableError(
            f"{path}: truncated, damaged or not an HDF5 file; copy it again from the original"
        ) from None


def _version(path: Path, file: Any) -> int:
    attributes = file.attrs
    # Where there are checksums, the attributes' text is for people only: none covers it.
    sealed = "format" in attributes and "checksums" in file and "points" in file
    if not sealed and decoded(attributes.get("format", "")) != layout.FORMAT:
        raise InputError(
            f"{path}: an HDF5 file, but not a labtomo run; "
            "give a file that 'labtomo acquire' wrote, or a counts table"
        )
    version = attributes.get("format_version")
    if not isinstance(version, int | np.integer) or version < 1:
        raise DamagedError("format_version is not a version number")
    if version > layout.FORMAT_VERSION:
        raise InputError(
            f"{path}: format version {version} is newer than this labtomo reads "
            f"({layout.FORMAT_VERSION}); upgrade labtomo"
        )
    return int(version)


def _run(data: Datasets, file: Any) -> Run:
    fixed: list[str] = []
    log: list[str] = []

    def spared(read: Callable[[], _T], otherwise: _T, name: str, places: list[str]) -> _T:
        """What an estimate can do without."""
        with suppress(DamagedError):
            return read()
        places.append(f"/{name}")
        return otherwise

    # The opposite of the order of writing: the status, the points, and then their masks.
    unknown = Status.FAILED.value, "its status is damaged"
    status, reason = spared(partial(cells.read_status, data), unknown, "status", log)
    flagged = cells.flags(data, "points/done")
    no_events: tuple[tuple[LogEntry, ...], bool] = (), True
    events, whole = spared(partial(cells.read_events, data), no_events, "events", log)
    log += [] if whole else ["/events"]
    created = data.text("created") if data.sealed else decoded(file.attrs["created"])
    datetime.fromisoformat(created)
    if data.sealed:
        sittings = read_sittings(data)
        derived = dict[str, Any]()
    else:
        sittings, derived = format_1.missing_parts(data, created, events, len(flagged))
    setup = sittings[0].setup
    readings = cells.read_readings(data, flagged, setup.singles, derived)
    require(np.isin(readings.sitting, range(len(sittings))), "points/sitting")
    plan = read_plan(data, len(flagged), setup, derived)
    programme, spoilt = read_programme(data, plan, setup, derived.get("masks/chosen"))
    texts: dict[str, Any] = {
        name: spared(partial(data.text, path), "", path, fixed)
        for name, path in layout.PROGRAMME_TEXTS.items()
    }
    truth = "simulation/true_state"
    true_state = None
    if truth in data:
        square = (programme.dimension,) * 2
        true_state = spared(partial(data.read, truth, "c", square), None, truth, fixed)

    spoilt[plan.mask[readings.done & ~programme.chosen[plan.mask]]] = True
    if spoilt.any():
        fixed.append(f"/masks/grey ({numbered('row', np.flatnonzero(spoilt).tolist())})")
    done = readings.done & ~spoilt[plan.mask]
    measured = flagged | readings.done
    if data.sealed and status == Status.COMPLETE:
        measured |= programme.due(np.flatnonzero(measured).max(initial=-1))
    damage = Damage(tuple(np.flatnonzero(measured & ~done).tolist()), tuple(fixed), tuple(log))
    programme = replace(programme, **texts)
    readings = replace(readings, done=done)
    return Run(programme, readings, created, sittings, true_state, status, reason, events, damage)
