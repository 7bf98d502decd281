"""`labtomo masks`: a run's masks as pictures and tables, for a lab's own gateware."""

import io
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

from labtomo.acquisition.job import dry_run
from labtomo.masks.encoding import Encoding
from labtomo.runfile.reader import is_hdf5, read_run
from labtomo.support.arrays import Mask
from labtomo.support.spreadsheet import csv_bytes
from labtomo.support.storage import PathName, refuse_existing, storage_errors


def export_masks(source: PathName, folder: PathName) -> int:
    """Write the masks of a run or experiment file into a new folder; return how many there are.

    The folder gets a PNG file for each mask and panel, `slits.csv` and `points.csv`. Masks that an
    adaptive run has yet to choose are left out.
    """
    source, folder = Path(source), Path(folder)
    if run := read_run(source) if is_hdf5(source) else None:
        run.damage.refuse_fixed(source)
    programme = (run or dry_run(source)).programme
    plan, encoding, known = programme.plan, programme.encoding, programme.chosen
    masks = {row: programme.masks[row] for row in np.flatnonzero(known).tolist()}
    columns = np.arange(len(plan)), plan.round, plan.kind, plan.mask, plan.exposure
    points = [("point", "round", "kind", "mask", f"{programme.setup.unit}s")]
    points += zip(*(column[known[plan.mask]].tolist() for column in columns), strict=True)
    slits = [
        {"mask": row, **slit, "picture": _picture_name(row, slit["slm"] - 1)}
        for row, mask in masks.items()
        for slit in encoding.table(mask)
    ]
    refuse_existing(folder, "name a new folder")
    unfinished = folder.with_name(f".{folder.name}.{os.urandom(4).hex()}.part")
    with storage_errors(folder):
        unfinished.mkdir()
        try:
            for name, content in _pictures(encoding, masks):
                (unfinished / name).write_bytes(content)
            (unfinished / "slits.csv").write_bytes(csv_bytes([slits[0], *map(dict.values, slits)]))
            (unfinished / "points.csv").write_bytes(csv_bytes(points))
            unfinished.rename(folder)
        finally:
            shutil.rmtree(unfinished, ignore_errors=True)
    return len(masks)


def _picture_name(row: int, panel: int) -> str:
    return f"mask-{row:04d}-slm{panel + 1}.png"


def _pictures(encoding: Encoding, masks: dict[int, Mask]) -> Iterator[tuple[str, bytes]]:
    encoded: dict[bytes, bytes] = {}  # most pictures come again and again
    for row, mask in masks.items():
        for panel in encoding.panels:
            frame = encoding.pictures(mask).frame(panel)
            if (key := (frame if frame.strides[0] else frame[0]).tobytes()) not in encoded:
                Image.fromarray(frame).save(stream := io.BytesIO(), "PNG")
                encoded[key] = stream.getvalue()
            yield _picture_name(row, panel), encoded[key]
