"""`labtomo check`."""

from typing import Annotated

import typer

from labtomo.acquisition.finding import Finding
from labtomo.cli.options import ConfigArgument
from labtomo.errors import InstrumentError
from labtomo.support.words import printable


def print_finding(finding: Finding) -> None:
    """One line of a check or an alignment."""
    verdict = "ok" if finding.ok else "FIX"
    print(printable(f"{verdict:<5}{finding.subject:<9} {finding.text}"), flush=True)


def check(
    config: ConfigArgument,
    pulses: Annotated[
        int, typer.Option(metavar="N", help="Pulses, or milliseconds, for each test count.")
    ] = 500,
    hold: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long the identifying pattern stays.")
    ] = 5.0,
    placement: Annotated[
        bool, typer.Option(help="Test the panels' or holograms' places, which takes some minutes.")
    ] = True,
) -> None:
    """Try each instrument and the light, and say what to fix."""
    from labtomo.acquisition import checking

    findings = checking.check(
        config, pulses=pulses, hold_s=hold, placement=placement, progress=print_finding
    )
    if faulty := dict.fromkeys(finding.subject for finding in findings if not finding.ok):
        raise InstrumentError(
            f"the bench is not ready; see the lines marked FIX: {', '.join(faulty)}"
        )
    print("The bench is ready.")
