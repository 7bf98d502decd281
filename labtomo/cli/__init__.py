"""The command line. Each command imports its work when it runs, so that --help is quick."""

import logging
import sys
import traceback
from contextlib import suppress
from importlib import import_module
from itertools import chain
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from labtomo.cli.display.output import WarningHandler, tell
from labtomo.cli.display.terminal import STANDARD_OUTPUT, guarded_output
from labtomo.errors import LIGHT_IN_DOUBT, LabtomoError, LightError, StorageError, causes
from labtomo.support.system.interrupts import interruptible

COMMANDS = {
    "Set up the bench": ("init", "show", "check", "align", "calibrate"),
    "Measure": ("acquire",),
    "Analyse": ("reconstruct", "report", "export"),
    "Other tools": ("design", "masks", "emulate", "schema"),
}
"""The commands under their headings in --help, in the order of a day's work."""

_MEASURING = ("show", "check", "align", "calibrate", "acquire")


class _UnderHeadings(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for heading, names in COMMANDS.items():
            lines = ((self.commands[name].help or "").partition("\n")[0] for name in names)
            with formatter.section(heading):
                formatter.write_dl(list(zip((n.ljust(width) for n in names), lines, strict=True)))

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except EOFError as error:  # typer would take it for Ctrl-D, and say only "Aborted!"
            raise LabtomoError(_unforeseen(error)) from error


app = typer.Typer(
    cls=_UnderHeadings,
    epilog="'labtomo COMMAND --help' explains a command. The exit status is 0 on success, 2 for "
    "bad input, 3 if an instrument or the disk fails, and 130 after Ctrl-C.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for name in chain(*COMMANDS.values()):
    app.command()(getattr(import_module(f"labtomo.cli.commands.{name}"), name))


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
    """Measure the quantum state of a photon or a pair, or what a channel does to it."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with its status."""
    words = sys.argv[1:] if arguments is None else arguments
    logging.getLogger("labtomo").handlers = [WarningHandler()]
    try:
        with guarded_output(measuring=any(word in _MEASURING for word in words[:1])):
            _run(arguments)
    except OSError as error:  # labtomo's own files give a LabtomoError
        if error.filename:
            tell(f"Error: {error.filename}: {error.strerror}; check the disk")
        else:
            tell(f"Error: {_unforeseen(error)}")
        if error.filename == STANDARD_OUTPUT:
            sys.stdout = None  # or Python would fail again, flushing it at exit
        sys.exit(StorageError.exit_status)
    except KeyboardInterrupt:
        sys.exit(130)
    sys.exit(0)


def _unforeseen(error: Exception) -> str:
    """A failure that names no file, such as a DLL that will not load, and where it arose."""
    frame, _ = list(traceback.walk_tb(error.__traceback__))[-1]
    module = frame.f_globals.get("__name__")
    return (
        f"{module} failed with {type(error).__name__}: {error}; "
        "if this happens again, reinstall the package that it belongs to"
    )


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
    except KeyboardInterrupt as stop:
        _tell_of_the_light(stop)
        sys.exit(130)
    except SystemExit as stop:
        _tell_of_the_light(stop)
        if stop.code:
            raise


def _tell_of_the_light(stop: BaseException) -> None:
    """A command that was asked to stop has failed if its light would not go off."""
    notes = [note for error in causes(stop) for note in getattr(error, "__notes__", ())]
    if light := [note for note in notes if note.startswith("THE LIGHT")]:
        tell(light[0])
        if light[0].startswith(LIGHT_IN_DOUBT):
            sys.exit(LightError.exit_status)
