"""What a damaged dataset may have held, worked out from the sound ones.

These are only candidates. One is used if the run's own checksum confirms it, and never otherwise.
They serve files that have no recovery record, and an adaptive run's later kets, which it lacks.
"""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from labtomo.bench import Setup
from labtomo.bench.calibration import nominal_calibration
from labtomo.bench.calibration_folder.reading import read_calibration
from labtomo.bench.encoding import Encoding
from labtomo.runfile.hdf5 import layout
from labtomo.runfile.hdf5.datasets import Datasets
from labtomo.runfile.hdf5.stored_programme import MASK_TYPES, read_sittings, stored_calibration
from labtomo.runfile.plan import Kind, Plan
from labtomo.schemes import scheme as schemes
from labtomo.support.arrays import Complex, Integer, Mask
from labtomo.support.files.storage import PathName

_SCHEME_PARTS = {"scheme/name": "name", "scheme/weight": "weights", "scheme/fiducial": "fiducial"}


def datasets(data: Datasets, name: str, calibration: PathName | None) -> Iterator[Any]:
    """For a fixed dataset. `calibration` is a folder that may hold the run's own."""
    group, _, own = name.partition("/")
    if name == "state/ket":
        yield np.array(_identity(data)["state"], dtype=float).view(complex).ravel()
    elif name == "masks/source_grey":
        encoding = _encoding(data)
        first = data.raw("masks/grey", MASK_TYPES, None)[:1]
        yield encoding.behind(encoding.preparing(_state(data)), first)[0]
    elif name in _SCHEME_PARTS:
        yield getattr(_named_scheme(data), _SCHEME_PARTS[name])
    elif group == "calibration" and own in layout.CALIBRATION_FIELDS:
        yield getattr(nominal_calibration(), own)
        if calibration:
            setup = _setup(data)
            yield getattr(setup.applicable(read_calibration(calibration, setup.identity())), own)


def kets(data: Datasets, plan: Plan, rows: Integer) -> Iterator[tuple[int, Complex]]:
    """For some rows of the settings' kets, each with its row."""
    if _identity(data).get("goal") == "fidelity":
        scheme = _state(data)[None]
    elif "scheme/fiducial" in data:
        scheme = schemes.multiply_symmetric(data.read("scheme/fiducial", "c", (None,))).kets
    else:
        scheme = _named_scheme(data).kets
    if "process/input" in data:
        scheme = scheme.repeat(len(_state(data)) ** 2, axis=0)
    encoding = _encoding(data)
    shown = data.raw("masks/grey", MASK_TYPES, None)
    for row in rows.tolist():
        if row < len(scheme):
            yield row, scheme[row]
        else:  # its mask was chosen first
            yield row, encoding.measured(shown[plan.mask[plan.setting == row][:1]])[0][0]


def masks(data: Datasets, plan: Plan, rows: Integer) -> Iterator[tuple[int, Mask]]:
    """For some rows of the masks, each with its row."""
    encoding = _encoding(data)
    prepared = encoding.preparing(_state(data))
    point_of = {row: point for point, row in enumerate(plan.mask.tolist())}
    wanted = data.raw("settings/ket", "c", (None, None))
    inputs = data.read("process/input", "c", wanted.shape) if "process/input" in data else None
    phases = (int(plan.mask[plan.tomography].max()) + 1) // len(wanted)
    for row in rows.tolist():
        if (point := point_of.get(row)) is None:
            continue
        setting = plan.setting[point]
        kind = plan.kind[point]
        if kind != Kind.TOMOGRAPHY:
            found = _monitoring_masks(data, encoding, prepared, kind)
        elif inputs is None:
            turn = (row // len(wanted)) / phases or None
            found = _projecting(encoding, prepared, wanted[setting], turn)
        else:
            alone = _projecting(encoding, encoding.preparing(inputs[0]), wanted[setting], None)
            found = list(encoding.behind(encoding.preparing(inputs[setting]), np.array(alone)))
        yield from ((row, mask) for mask in found)


def _projecting(encoding: Encoding, prepared: Mask, ket: Complex, turn: float | None) -> list[Mask]:
    return [
        encoding.projecting(prepared, ket[None], exact=exact, turn=turn)[0]
        for exact in (False, True)
    ]


def _monitoring_masks(data: Datasets, encoding: Encoding, prepared: Mask, kind: int) -> list[Mask]:
    if kind == Kind.DARK:
        dark = encoding.dark()
        return [] if dark is None else [dark]
    if kind == Kind.REFERENCE and "process/unitary" in data:
        arriving = data.read("process/unitary", "c", (None, None)) @ _state(data)
        bright = encoding.brightest(encoding.preparing(arriving))
        return list(encoding.behind(prepared, bright[None]))
    if kind == Kind.REFERENCE:
        return [encoding.brightest(prepared)]
    if kind == Kind.PROBE and encoding.calibration.wander is not None:
        return list(encoding.probes(prepared))
    return []


def _named_scheme(data: Datasets) -> schemes.Scheme:
    name = _identity(data)["scheme.name"]
    if sizes := _setup(data).subsystems:
        first, second = (schemes.named_scheme(name, size) for size in sizes)
        kets = np.kron(first.kets, second.kets)
        weights = np.kron(first.weights, second.weights)
        return schemes.Scheme(f"{name} on each arm", kets, weights)
    return schemes.named_scheme(name, len(_state(data)))


def _identity(data: Datasets) -> dict[str, Any]:
    return dict(json.loads(data.text("config/identity")))


def _state(data: Datasets) -> Complex:
    return np.asarray(data.read("state/ket", "c", (None,)))


def _setup(data: Datasets) -> Setup:
    return read_sittings(data)[0].setup


def _encoding(data: Datasets) -> Encoding:
    setup = _setup(data)
    return setup.encoding_with(stored_calibration(data))
