"""Which of a folder's files are measurements."""

from contextlib import suppress
from pathlib import Path

from labtomo.bench.calibration_folder.panel_tables import is_calibration_header
from labtomo.bench.calibration_folder.reading import MANIFEST
from labtomo.errors import InputError
from labtomo.readers.counts import NoCountsError
from labtomo.readers.files import ARRAYS, read_counts
from labtomo.readers.formats.variables import is_export, read_variables
from labtomo.readers.options import ReadingOptions
from labtomo.support import limits
from labtomo.support.files.text_files import check_readable, read_text
from labtomo.support.text.sheet import Sheet

_RUNS = (".h5", ".hdf5")
_TEXT = (".csv", ".tsv", ".txt", ".dat")
SUFFIXES = (*_RUNS, *_TEXT, ".json", ".xlsx", ".xlsm", ".xls", *ARRAYS)
_SUMMARY_HEADER = b"source,dimension,"
_OWN_HEADERS = ("point,round,kind,mask,", "mask,slm,")  # what `labtomo masks` writes


def is_summary(path: Path) -> bool:
    """Whether this is a table that --csv wrote, which is no part of the archive."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as stream:
                return _SUMMARY_HEADER in stream.read(len(_SUMMARY_HEADER) + 3)
    return False


def of_the_archive(path: Path) -> bool:
    """Whether a file found in a folder should be tried. One that may be damaged counts is."""
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES or path.name.startswith("~$"):  # Excel's lock on an open workbook
        return False
    try:
        return suffix in _RUNS or _may_hold_counts(path, suffix)
    except (InputError, OSError) as error:  # it is reported when the file's turn comes
        return not isinstance(error, NoCountsError)


def _may_hold_counts(path: Path, suffix: str) -> bool:
    if suffix in (".txt", ".dat"):  # all kinds of programs leave such files, even binary ones
        try:
            read_text(path, limits.MAX_TABLE_BYTES)
        except InputError:
            return False
    check_readable(path, limits.MAX_TABLE_BYTES)
    if suffix in ARRAYS:
        if is_export(arrays := ARRAYS[suffix](path)):
            return False
        return bool(read_variables(str(path), arrays, ReadingOptions()))
    if suffix in _TEXT:
        sheet = Sheet.read(path)
        sheet = Sheet(sheet.source, sheet.text[:20_000])
        tops = (row.names for rows in sheet.top.values() for row in rows[:10])
        if sheet.text.startswith(_OWN_HEADERS) or any(map(is_calibration_header, tops)):
            return False
        if suffix == ".csv" and not path.with_name(MANIFEST).exists():
            return True
    return bool(read_counts(path, ReadingOptions()))
