"""Read the programme that a run file stores."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from labtomo.bench import Setup
from labtomo.bench.calibration import GREY_LEVELS, Calibration
from labtomo.bench.kind import MissingKind
from labtomo.runfile.damage import numbered
from labtomo.runfile.hdf5 import cells, checksums, layout
from labtomo.runfile.hdf5.datasets import DamagedError, Datasets, require
from labtomo.runfile.plan import Plan
from labtomo.runfile.programme import ChannelProgramme, Programme
from labtomo.runfile.run import Sitting
from labtomo.runfile.stored_fields import StoredFields
from labtomo.schemes.scheme import Scheme
from labtomo.support import limits
from labtomo.support.arrays import Boolean, Complex, Mask

MASK_TYPES = "uifc"  # as NumPy names their kinds


def read_sittings(data: Datasets) -> tuple[Sitting, ...]:
    """Of a sealed file."""
    stored = (data.text(f"sittings/{n}") for n in range(len(data.names("sittings"))))
    return tuple(map(layout.SITTING.validate_json, stored))


def read_plan(data: Datasets, points: int, setup: Setup, derived: dict[str, Any]) -> Plan:
    def column(name: str, kinds: str) -> Any:
        path = f"points/{name}"
        values = derived[path] if path in derived else data.read(path, kinds, (points,))
        return values.astype(float if values.dtype.kind == "f" else np.int64)

    indices = {name: column(name, "iu") for name in layout.PLAN_TYPES}
    return Plan(**indices, exposure=column(f"{setup.unit}s", "iuf"))


def read_programme(
    data: Datasets, plan: Plan, setup: Setup, flagged: Boolean | None
) -> tuple[Programme, Boolean]:
    """The programme without its texts, and which of its masks are damaged."""
    state = data.read("state/ket", "c", (None,))
    dimension = len(state)
    require(limits.MIN_DIMENSION <= dimension <= limits.MAX_DIMENSION, "state/ket")
    require(np.isclose(np.linalg.norm(state), 1), "state/ket")
    calibration = stored_calibration(data)
    if setup.dimension != dimension or not setup.kind.fits(setup, calibration):
        raise DamagedError("its geometry is impossible")
    flagged = cells.flags(data, "masks/chosen") if flagged is None else flagged
    sums = data.raw("checksums/masks", "u", flagged.shape) if data.sealed else None
    weights = data.read("scheme/weight", "f", (None,))
    kets = data.read("settings/ket", "c", (None, dimension))
    require(len(weights) <= len(kets) <= len(flagged), "settings/ket")
    structured = "scheme/fiducial" in data
    fiducial = data.read("scheme/fiducial", "c", (dimension,)) if structured else None
    kind_is_missing = isinstance(setup.kind, MissingKind) and "masks/source_fields" in data
    if kind_is_missing:
        like = data.read("masks/source_grey", MASK_TYPES, None)
    else:
        like = setup.encoding_with(calibration).open()
    masks = data.raw("masks/grey", like.dtype.kind, (len(flagged), *like.shape))
    require(masks.dtype == like.dtype, "masks/grey")
    sound = flagged if sums is None else checksums.sound([masks], sums)
    masks[flagged & ~sound] = like  # a damaged row may hold anything
    require(np.isfinite(masks[sound]), "masks/grey")
    masks[~np.isfinite(masks)] = 0  # in stand-ins
    settings = plan.setting[plan.tomography]
    require((settings >= 0) & (settings < len(kets)), "points/setting")
    require((plan.mask >= 0) & (plan.mask < len(masks)), "points/mask")
    require((plan.round >= 0) & (plan.round < limits.MAX_ROUNDS), "points/round")
    require((plan.stage >= 0) & (plan.stage <= len(kets)), "points/stage")
    require(plan.exposure > 0, f"points/{setup.unit}s")
    programme_type = Programme
    process = inputs = None
    if "process/unitary" in data:
        programme_type = ChannelProgramme
        process = data.read("process/unitary", "c", (dimension, dimension))
        inputs = data.read("process/input", "c", kets.shape)
        require(dimension <= limits.MAX_PROCESS_DIMENSION, "process/unitary")
        _keep_inputs(masks, sound, inputs)
    programme = programme_type(
        process=process,
        inputs=inputs,
        state=state,
        scheme=Scheme(data.text("scheme/name"), kets[: len(weights)], weights, fiducial),
        plan=plan,
        kets=kets,
        masks=masks,
        chosen=flagged | sound,
        source_mask=data.read("masks/source_grey", like.dtype.kind, like.shape),
        setup=setup,
        calibration=calibration,
        identity=dict(json.loads(data.text("config/identity"))),
    )
    if kind_is_missing:
        programme = replace(programme, stored_fields=_stored_fields(data, programme, sound))
    if data.sealed:
        whole = checksums.sound([kets], data.raw("checksums/kets", "u", (len(kets),)))
        if rows := np.flatnonzero(programme.chosen_kets & ~whole).tolist():
            raise DamagedError(
                f"/settings/ket does not match its checksum ({numbered('row', rows)})"
            )
    return programme, flagged & ~sound


def _keep_inputs(masks: Mask, sound: Boolean, inputs: Complex) -> None:
    """A channel's inputs are read off its masks, so a sound mask stands in for a damaged one."""
    for row in np.flatnonzero(~sound[: len(inputs)]):
        alike = np.flatnonzero(sound[: len(inputs)] & (inputs == inputs[row]).all(axis=1))
        if alike.size:
            masks[row] = masks[alike[0]]


def _stored_fields(data: Datasets, programme: Programme, sound: Boolean) -> StoredFields:
    """Of the `sound` masks, and of the one that stands in for the others."""
    shape = 2, programme.dimension
    fields = data.raw("masks/fields", "c", (len(sound), *shape))
    whole = checksums.sound([fields], data.raw("checksums/fields", "u", sound.shape))
    if rows := np.flatnonzero(sound & ~whole).tolist():
        raise DamagedError(f"/masks/fields does not match its checksum ({numbered('row', rows)})")
    return StoredFields(
        np.concatenate([[programme.source_mask], programme.masks[sound]]),
        np.concatenate([data.read("masks/source_fields", "c", (1, *shape)), fields[sound]]),
    )


def stored_calibration(data: Datasets) -> Calibration:
    stored = [name for name in layout.CALIBRATION_FIELDS if f"calibration/{name}" in data]
    values = {name: data.read(f"calibration/{name}", "OSbiufc", None) for name in stored}
    for name in ("amplitude", "phase_rad"):
        values[name] = data.read(f"calibration/{name}", "f", (None, GREY_LEVELS))
    require(values["amplitude"].shape == values["phase_rad"].shape, "calibration/amplitude")
    names = data.names("calibration_tables")
    tables = {name: data.read(f"calibration_tables/{name}", "iufc", None) for name in names}
    return Calibration(**values, tables=tables)
