"""Where each part of a run lies in its file.

Every dataset is contiguous and has its final size from the start. A sitting then only changes cells
in place, and no kill can damage the structure. The format is HDF5 1.8's, in which the library
checksums that structure. Text has a fixed length, since other text lies in a heap that has no
checksum, and in which one wrong bit can hang the library.
"""

import io
import json
from dataclasses import fields
from typing import Any

import h5py
import numpy as np
from pydantic import TypeAdapter

from labtomo.bench.calibration import Calibration
from labtomo.events import warning_log
from labtomo.runfile.hdf5 import checksums, recovery
from labtomo.runfile.hdf5.datasets import HDF5_ERRORS
from labtomo.runfile.programme import Programme
from labtomo.runfile.run import Run, Sitting
from labtomo.runfile.stored_fields import fields_of
from labtomo.support.arrays import Complex

log = warning_log(__name__, "damage")

FORMAT = "labtomo-run"
FORMAT_VERSION = 2
EVENT_CAPACITY = 2048

SITTING = TypeAdapter(Sitting)
PLAN_TYPES = {"setting": "<i4", "mask": "<i4", "round": "<i4", "stage": "<i4", "kind": "i1"}
READING_TYPES = {"counts": "<i8", "exposure": "<f8", "singles": "<i8", "sitting": "<i4"}
READING_TYPES |= {"start_s": "<f8", "end_s": "<f8", "done": "?"}
EVENT_TYPES = {"time_s": "<f8", "point": "<i4", "kind": "S12", "text": "S232"}
CALIBRATION_FIELDS = [field.name for field in fields(Calibration) if field.name != "tables"]
PROGRAMME_TEXTS = {
    "name": "config/name",
    "notes": "config/notes",
    "config_name": "config/file_name",
    "config_text": "config/text",
    "bench_text": "config/bench_text",
}
CELLS = (
    *("points/done", "masks/chosen", "events/count"),
    *(name for sums, covered in checksums.ROWS.items() for name in (sums, *covered)),
)
"""The datasets that change during a sitting. Only some kinds of bench store `masks/fields`."""


def file_image(run: Run, earlier: bytes = b"") -> bytes:
    """The bytes of a run's file. Built in memory, since HDF5 copes badly with a full disk.

    Whatever else the `earlier` file of this run holds, such as a lab's own notes, is kept.
    """
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", libver=("v108", "latest")) as file:
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, created=run.created)
        _create(file, run)
        if earlier:
            with h5py.File(io.BytesIO(earlier), "r") as old:
                _keep_others(old, file)
    return buffer.getvalue()


def cell(value: Any, kind: Any) -> Any:
    """A value in a cell's type. Text is cut to fit, at a whole character."""
    if isinstance(value, str):
        cut = value.encode("utf-8", "replace")[: np.dtype(kind).itemsize]
        value = cut.decode("utf-8", "ignore").encode()
    return np.asarray(value, kind)


def stored_array(value: Any) -> Any:
    """A fixed dataset's value as it is stored."""
    if isinstance(value, str):
        value = value.encode("utf-8", "replace")
    if isinstance(value, bytes):
        return np.array(value, h5py.string_dtype("utf-8", max(len(value), 1)))
    return np.asarray(value)


def _create(file: Any, run: Run) -> None:
    """The events come last, so that a file that is cut short loses them first.

    The recovery record lies among them, so that no bad sector takes both an original and its copy.
    """
    arrays = _sealed(run)
    cells = {name: arrays[name] for name in CELLS if name in arrays}
    content = recovery.packed(_copies(run, arrays), cells)
    arrays["recovery"] = recovery.placed(content, 0, [0] * len(cells))
    last = ("events/time_s", "events/point", "events/kind", "recovery", "events/text")
    order = [*(name for name in arrays if name not in last), *last]
    made = {name: file.create_dataset(name, data=arrays[name]) for name in order}
    offsets = [made[name].id.get_offset() or 0 for name in cells]  # None if it is empty
    made["recovery"][...] = recovery.placed(content, made["recovery"].id.get_offset(), offsets)


def _copies(run: Run, arrays: dict[str, Any]) -> dict[str, Any]:
    """What the recovery record holds. Later stages' rows may still change, and are blank in it."""
    copies = {name: array for name, array in arrays.items() if name not in CELLS}
    kets = arrays["settings/ket"].copy()
    masks = arrays["masks/grey"].copy()
    later_kets, later_masks = run.programme.plan.later_rows(len(kets), len(masks))
    kets[later_kets] = 0
    masks[later_masks] = 0
    return copies | {"settings/ket": kets, "masks/grey": masks}


def _keep_others(old: Any, new: Any) -> None:
    new.attrs.update({key: old.attrs[key] for key in old.attrs if key not in new.attrs})
    for name in old if isinstance(old, h5py.Group) else ():
        try:
            if not isinstance(link := old.get(name, getlink=True), h5py.HardLink):
                new[name] = link
            elif name in new:
                _keep_others(old[name], new[name])
            elif old[name].name != "/adaptive":  # format 1's, which the stages replace
                old.copy(name, new)
        except HDF5_ERRORS:
            place = f"{old.name.rstrip('/')}/{name}"
            log.warning("The run file is damaged at %s; what you added there is not kept.", place)


def _sealed(run: Run) -> dict[str, Any]:
    """Every dataset as an array, with the checksums."""
    values = _datasets(run)
    arrays = {name: stored_array(values[name]) for name in values if values[name] is not None}
    fixed = {name: checksums.of_dataset(arrays[name]) for name in arrays if name not in CELLS}
    written = {
        "checksums/points": run.readings.done,
        "checksums/masks": run.programme.chosen,
        "checksums/fields": run.programme.chosen,
        "checksums/kets": run.programme.chosen_kets,
        "checksums/events": np.arange(EVENT_CAPACITY) < len(run.events),
        "checksums/status": np.ones(1, dtype=bool),
    }
    for name, covered in checksums.ROWS.items():
        if covered[0] in arrays:
            arrays[name] = checksums.column([arrays[path] for path in covered], written[name])
    arrays["checksums/fixed"] = table = stored_array(json.dumps(fixed, indent=1))
    return arrays | {"checksums/of_fixed": cell(checksums.of_dataset(table), checksums.TYPE)}


def _datasets(run: Run) -> dict[str, Any]:
    programme = run.programme
    scheme = run.programme.scheme
    plan = run.programme.plan
    calibration = programme.calibration
    events = {name: np.zeros(EVENT_CAPACITY, kind) for name, kind in EVENT_TYPES.items()}
    kept = (*run.events[: EVENT_CAPACITY - 1], *run.events[EVENT_CAPACITY - 1 :][-1:])
    for name, column in events.items():
        column[: len(kept)] = [cell(getattr(event, name), column.dtype) for event in kept]
    return {
        "created": run.created,
        "status": cell(run.status, "S16"),
        "reason": cell(run.reason, "S1024"),
        "config/identity": json.dumps(programme.identity, indent=1),
        **{path: getattr(programme, name) for name, path in PROGRAMME_TEXTS.items()},
        **{f"sittings/{n}": SITTING.dump_json(s, indent=1) for n, s in enumerate(run.sittings)},
        "state/ket": programme.state,
        "scheme/name": scheme.name,
        "scheme/fiducial": scheme.fiducial,
        "scheme/weight": scheme.weights,
        "settings/ket": programme.kets,
        "process/unitary": programme.process,
        "process/input": programme.inputs,
        "masks/grey": programme.masks,
        "masks/chosen": programme.chosen,
        "masks/source_grey": programme.source_mask,
        **_fields(programme),
        f"points/{programme.setup.unit}s": plan.exposure,
        **{f"points/{n}": getattr(plan, n).astype(kind) for n, kind in PLAN_TYPES.items()},
        **{f"points/{n}": getattr(run.readings, n).astype(k) for n, k in READING_TYPES.items()},
        **{f"events/{name}": column for name, column in events.items()},
        "events/count": cell(len(run.events), "<i8"),
        **{f"calibration/{name}": getattr(calibration, name) for name in CALIBRATION_FIELDS},
        **{f"calibration_tables/{name}": table for name, table in calibration.tables.items()},
        # HDF5's strings cannot hold the NULs of an instrument's reply.
        **{f"instruments/{role}": name.replace("\0", "") for role, name in run.instruments.items()},
        **{f"software/{name}": version for name, version in run.software.items()},
        "simulation/true_state": run.true_state,
    }


def _fields(programme: Programme) -> dict[str, Complex]:
    if not programme.setup.kind.stores_fields:
        return {}
    return {
        "masks/fields": fields_of(programme.encoding, programme.masks),
        "masks/source_fields": fields_of(programme.encoding, programme.source_mask[None]),
    }
