"""`labtomo emulate`."""

from pathlib import Path
from typing import Annotated

import typer

import labtomo
from labtomo.cli.display.output import tell
from labtomo.cli.options import ConfigArgument
from labtomo.events import Event, Serving
from labtomo.support.system.command_line import command_line
from labtomo.support.words import aligned


def emulate(
    config: ConfigArgument,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="WIRED.yaml", help="The experiment file to write."),
    ],
    counter: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="The counter to imitate: sr400, sr400-gpib, keysight-53220a or keysight-53230a.",
        ),
    ] = "sr400",
    faults: Annotated[
        float,
        typer.Option(
            metavar="CHANCE", help="Make this fraction of the requests fail, such as 0.002."
        ),
    ] = 0.0,
    old_gateware: Annotated[
        bool,
        typer.Option(
            "--old-gateware", help="Imitate an older FPGA, which draws only narrow phase stripes."
        ),
    ] = False,
) -> None:
    """Imitate the instruments, to try the drivers without a bench.

    It writes an experiment file that points to the emulated instruments, and serves them until you
    press Ctrl-C. Use that file from another terminal.
    """

    def show(event: Event) -> None:
        if isinstance(event, Serving):
            print(f"Emulated instruments\n{aligned(event.addresses.items())}", flush=True)
            tell(f"Ctrl-C stops them. In another terminal: {command_line('acquire', output)}")

    job = labtomo.EmulateJob(
        config, output, counter=counter, faults=faults, old_gateware=old_gateware
    )
    job.run(show)
