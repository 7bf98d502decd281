"""`labtomo report`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import labtomo
from labtomo.cli.display.output import tell, warn
from labtomo.cli.options import analysing
from labtomo.errors import InputError
from labtomo.support.words import printable


@analysing
def report(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="A run file, a counts table or a folder. The run may be unfinished.",
        ),
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="REPORT.html",
            help="The page to write. [default: beside FILE]",
        ),
    ] = None,
    figures: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also save each plot in this folder.")
    ] = None,
    formats: Annotated[
        list[str] | None,
        typer.Option(
            "--format", metavar="pdf,svg,png", help="The file formats for --figures. [default: pdf]"
        ),
    ] = None,
    watch: Annotated[
        bool, typer.Option("--watch", help="Keep the page up to date until the run ends.")
    ] = False,
    interval: Annotated[
        float, typer.Option(metavar="SECONDS", help="How often --watch renews the page.")
    ] = 10,
    wait: Annotated[
        float,
        typer.Option(
            metavar="HOURS", help="How long --watch waits for a stopped run to be resumed."
        ),
    ] = 24,
    **options: Any,
) -> None:
    """Write a web page with the result, a verdict and the plots.

    The page is a single file that opens in any browser without a network.
    """
    from labtomo.cli.display.progress import ProgressBar

    if formats and figures is None:
        raise InputError("--format is for saved figures; name their folder with --figures DIR")
    write: Callable[..., labtomo.Report] = labtomo.report
    if watch:
        write = partial(labtomo.watch, interval_s=interval, show=tell, resume_wait_s=3600 * wait)
    wanted = ",".join(formats or ["pdf"]).lower().replace(" ", "").split(",")
    with ProgressBar() as bar:
        written = write(
            file, output, figures=figures, formats=wanted, progress=bar.trials, **options
        )
    warn(written.warnings)
    tell(f"{written.headline}.")
    print(printable("\n".join(map(str, (written.path, *written.figures)))))
