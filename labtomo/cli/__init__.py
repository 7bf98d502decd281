"""The command line. Each command imports its work when it runs, so that --help is quick."""

import logging
import sys
from contextlib import suppress
from importlib import import_module
from typing import Annotated

import typer

from labtomo.cli.output import WarningHandler, tell
from labtomo.cli.terminal import guarded_output
from labtomo.errors import LabtomoError, StorageError
from labtomo.support.interrupts import interruptible

_COMMANDS = (
    "init",
    "show",
    "check",
    "align",
    "calibrate",
    "acquire",
    "reconstruct",
    "report",
    "export",
    "design",
    "masks",
    "emulate",
    "schema",
)
_MEASURING = ("show", "check", "align", "calibrate", "acquire")

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for name in _COMMANDS:
    app.command()(getattr(import_module(f"labtomo.cli.{name}"), name))


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"labtomo {version('labtomo')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Measure the quantum state of a D-dimensional photon.

    Exit status: 0 done, 2 bad input, 3 instrument or storage failure, 130 interrupted.
    """


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with its status."""
    words = sys.argv[1:] if arguments is None else arguments
    logging.getLogger("labtomo").handlers = [WarningHandler()]
    try:
        with guarded_output(measuring=any(word in _MEASURING for word in words[:1])):
            _run(arguments)
    except OSError as error:  # labtomo's own files give a LabtomoError, so this is the output
        tell(f"Error: {error.filename or 'standard output'}: {error.strerror}; check the disk")
        sys.stdout = None  # or Python would fail again, flushing it at exit
        sys.exit(StorageError.exit_status)
    except KeyboardInterrupt:
        sys.exit(130)
    sys.exit(0)


def _run(arguments: list[str] | None) -> None:
    """Returns if the command succeeds, and otherwise exits with its status."""
    try:
        with interruptible():
            try:
                app(arguments, prog_name="labtomo")
            finally:
                with suppress(BrokenPipeError):
                    sys.stdout.flush()
    except LabtomoError as error:
        tell("\n".join([f"Error: {error}", *getattr(error, "__notes__", ())]))
        sys.exit(error.exit_status)
    except KeyboardInterrupt:
        sys.exit(130)
    except SystemExit as stop:
        if stop.code:
            raise
