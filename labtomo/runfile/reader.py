"""Read a run file, finished or still being written. Reading takes no lock and changes nothing."""

import json
import os
from dataclasses import fields
from datetime import datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from labtomo.errors import InputError
from labtomo.masks.calibration import GREY_LEVELS, Calibration
from labtomo.runfile import layout
from labtomo.runfile.plan import Kind, Plan
from labtomo.runfile.programme import LaterSettings, Programme
from labtomo.runfile.run import Event, Readings, Run
from labtomo.schemes.scheme import Scheme
from labtomo.support import limits
from labtomo.support.text_files import HDF5_SIGNATURE, check_readable


def is_hdf5(path: Path) -> bool:
    """Whether the file starts as HDF5 does, or is named as if it should."""
    check_readable(path, limits.MAX_RUN_BYTES)
    with path.open("rb") as stream:
        return stream.read(8) == HDF5_SIGNATURE or path.suffix.lower() in (".h5", ".hdf5", ".hdf")


def read_run(path: str | os.PathLike[str]) -> Run:
    """Everything in a run file, checked for consistency."""
    path = Path(path)
    check_readable(path, limits.MAX_RUN_BYTES)
    try:
        # Through a Python stream, so that HDF5 neither takes a lock nor meets one.
        with path.open("rb", buffering=0) as stream, h5py.File(stream, "r") as file:
            _check_format(path, file.attrs)
            return _run(file)
    except InputError:
        raise
    except _Damaged as error:
        raise InputError(f"{path}: the run file is damaged: {error}; use the original") from None
    except (OSError, ValueError, TypeError, KeyError, RuntimeError, OverflowError):
        raise InputError(
            f"{path}: truncated, damaged or not an HDF5 file; copy it again from the original"
        ) from None


class _Damaged(Exception):
    pass


def _check_format(path: Path, attributes: Any) -> None:
    if _decoded(attributes.get("format", "")) != layout.FORMAT:
        raise InputError(
            f"{path}: an HDF5 file, but not a labtomo run; "
            "give a file that 'labtomo acquire' wrote, or a counts table"
        )
    version = attributes.get("format_version")
    if not isinstance(version, int | np.integer) or version < 1:
        raise _Damaged("format_version is not a version number")
    if version > layout.FORMAT_VERSION:
        raise InputError(
            f"{path}: format version {version} is newer than this labtomo reads "
            f"({layout.FORMAT_VERSION}); upgrade labtomo"
        )


def _decoded(value: Any) -> str:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def _read(file: Any, name: str, kinds: str, shape: tuple[int | None, ...] | None = ()) -> Any:
    """A dataset of one of NumPy's `kinds`. None in a shape is any length; no shape is any."""
    dataset = file
    for part in name.split("/"):
        inside = isinstance(dataset, h5py.Group) and dataset.get(part, getlink=True)
        if not isinstance(inside, h5py.HardLink):
            raise _Damaged(f"/{name} is missing")
        dataset = dataset[part]
    if not isinstance(dataset, h5py.Dataset) or dataset.is_virtual or dataset.external:
        raise _Damaged(f"/{name} is not stored in the file")
    fits = shape is None or (
        len(shape) == dataset.ndim
        and all(want in (None, got) for want, got in zip(shape, dataset.shape, strict=True))
    )
    if not fits or dataset.dtype.kind not in kinds or dataset.nbytes > limits.MAX_RUN_BYTES // 4:
        raise _Damaged(f"/{name} has the wrong shape or type")
    value = dataset[()]
    if dataset.dtype.kind in "fc" and not np.isfinite(value).all():
        raise _Damaged(f"/{name} holds a value that is not a finite number")
    return _decoded(value) if isinstance(value, bytes) else value


def _text(file: Any, name: str) -> str:
    return str(_read(file, name, "OS"))


def _require(holds: Any, name: str) -> None:
    if not np.all(holds):
        raise _Damaged(f"/{name} holds a value that is negative or out of range")


def _run(file: Any) -> Run:
    # A writer marks a point done after its data and its masks, so `done` is read before them.
    status, reason = _text(file, "status"), _text(file, "reason")
    done = _read(file, "points/done", "biu", (None,)).astype(bool)
    _require(0 < len(done) <= limits.MAX_POINTS, "points/done")
    counts = _read(file, "points/counts", "iu", done.shape).astype(np.int64)
    _require(counts[done] >= 0, "points/counts")
    start_s, end_s = (_read(file, f"points/{end}_s", "f", done.shape) for end in ("start", "end"))
    programme = _programme(file, len(done))
    created = _decoded(file.attrs["created"])
    datetime.fromisoformat(created)
    square = (programme.dimension,) * 2
    simulated = "simulation/true_state" in file
    return Run(
        programme=programme,
        readings=Readings(counts, start_s, end_s, done),
        created=created,
        instruments=_texts(file, "instruments"),
        software=_texts(file, "software"),
        true_state=_read(file, "simulation/true_state", "c", square) if simulated else None,
        status=status,
        reason=reason,
        events=_events(file),
    )


def _programme(file: Any, points: int) -> Programme:
    state = _read(file, "state/ket", "c", (None,))
    dimension = len(state)
    _require(limits.MIN_DIMENSION <= dimension <= limits.MAX_DIMENSION, "state/ket")
    _require(np.isclose(np.linalg.norm(state), 1), "state/ket")
    chosen = _read(file, "adaptive/chosen", "b", (None,)) if "adaptive" in file else None
    weights = _read(file, "scheme/weight", "f", (None,))
    own = len(weights)
    kets = _read(
        file, "settings/ket", "c", (own + (0 if chosen is None else len(chosen)), dimension)
    )
    later = None
    if chosen is not None:
        later = LaterSettings(kets[own:], _read(file, "adaptive/stage", "i", chosen.shape), chosen)
    structured = "scheme/fiducial" in file
    scheme = Scheme(
        name=_text(file, "scheme/name"),
        kets=kets[:own],
        weights=weights,
        fiducial=_read(file, "scheme/fiducial", "c", (dimension,)) if structured else None,
    )
    grey = _read(file, "masks/grey", "u", (None, 4, dimension))
    _require(len(grey) >= len(kets) and (grey < GREY_LEVELS).all(), "masks/grey")
    return Programme(
        state=state,
        scheme=scheme,
        plan=_plan(file, points, len(kets), len(grey)),
        grey=grey,
        source_grey=_read(file, "masks/source_grey", "u", (4, dimension)),
        calibration=_calibration(file),
        identity=dict(json.loads(_text(file, "config/identity"))),
        later=later,
        **{name: _text(file, path) for name, path in layout.PROGRAMME_TEXTS.items()},
    )


def _plan(file: Any, points: int, settings: int, masks: int) -> Plan:
    plan = Plan(
        **{
            name: _read(file, f"points/{name}", "iu", (points,)).astype(np.int64)
            for name in layout.PLAN_TYPES
        }
    )
    setting = plan.setting[plan.kind == Kind.TOMOGRAPHY]
    _require((setting >= 0) & (setting < settings), "points/setting")
    _require((plan.mask >= 0) & (plan.mask < masks), "points/mask")
    _require((plan.round >= 0) & (plan.round < limits.MAX_ROUNDS), "points/round")
    _require(plan.pulses > 0, "points/pulses")
    return plan


def _calibration(file: Any) -> Calibration:
    for name in ("amplitude", "phase_rad"):
        _read(file, f"calibration/{name}", "f", (4, GREY_LEVELS))
    stored = [field.name for field in fields(Calibration) if f"calibration/{field.name}" in file]
    return Calibration(
        **{name: _read(file, f"calibration/{name}", "OSbiufc", None) for name in stored}
    )


def _texts(file: Any, group: str) -> dict[str, str]:
    return {name: _text(file, f"{group}/{name}") for name in file.get(group, ())}


def _events(file: Any) -> tuple[Event, ...]:
    count = int(_read(file, "events/count", "iu"))
    _require(count >= 0, "events/count")
    columns = [_read(file, f"events/{name}", "fiS", (None,))[:count] for name in layout.EVENT_TYPES]
    return tuple(
        Event(float(time_s), int(point), _decoded(kind), _decoded(text))
        for time_s, point, kind, text in zip(*columns, strict=True)
    )
