"""From a path to text, whatever the encoding and the line ends."""

import codecs
import stat
from dataclasses import dataclass
from pathlib import Path

from labtomo.errors import InputError

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class TextFile:
    """A decoded file with "\\n" line ends, and a warning if its encoding had to be assumed."""

    path: Path
    text: str
    warnings: tuple[str, ...] = ()


def check_readable(path: Path, max_bytes: int) -> None:
    """Refuse anything but a readable, regular, non-empty file within the size limit."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path}: this is a folder or a device; give a file")
        path.open("rb").close()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the name and the folder") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    if status.st_size == 0:
        raise InputError(f"{path}: the file is empty; save or copy it again")
    if status.st_size > max_bytes:
        raise InputError(
            f"{path}: {status.st_size / 1e6:.1f} MB is over the limit of {max_bytes / 1e6:g} MB "
            "for this kind of file; check that it is the right one"
        )


def read_text(path: Path, max_bytes: int) -> TextFile:
    """Read UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or else Windows-1252."""
    check_readable(path, max_bytes)
    data = path.read_bytes()
    if data.startswith(HDF5_SIGNATURE):
        raise InputError(
            f"{path}: this is a run file, not a text file; give the experiment file here, "
            "and a run to resume after -o"
        )
    encoding = _unicode_encoding(data)
    warnings: tuple[str, ...] = ()
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(
                f"{path}: cut short, or not a text file; save it again as UTF-8"
            ) from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
        line = data.count(b"\n", 0, error.start) + 1
        warnings = (
            f"{path}, line {line}: not UTF-8, so read as Windows-1252; "
            "save it as UTF-8 if a name or note looks wrong",
        )
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file; save it as plain text (CSV or YAML)")
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    return TextFile(path, text.lstrip("\ufeff").rstrip("\x1a"), warnings)


def _unicode_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 gives itself away by the zero half of each ASCII character.
    head = data[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) / 4:
            return encoding
    return "utf-8"
