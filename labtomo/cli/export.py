"""`labtomo export`."""

from pathlib import Path
from typing import Annotated

import typer

from labtomo.cli import reconstruct as shared
from labtomo.cli.output import warn
from labtomo.support.words import printable


def export(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A run or a counts table.")],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="OUT", help="Counts in a .csv; matrices in a .npz or .mat."
        ),
    ],
    trials: shared.TrialsOption = 10_000,
    resample: shared.ResampleOption = shared.Resample.TOTAL,
    seed: shared.SeedOption = 0,
    target: shared.TargetOption = None,
    jobs: shared.JobsOption = None,
    calibration: shared.CalibrationOption = None,
) -> None:
    """Write the counts as CSV, or the result for NumPy or MATLAB."""
    from labtomo.analysis import exporting
    from labtomo.cli.meter import Meter

    with Meter() as meter:
        warnings = exporting.export(
            file,
            output,
            calibration=calibration,
            target=shared.parse_target(target),
            trials=trials,
            resample=resample.value,
            seed=seed,
            jobs=jobs,
            progress=meter.trials,
        )
    warn(warnings)
    print(printable(str(output)))
