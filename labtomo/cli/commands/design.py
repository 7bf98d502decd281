"""`labtomo design`."""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

import labtomo
from labtomo.support.words import aligned, printable


def design(
    dimension: Annotated[int, typer.Argument(metavar="D", help="The dimension, from 2 to 64.")],
    objective: Annotated[
        Literal["pulses", "condition"],
        typer.Option(
            help="What to make smallest: the pulses needed for a given error, or the condition "
            "number."
        ),
    ] = "pulses",
    map_path: Annotated[
        Path | None,
        typer.Option(
            "--map",
            metavar="FIGURE",
            help="Plot the condition number against the fiducial's α, in a .pdf, .svg or .png "
            "file.",
        ),
    ] = None,
    error: Annotated[
        float | None, typer.Option(help="Plan the pulses for this mean squared Frobenius error.")
    ] = None,
    infidelity: Annotated[
        float | None, typer.Option(help="Plan the pulses for this mean infidelity.")
    ] = None,
    bench: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The bench or experiment to plan for. [default: ideal simulator]"
        ),
    ] = None,
    photons: Annotated[
        float | None,
        typer.Option(
            help="Plan for this many detected photons a pulse (μη), in place of the bench's."
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Find the best fiducial, and plan how many pulses you need.

    The fiducial is the ket from which a scheme's other kets are made. The last line printed is
    ready to paste into an experiment file.
    """

    if map_path:
        from labtomo.support.plotting import figure_format

        figure_format(map_path)
    found = labtomo.design(dimension, objective)
    output = found.to_dict() | {"plan": None, "map": None}
    rows = list(found.rows())
    if (error, infidelity, bench, photons) != (None,) * 4:
        plan = labtomo.plan_pulses(
            found, error=error, infidelity=infidelity, bench=bench, photons=photons
        )
        output["plan"] = plan.to_dict()
        rows += plan.rows()
    if map_path:
        output["map"] = best = _draw_map(dimension, map_path)
        where = "|α| = {alpha_abs:g}, arg α = {alpha_arg_pi:g}π".format_map(best)
        rows.append(("map", f"{map_path}; its least is {best['condition_number']:.4g}, at {where}"))
    text = f"D = {dimension}\n{aligned(rows)}\nIn an experiment file:\n{found.config_line}"
    print(json.dumps(output, allow_nan=False) if as_json else printable(text))


def _draw_map(dimension: int, path: Path) -> dict[str, float]:
    from labtomo.cli.display.progress import ProgressBar

    with ProgressBar() as bar:
        grid = labtomo.alpha_map(
            dimension, lambda done, total: bar.update("Map", done, total, "over α")
        )
    grid.save(path)
    return grid.best
