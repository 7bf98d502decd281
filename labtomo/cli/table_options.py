"""The options that say how to read a file of counts."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from labtomo.errors import InputError, blamed, quoted
from labtomo.support.text.numbers import parse_real, parse_seconds


def _option(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text)


def table_options(
    column: Annotated[
        list[str] | None,
        _option(
            "ROLE=NAME",
            "Say what a table's column holds, as in counts=C4. The roles are counts, rate, "
            "label, time, background, singles_a, singles_b, outcome, exposure, efficiency, "
            "window and skip. A channel's table also has prepared and measured.",
        ),
    ] = None,
    seconds: Annotated[
        str | None, _option("T", "How long each row of a table was counted.")
    ] = None,
    circular: Annotated[
        str | None,
        _option("H+iV|H-iV", "The ket that a table's label R stands for. [default: H+iV]"),
    ] = None,
    labels: Annotated[
        str | None,
        _option("H,V,...", "The settings in their order, for a file that holds only counts."),
    ] = None,
    experiment: Annotated[
        Path | None,
        _option("FILE", "The experiment file whose scheme a table's columns s and j refer to."),
    ] = None,
    window: Annotated[
        str | None,
        _option(
            "TIME",
            "A table's coincidence window, such as 3ns. It is needed to work out the accidentals.",
        ),
    ] = None,
    crosstalk: Annotated[
        str | None,
        _option(
            "SHARE",
            "The share of the other outcomes' light that reaches each detector, such as 0.05.",
        ),
    ] = None,
    sheet: Annotated[
        str | None,
        _option(
            "NAME",
            "The sheet of a workbook to read. In other files, the key that holds the counts.",
        ),
    ] = None,
    reverse_bits: Annotated[
        bool,
        Option(
            "--reverse-bits",
            help="Read bit strings backwards, so that the last bit belongs to the first letter "
            "of a Pauli basis.",
        ),
    ] = False,
    salvage: Annotated[
        bool,
        Option(
            "--salvage",
            help="Read a damaged run file as far as its checksums allow. A warning names what was "
            "restored or lost.",
        ),
    ] = False,
) -> dict[str, Any]:
    """The keywords of `labtomo.load` for those that were given."""
    given: dict[str, Any] = {
        "columns": _columns(column) if column else None,
        "circular": circular and circular.replace(" ", "").removeprefix("R="),
        "labels": labels and labels.split(","),
        "experiment": experiment,
        "sheet": sheet,
        "reverse_bits": reverse_bits or None,
        "salvage": salvage or None,
    }
    with blamed("--seconds"):
        given["seconds"] = seconds and parse_seconds(seconds)
    with blamed("--window"):
        given["window_s"] = window and parse_seconds(window)
    with blamed("--crosstalk"):
        given["crosstalk"] = crosstalk and [*map(_share, crosstalk.split(","))]
    return {name: value for name, value in given.items() if value not in (None, "")}


def _columns(pairs: list[str]) -> dict[str, list[str]]:
    columns: dict[str, list[str]] = {}
    for pair in pairs:
        role, _, name = pair.partition("=")
        if not name.strip():
            raise InputError(f"--column: give ROLE=NAME, as in counts=C4, not {quoted(pair)}")
        columns.setdefault(role.strip().lower(), []).append(name)
    return columns


def _share(text: str) -> float:
    return parse_real(text.replace("%", "")) / (100 if "%" in text else 1)
