"""`labtomo align`."""

from pathlib import Path
from typing import Annotated

import typer

import labtomo
from labtomo.cli.display.output import print_finding
from labtomo.cli.options import ConfigArgument
from labtomo.events import Step
from labtomo.support.words import duration, printable


def align(
    config: ConfigArgument,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The new experiment file.")
    ],
    hours: Annotated[
        float,
        typer.Option(
            metavar="H",
            help="Give up at the start if the light is so dim that aligning would take more "
            "hours than this.",
        ),
    ] = 3.0,
) -> None:
    """Find where the panels must draw their slits or holograms.

    The places are written to a new experiment file. Use that file from then on.
    """
    from labtomo.cli.display.progress import ProgressBar

    titles: set[str] = set()

    def show(step: Step) -> None:
        left_s = step.expected_s - step.elapsed_s
        detail = (
            f"about {duration(left_s)} left" if left_s > 0 else f"{duration(step.elapsed_s)} so far"
        )
        percent = min(99, round(100 * step.elapsed_s / step.expected_s)) if step.expected_s else 0
        bar.update(step.title, percent, 100, detail, milestone=step.title not in titles)
        titles.add(step.title)

    with ProgressBar() as bar:
        done = labtomo.align(config, output, hours=hours, progress=print_finding, on_step=show)
    print(printable(f"Wrote {done.path}, after {duration(done.duration_s)} of bench time."))
    if not all(finding.ok for finding in done.findings):
        print("It holds the best that software can do. The lines marked FIX say what is left.")
