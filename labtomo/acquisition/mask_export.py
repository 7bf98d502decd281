"""`labtomo masks`: a run's masks as pictures and tables, for a lab's own gateware."""

import io
import os
import shutil
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path

import numpy as np
from PIL import Image

from labtomo.acquisition.job import dry_run
from labtomo.bench import Geometry, Masks
from labtomo.config.bench import GeometryConfig
from labtomo.errors import InputError
from labtomo.masks.geometry import PANELS
from labtomo.runfile.programme import Programme
from labtomo.runfile.reader import is_hdf5, read_run
from labtomo.support.arrays import Grey
from labtomo.support.spreadsheet import csv_bytes
from labtomo.support.storage import refuse_existing, storage_errors


def export_masks(source: str | os.PathLike[str], folder: str | os.PathLike[str]) -> int:
    """Write the masks of a run or experiment file into a new folder; return how many there are.

    The folder gets four PNG files a mask, `slits.csv` and `points.csv`. Masks that an adaptive run
    has yet to choose are left out.
    """
    source, folder = Path(source), Path(folder)
    programme = read_run(source).programme if is_hdf5(source) else dry_run(source).programme
    geometry = _geometry(programme, source)
    known = np.ones(len(programme.grey), dtype=bool)
    if programme.later:
        known[len(programme.scheme.kets) : len(programme.kets)] = programme.later.chosen
    masks = {row: Masks(geometry, programme.grey[row]) for row in np.flatnonzero(known).tolist()}
    plan = programme.plan
    points = np.column_stack([np.arange(len(plan)), plan.round, plan.kind, plan.mask, plan.pulses])
    points_header = ["point", "round", "kind", "mask", "pulses"]

    refuse_existing(folder, "name a new folder")
    unfinished = folder.with_name(f".{folder.name}.{os.urandom(4).hex()}.part")
    with storage_errors(folder):
        unfinished.mkdir()
        try:
            for name, content in _pictures(masks):
                (unfinished / name).write_bytes(content)
            (unfinished / "slits.csv").write_bytes(csv_bytes(_slit_rows(masks)))
            rows = [points_header, *points[known[plan.mask]].tolist()]
            (unfinished / "points.csv").write_bytes(csv_bytes(rows))
            unfinished.rename(folder)
        finally:
            shutil.rmtree(unfinished, ignore_errors=True)
    return len(masks)


def _geometry(programme: Programme, source: Path) -> Geometry:
    """The geometry in a programme's identity. A file may hold anything, so it is checked."""
    try:
        stored = {f.name: programme.identity[f"bench.geometry.{f.name}"] for f in fields(Geometry)}
        geometry = Geometry(**stored)
        GeometryConfig(panel_size_px=(geometry.width_px, geometry.height_px))
        if not 0 < geometry.slit_width_px < geometry.slit_pitch_px <= geometry.width_px:
            raise ValueError(geometry)
        for panel in range(4):
            Masks(geometry, programme.source_grey).frame(panel)
    except (LookupError, TypeError, ValueError):
        raise InputError(f"{source}: its geometry is damaged; give the experiment file") from None
    return geometry


def _picture_name(row: int, panel: int) -> str:
    return f"mask-{row:04d}-{PANELS[panel]}.png"


def _pictures(masks: dict[int, Masks]) -> Iterator[tuple[str, bytes]]:
    encoded: dict[bytes, bytes] = {}  # most pictures come again and again
    for row, mask in masks.items():
        for panel in range(4):
            frame = mask.frame(panel)
            if (key := frame[0].tobytes()) not in encoded:
                encoded[key] = _png(frame)
            yield _picture_name(row, panel), encoded[key]


def _png(frame: Grey) -> bytes:
    stream = io.BytesIO()
    Image.fromarray(frame).save(stream, "PNG")
    return stream.getvalue()


def _slit_rows(masks: dict[int, Masks]) -> Iterator[tuple[object, ...]]:
    yield "mask", "slm", "slit", "first_column", "width_px", "grey", "picture"
    for row, mask in masks.items():
        geometry = mask.geometry
        for (panel, slit), grey in np.ndenumerate(mask.grey):
            place = geometry.dimension - 1 - slit if geometry.mirrors[panel] else slit
            left = geometry.first_column(panel) + place * geometry.slit_pitch_px
            yield (
                row,
                panel + 1,
                slit,
                left,
                geometry.slit_width_px,
                grey,
                _picture_name(row, panel),
            )
