"""Read the programme that a run file stores."""

import json
from dataclasses import fields
from typing import Any

import numpy as np

from labtomo.bench import Setup
from labtomo.masks.calibration import GREY_LEVELS, Calibration
from labtomo.masks.geometry import PANELS
from labtomo.runfile import cells, checksums, layout
from labtomo.runfile.damage import numbered
from labtomo.runfile.datasets import DamagedError, Datasets, require
from labtomo.runfile.plan import Plan
from labtomo.runfile.programme import Programme
from labtomo.runfile.run import Sitting
from labtomo.schemes.scheme import Scheme
from labtomo.support import limits
from labtomo.support.arrays import Boolean, Complex, Mask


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
    drawn = setup.holograms or setup.geometry
    if drawn.dimension != dimension or not drawn.fits:
        raise DamagedError("its geometry is impossible")
    flagged = cells.flags(data, "masks/chosen") if flagged is None else flagged
    sums = data.raw("checksums/masks", "u", flagged.shape) if data.sealed else None
    weights = data.read("scheme/weight", "f", (None,))
    kets = data.read("settings/ket", "c", (None, dimension))
    require(len(weights) <= len(kets) <= len(flagged), "settings/ket")
    structured = "scheme/fiducial" in data
    fiducial = data.read("scheme/fiducial", "c", (dimension,)) if structured else None
    calibration = stored_calibration(data, setup)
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
    process = inputs = None
    if "process/unitary" in data:
        process = data.read("process/unitary", "c", (dimension, dimension))
        inputs = data.read("process/input", "c", kets.shape)
        require(dimension <= limits.MAX_PROCESS_DIMENSION, "process/unitary")
        _keep_inputs(masks, sound, inputs)
    programme = Programme(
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


def stored_calibration(data: Datasets, setup: Setup) -> Calibration:
    stored = [field.name for field in fields(Calibration) if f"calibration/{field.name}" in data]
    values = {name: data.read(f"calibration/{name}", "OSbiufc", None) for name in stored}
    measured = setup.holograms and values.get("created")
    rows = len(setup.holograms.regions) if measured and setup.holograms else len(PANELS)
    for name in ("amplitude", "phase_rad"):
        values[name] = data.read(f"calibration/{name}", "f", (rows, GREY_LEVELS))
    return Calibration(**values)
