"""`labtomo show`."""

import sys
from typing import Annotated, Literal

from typer import Exit, Option

import labtomo
from labtomo.cli.display.terminal import is_unread
from labtomo.cli.options import ConfigArgument


def show(
    config: ConfigArgument,
    masks: Annotated[
        Literal["open", "dark", "prepared"],
        Option(
            help="What the panels show. 'open' passes all the light, 'dark' blocks it, and "
            "'prepared' makes the experiment's state."
        ),
    ] = "open",
    seconds: Annotated[
        float | None, Option(metavar="T", help="Stop after this many seconds. [default: at Ctrl-C]")
    ] = None,
    efficiency: Annotated[
        float | None,
        Option(
            metavar="SHARE",
            help="The share of the photons that the detector counts, such as 0.65. For a pair, "
            "give the share in one arm. With it, you also see how much light arrives.",
        ),
    ] = None,
) -> None:
    """Show a live count rate while you adjust the optics.

    The panels hold one mask and the light stays on until you press Ctrl-C. Nothing is stored.
    """
    from labtomo.bench import CountRateError
    from labtomo.cli.display.rate_screen import rate_display
    from labtomo.events import LiveRate

    def progress(rate: LiveRate) -> None:
        if seconds is None and is_unread(sys.stdout):  # or the light would stay on for nobody
            raise Exit
        display(rate)

    try:
        with rate_display(masks) as display:
            labtomo.show(
                config, masks=masks, seconds=seconds, efficiency=efficiency, progress=progress
            )
    except CountRateError as error:
        error.add_note("Too much light: it stopped to protect the APD. Attenuate, and start again.")
        raise
