"""`labtomo reconstruct`."""

import json
from enum import StrEnum
from typing import Annotated

import typer

from labtomo.cli.output import tell, warn
from labtomo.errors import InputError


class Resample(StrEnum):
    TOTAL = "total"
    MEAN = "mean"


def parse_target(text: str | None) -> list[complex] | None:
    """The amplitudes of --target."""
    from labtomo.text.numbers import parse_complex

    try:
        return None if text is None else [parse_complex(x) for x in text.strip("[] ").split(",")]
    except InputError as error:
        raise InputError(f"--target: {error}") from None


def reconstruct(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Runs or counts tables.")],
    trials: Annotated[int, typer.Option(min=0, help="Monte Carlo trials; 0 skips them.")] = 10_000,
    resample: Annotated[
        Resample, typer.Option(help="Draw around the rounds' sum, or their mean as in the paper.")
    ] = Resample.TOTAL,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the Monte Carlo.")] = 0,
    target: Annotated[
        str | None, typer.Option(metavar="KET", help="Amplitudes for the fidelity, as in 1,0,0,1j.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="One JSON object a line.")] = False,
) -> None:
    """Rebuild the density matrix, with error bars."""
    from labtomo import reconstruction
    from labtomo.cli.progress import Meter
    from labtomo.summary import summarise

    ket, failed = parse_target(target), False
    for file in files:
        try:
            with Meter() as meter:
                result = reconstruction.reconstruct(
                    file,
                    target=ket,
                    trials=trials,
                    resample=resample.value,
                    seed=seed,
                    progress=meter.trials,
                )
        except InputError as error:
            tell(f"Error: {error}")
            failed = True
            continue
        warn(result.warnings)
        print(json.dumps(result.to_dict(), allow_nan=False) if as_json else summarise(result))
    if failed:
        raise typer.Exit(InputError.exit_status)
