"""Read a run file, finished or still being written. Reading takes no lock and changes nothing."""

import json
from dataclasses import fields
from datetime import datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from labtomo.bench import Setup
from labtomo.errors import InputError
from labtomo.masks.calibration import GREY_LEVELS, Calibration
from labtomo.runfile import format_1, layout
from labtomo.runfile.datasets import DamagedError, decoded, read, require, text
from labtomo.runfile.plan import Plan
from labtomo.runfile.programme import Programme
from labtomo.runfile.run import Event, Readings, Run
from labtomo.schemes.scheme import Scheme
from labtomo.support import limits
from labtomo.support.arrays import Boolean
from labtomo.support.storage import PathName
from labtomo.support.text_files import HDF5_SIGNATURE, check_readable


def is_hdf5(path: Path) -> bool:
    """Whether the file starts as HDF5 does, or is named as if it should."""
    check_readable(path, limits.MAX_RUN_BYTES)
    with path.open("rb") as stream:
        return stream.read(8) == HDF5_SIGNATURE or path.suffix.lower() in (".h5", ".hdf5", ".hdf")


def read_run(path: PathName) -> Run:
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
    except DamagedError as error:
        raise InputError(f"{path}: the run file is damaged: {error}; use the original") from None
    except (OSError, ValueError, TypeError, LookupError, RuntimeError, OverflowError):
        raise InputError(
            f"{path}: truncated, damaged or not an HDF5 file; copy it again from the original"
        ) from None


def _check_format(path: Path, attributes: Any) -> None:
    if decoded(attributes.get("format", "")) != layout.FORMAT:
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


def _run(file: Any) -> Run:
    # A writer marks a point done after its data and its masks, so `done` is read before them.
    status, reason = text(file, "status"), text(file, "reason")
    done = read(file, "points/done", "biu", (None,)).astype(bool)
    require(0 < len(done) <= limits.MAX_POINTS, "points/done")
    created, events = decoded(file.attrs["created"]), _events(file)
    datetime.fromisoformat(created)
    if file.attrs["format_version"] == 1:
        sittings, derived = format_1.missing_parts(file, created, events, len(done))
    else:
        numbers, derived = range(len(file["sittings"])), {}
        sittings = tuple(layout.SITTING.validate_json(text(file, f"sittings/{n}")) for n in numbers)

    def column(name: str, kinds: str, *width: int) -> Any:
        path = f"points/{name}"
        values = derived[path] if path in derived else read(file, path, kinds, (len(done), *width))
        return values.astype(float if values.dtype.kind == "f" else np.int64)

    setup = sittings[0].setup
    readings = Readings(
        **{name: column(name, "iu") for name in ("counts", "sitting")},
        **{name: column(name, "f") for name in ("exposure", "start_s", "end_s")},
        singles=column("singles", "iu", setup.singles),
        done=done,
    )
    require(readings.counts[done] >= 0, "points/counts")
    require(readings.exposure[done] > 0, "points/exposure")
    require(np.isin(readings.sitting[done], range(len(sittings))), "points/sitting")
    plan = Plan(
        **{name: column(name, "iu") for name in layout.PLAN_TYPES},
        exposure=column(f"{setup.unit}s", "iuf"),
    )
    programme = _programme(file, plan, setup, derived.get("masks/chosen"))
    truth, square = "simulation/true_state", (programme.dimension,) * 2
    true_state = read(file, truth, "c", square) if truth in file else None
    return Run(programme, readings, created, sittings, true_state, status, reason, events)


def _programme(file: Any, plan: Plan, setup: Setup, chosen: Boolean | None) -> Programme:
    state = read(file, "state/ket", "c", (None,))
    dimension = len(state)
    require(limits.MIN_DIMENSION <= dimension <= limits.MAX_DIMENSION, "state/ket")
    require(np.isclose(np.linalg.norm(state), 1), "state/ket")
    if setup.geometry.dimension != dimension or not setup.geometry.fits:
        raise DamagedError("its geometry is impossible")
    chosen = read(file, "masks/chosen", "b", (None,)) if chosen is None else chosen
    weights = read(file, "scheme/weight", "f", (None,))
    kets = read(file, "settings/ket", "c", (None, dimension))
    require(len(weights) <= len(kets) <= len(chosen), "settings/ket")
    structured = "scheme/fiducial" in file
    fiducial = read(file, "scheme/fiducial", "c", (dimension,)) if structured else None
    calibration = _calibration(file)
    like = setup.encoding_with(calibration).open()
    masks = read(file, "masks/grey", like.dtype.kind, (len(chosen), *like.shape))
    require(masks.dtype == like.dtype, "masks/grey")
    settings = plan.setting[plan.tomography]
    require((settings >= 0) & (settings < len(kets)), "points/setting")
    require((plan.mask >= 0) & (plan.mask < len(masks)), "points/mask")
    require((plan.round >= 0) & (plan.round < limits.MAX_ROUNDS), "points/round")
    require((plan.stage >= 0) & (plan.stage <= len(kets)), "points/stage")
    require(plan.exposure > 0, f"points/{setup.unit}s")
    return Programme(
        state=state,
        scheme=Scheme(text(file, "scheme/name"), kets[: len(weights)], weights, fiducial),
        plan=plan,
        kets=kets,
        masks=masks,
        chosen=chosen,
        source_mask=read(file, "masks/source_grey", like.dtype.kind, like.shape),
        setup=setup,
        calibration=calibration,
        identity=dict(json.loads(text(file, "config/identity"))),
        **{name: text(file, path) for name, path in layout.PROGRAMME_TEXTS.items()},
    )


def _calibration(file: Any) -> Calibration:
    for name in ("amplitude", "phase_rad"):
        read(file, f"calibration/{name}", "f", (4, GREY_LEVELS))
    stored = [field.name for field in fields(Calibration) if f"calibration/{field.name}" in file]
    return Calibration(
        **{name: read(file, f"calibration/{name}", "OSbiufc", None) for name in stored}
    )


def _events(file: Any) -> tuple[Event, ...]:
    count = int(read(file, "events/count", "iu"))
    require(count >= 0, "events/count")
    columns = [read(file, f"events/{name}", "fiS", (None,))[:count] for name in layout.EVENT_TYPES]
    return tuple(
        Event(float(time_s), int(point), decoded(kind), decoded(text))
        for time_s, point, kind, text in zip(*columns, strict=True)
    )
