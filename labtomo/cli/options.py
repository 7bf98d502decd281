"""Arguments and options that several commands share."""

from collections.abc import Callable
from functools import wraps
from inspect import signature
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer import Option

from labtomo.cli.table_options import table_options
from labtomo.errors import InputError, blamed, quoted
from labtomo.support.text.numbers import parse_complex, parse_integer

ConfigArgument = Annotated[Path, typer.Argument(metavar="CONFIG", help="The experiment file.")]

AcceptChanges = Annotated[
    bool,
    typer.Option(
        "--accept-changes", help="Let --resume continue although the bench's settings have changed."
    ),
]


def whole_number(given: object) -> int:
    """An option's value, spelt as in a config: 10000, 1e4 or 10_000."""
    try:
        if (number := parse_integer(str(given))) >= 0:
            return number
    except InputError as error:
        raise typer.BadParameter(str(error)) from None
    raise typer.BadParameter("give 0 or more")


def _parse_target(text: str | None) -> list[complex] | str | None:
    """The amplitudes of --target, or its name or file."""
    if (
        text is None
        or (text[:1].isalpha() and "," not in text)
        or text.lower().endswith((".npy", ".csv"))
    ):
        return text
    with blamed("--target"):
        return [parse_complex(x) for x in text.strip("[] ").split(",")]


def _parse_subsystems(text: str | None) -> tuple[int, ...] | None:
    try:
        return None if text is None else tuple(map(int, text.split(",")))
    except ValueError:
        raise InputError(
            f"--subsystems: give the dimensions, as in 3,3, not {quoted(text)}"
        ) from None


def _parse_range(text: str) -> tuple[int, int | None]:
    start, colon, stop = (part.strip() for part in text.partition(":"))
    with blamed("--exclude"):
        if not colon:
            raise InputError(f"give a range of points, as in 200:290, not {quoted(text)}")
        return parse_integer(start or "0"), parse_integer(stop) if stop else None


def _analysis(
    trials: Annotated[
        int,
        Option(
            parser=whole_number,
            metavar="N",
            help="How many Monte Carlo trials to make. The intervals do not need them, and 0 "
            "skips them.",
        ),
    ] = 10_000,
    resample: Annotated[
        Literal["total", "mean"],
        Option(
            help="Whether the trials draw their counts around the total of the rounds, or around"
            " their mean as the paper does."
        ),
    ] = "total",
    seed: Annotated[int, Option(min=0, help="The seed of the Monte Carlo's random numbers.")] = 0,
    target: Annotated[
        str | None,
        Option(
            metavar="KET|NAME|FILE",
            help="The state to compare with, such as 1,0,0,1j or psi+ or state.npy. For a "
            "channel, the unitary, such as identity or gate.npy. [default: the run's own]",
        ),
    ] = None,
    subsystems: Annotated[
        str | None,
        Option(
            metavar="A,B,...",
            help="The dimension of each qudit, such as 3,3. This adds their entanglement to the "
            "result.",
        ),
    ] = None,
    calibration: Annotated[
        Path | None, Option(metavar="DIR", help="A calibration to use in place of the run's own.")
    ] = None,
    exclude: Annotated[
        list[str] | None,
        Option(metavar="A:B", help="Leave out a run's points from A up to, but not including, B."),
    ] = None,
    keep_all: Annotated[
        bool,
        Option(
            "--keep-all",
            help="Keep the points at which the beam seems blocked, stray light flashed or the "
            "light jumped. They are left out otherwise.",
        ),
    ] = False,
    jobs: Annotated[
        int | None, Option(min=1, help="How many processor cores to use. [default: all]")
    ] = None,
) -> dict[str, Any]:
    return locals() | {
        "target": _parse_target(target),
        "subsystems": _parse_subsystems(subsystems),
        "exclude": tuple(map(_parse_range, exclude or ())),
    }


def analysing(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options of `labtomo.reconstruct`, which arrive as its `**options`."""
    own = signature(command)
    shared = signature(_analysis).parameters
    of_tables = signature(table_options).parameters

    @wraps(command)
    def run(**given: Any) -> None:
        options = _analysis(**{name: given.pop(name) for name in shared})
        options |= table_options(**{name: given.pop(name) for name in of_tables})
        command(**given, **options)

    parameters = [*list(own.parameters.values())[:-1], *shared.values(), *of_tables.values()]
    vars(run)["__signature__"] = own.replace(parameters=parameters)
    return run
