"""`labtomo check`."""

from typing import Annotated

import typer

import labtomo
from labtomo.cli.display.output import print_finding
from labtomo.cli.options import ConfigArgument
from labtomo.errors import InstrumentError


def check(
    config: ConfigArgument,
    pulses: Annotated[
        int,
        typer.Option(
            metavar="N",
            help="How many pulses each test counts. With a continuous source, how many "
            "milliseconds.",
        ),
    ] = 500,
    hold: Annotated[
        float,
        typer.Option(
            metavar="SECONDS", help="How long the panels show the pattern that tells them apart."
        ),
    ] = 5.0,
    placement: Annotated[
        bool,
        typer.Option(
            help="Also test whether the panels draw in the right places. This takes some minutes."
        ),
    ] = True,
) -> None:
    """Test each instrument and the light, and say what to fix.

    Each test prints one line, marked ok or FIX. Run it before you calibrate or measure.
    """
    findings = labtomo.check(
        config, pulses=pulses, hold_s=hold, placement=placement, progress=print_finding
    )
    if faulty := dict.fromkeys(finding.subject for finding in findings if not finding.ok):
        raise InstrumentError(
            f"the bench is not ready; see the lines marked FIX: {', '.join(faulty)}"
        )
    print("The bench is ready.")
