"""`labtomo masks`: a run's masks as pictures and tables, for a lab's own gateware."""

import hashlib
import os
import shutil
from pathlib import Path

import numpy as np
from PIL import Image

from labtomo.acquisition.planning import build_programme
from labtomo.bench.backends import build_bench
from labtomo.bench.panels.encoding import PanelEncoding
from labtomo.config.experiment import read_experiment
from labtomo.errors import InputError, blamed
from labtomo.runfile.programme import Programme
from labtomo.runfile.reader import is_hdf5, read_run
from labtomo.support.arrays import Mask
from labtomo.support.files.spreadsheet import csv_bytes
from labtomo.support.files.storage import PathName, refuse_existing, storage_errors


def export_masks(source: PathName, folder: PathName) -> int:
    """Write the masks of a run file or an experiment file into a new folder, and return their
    number.

    The folder gets a PNG file for each mask and panel, and the tables `points.csv` and `slits.csv`.
    With holograms, `modes.csv` replaces `slits.csv`. Masks that an adaptive run has yet to choose
    are left out.
    """
    source = Path(source)
    folder = Path(folder)
    if run := read_run(source) if is_hdf5(source) else None:
        run.damage.refuse_fixed(source)
    programme = run.programme if run else _planned(source)
    plan = programme.plan
    encoding = programme.encoding
    known = programme.chosen
    masks = {row: programme.masks[row] for row in np.flatnonzero(known).tolist()}
    columns = np.arange(len(plan)), plan.round, plan.kind, plan.mask, plan.exposure
    points = [("point", "round", "kind", "mask", f"{programme.setup.unit}s")]
    points += zip(*(column[known[plan.mask]].tolist() for column in columns), strict=True)
    if not isinstance(encoding, PanelEncoding):
        raise InputError(f"{source}: its bench has no panels, so there are no pictures to save")
    refuse_existing(folder, "name a new folder")
    unfinished = folder.with_name(f".{folder.name}.{os.urandom(4).hex()}.part")
    with storage_errors(folder):
        unfinished.mkdir()
        try:
            with blamed(source):
                _write_pictures(unfinished, encoding, masks)
            _write_table(unfinished / encoding.table_name, encoding, masks)
            (unfinished / "points.csv").write_bytes(csv_bytes(points))
            unfinished.rename(folder)
        finally:
            shutil.rmtree(unfinished, ignore_errors=True)
    return len(masks)


def _planned(config: Path) -> Programme:
    experiment = read_experiment(config)
    experiment.require_one_state(
        "writing masks", "give one of the series' run files, or a file with 'state' in its place"
    )
    return build_programme(experiment, build_bench(experiment).setup)


def _picture_name(row: int, panel: int) -> str:
    return f"mask-{row:04d}-slm{panel + 1}.png"


def _write_table(path: Path, encoding: PanelEncoding, masks: dict[int, Mask]) -> None:
    with path.open("wb") as stream:
        for row, mask in masks.items():
            parts = [
                {"mask": row, **part, "picture": _picture_name(row, part["slm"] - 1)}
                for part in encoding.table(mask)
            ]
            header = [] if stream.tell() else parts[:1]
            stream.write(csv_bytes([*header, *map(dict.values, parts)]))


def _write_pictures(folder: Path, encoding: PanelEncoding, masks: dict[int, Mask]) -> None:
    written: dict[bytes, Path] = {}  # by their fingerprints, since many come again and again
    for row, mask in masks.items():
        pictures = encoding.pictures(mask)
        for panel in encoding.panels:
            frame = pictures.frame(panel)
            path = folder / _picture_name(row, panel)
            equal_rows = not frame.strides[0]
            key = hashlib.sha256((frame[0] if equal_rows else frame).tobytes()).digest()
            if (earlier := written.setdefault(key, path)) != path:
                shutil.copyfile(earlier, path)
            else:  # packing a hologram harder takes far longer, and gains little
                Image.fromarray(frame).save(path, compress_level=6 if equal_rows else 1)
