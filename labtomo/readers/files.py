"""Read a file of counts, in whichever form it has."""

import re
from dataclasses import replace
from pathlib import Path

from labtomo.errors import InputError
from labtomo.readers.counts import Counts
from labtomo.readers.formats.delimited import read_sheet
from labtomo.readers.formats.json_forms import read_json
from labtomo.readers.formats.variables import matlab_arrays, numpy_arrays, read_variables
from labtomo.readers.formats.workbook import read_workbook
from labtomo.readers.kwiat.assignments import has_tomo_input, read_assignments
from labtomo.readers.kwiat.tomo_input import read_tomo_input
from labtomo.readers.options import ReadingOptions
from labtomo.support import limits
from labtomo.support.files.text_files import check_readable
from labtomo.support.text.sheet import Sheet

ARRAYS = {".mat": matlab_arrays, ".npz": numpy_arrays, ".npy": numpy_arrays}
_REFUSED = {
    **dict.fromkeys(
        (".yaml", ".yml"),
        "this is an experiment file; give the run file that 'labtomo acquire' made from it, "
        "or a counts table",
    ),
    **dict.fromkeys(
        (".pkl", ".pickle"), "reading a pickle could run code; save the counts with numpy.savez"
    ),
    **dict.fromkeys((".ods", ".xlsb"), "this kind of workbook is not read; save it as .xlsx"),
}


def read_counts(path: Path, reading: ReadingOptions) -> Counts:
    """The measurements in a table, a workbook, a file of arrays or one of Quantum-Tomography's."""
    if (suffix := path.suffix.lower()) in _REFUSED:
        raise InputError(f"{path}: {_REFUSED[suffix]}")
    check_readable(path, limits.MAX_TABLE_BYTES)
    with path.open("rb") as stream:
        start = stream.read(4)
    if suffix in ARRAYS:
        return read_variables(str(path), ARRAYS[suffix](path), reading)
    if suffix.startswith(".xls") and start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        return read_workbook(path, reading, old=start[:2] != b"PK")
    sheet = Sheet.read(path)  # instruments also give the name .xls to plain text
    if suffix in (".json", ".jsonl") or re.match(r'\s*(\[\s*)?\{\s*"', sheet.text):
        return read_json(sheet, reading)
    reading.refuse(sheet.source, "a text file", "sheet")
    if not has_tomo_input(sheet.text):
        return read_sheet(sheet, reading)
    given = read_assignments(sheet)
    conf = path.with_name("conf".join(path.name.rsplit("data", 1)))
    if conf == path or "nqubits" in given or not conf.is_file():
        return read_tomo_input(sheet.source, given, reading)
    read = read_tomo_input(sheet.source, read_assignments(Sheet.read(conf)) | given, reading)
    return replace(read, notes=(*read.notes, ("conf", f"from {conf}")))
