"""Many results as one CSV file, with a row for each."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from labtomo.analysis.figures import FIGURES, figure_keys
from labtomo.reconstruction.archive import Failure, Outcome
from labtomo.support.files.spreadsheet import csv_bytes
from labtomo.support.files.storage import PathName, publish, refuse_existing

# Scripts may count on this order. A figure that is not here gets its columns after these.
_FIRST_COLUMNS = (
    *("source", "dimension", "simulated", "total_counts"),
    *("fidelity", "fidelity_unbiased", "fidelity_low", "fidelity_high"),
    *("purity", "purity_std", "negativity", "negativity_std", "entropy_bits", "condition_number"),
    *("converged", "deviance", "p_value", "rounds_p_value"),
    *("trials", "fidelity_mean", "fidelity_std", "warnings", "error"),
    *("purity_low", "purity_high", "negativity_low", "negativity_high"),
    *("concurrence", "concurrence_low", "concurrence_high", "schmidt_number"),
    *("goal", "average_gate_fidelity", "trace_preserving"),
)


def write_summary(outcomes: Iterable[Outcome], output: PathName) -> None:
    """Write the table of `labtomo reconstruct --csv`, for what `reconstruct_archive` yields.

    Its figures have the names that they have in the JSON. The file must be new.
    """
    refuse_existing(Path(output))
    columns = list(_FIRST_COLUMNS)
    for figure in FIGURES:
        columns.append(figure.key)
        if figure.has_interval:
            columns += [f"{figure.key}_low", f"{figure.key}_high"]
    columns += [figure.quoted_key for figure in FIGURES if figure.has_interval]
    columns += ["fidelity_uncorrected", "schmidt_number_uncorrected"]
    columns = list(dict.fromkeys(columns))
    rows = [[cells.get(column) for column in columns] for cells in map(_cells, outcomes)]
    publish(Path(output), csv_bytes([columns, *rows]))


def _cells(outcome: Outcome) -> dict[str, Any]:
    if isinstance(outcome, Failure):
        return {"source": outcome.source, "warnings": "", "error": outcome.message}
    cells = outcome.to_dict()
    for group in ("fit", "monte_carlo", "process"):
        cells |= cells[group] or {}
    cells["warnings"] = " ".join(outcome.warnings)
    cells["fidelity_low"], cells["fidelity_high"] = outcome.fidelity_interval or (None, None)
    cells |= dict.fromkeys(figure_keys())  # a goal may not quote all that its matrix has
    for quoted in outcome.goal.quoted(outcome):
        key = quoted.figure.key
        of_rho = outcome.named(key)
        cells[key] = quoted.value if of_rho is None else of_rho
        cells[quoted.figure.quoted_key] = quoted.value
        cells[f"{key}_low"], cells[f"{key}_high"] = quoted.interval or (None, None)
    return cells
