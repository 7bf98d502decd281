"""The table of many files' main figures, for the terminal and for a folder's page."""

import os
from contextlib import suppress
from pathlib import Path

from labtomo.errors import InputError
from labtomo.reconstruction.archive import Failure, Outcome
from labtomo.runfile.reader import read_run
from labtomo.runfile.run import Run
from labtomo.support.words import counted, decimals, interval_text, with_error

TITLES = ("D", "counts", "fidelity", "95 % interval", "purity", "fit p")
PAPER_TITLE = "mean F ± 5σ"


def cells(outcome: Outcome) -> list[str]:
    """A file's figures, under the `TITLES`."""
    if isinstance(outcome, Failure):
        return ["-"] * len(TITLES)
    interval = outcome.fidelity_interval
    figures = {each.figure.key: each.value for each in outcome.goal.quoted(outcome)}
    return [
        str(outcome.dimension),
        f"{outcome.dataset.measurements.counts.sum():,.0f}",
        f"{outcome.fidelity_unbiased:.{decimals(interval)}f}" if interval else "-",
        interval_text(interval) if interval else "-",
        f"{figures['purity']:.4f}" if "purity" in figures else "-",
        f"{outcome.p_value:.3f}" if outcome.degrees_of_freedom else "-",
    ]


def paper_cell(outcome: Outcome) -> str:
    """The fidelity in the form of the paper's table: the trials' mean, and five times their σ."""
    trials = None if isinstance(outcome, Failure) else outcome.monte_carlo
    if not trials or trials.fidelity_mean is None or not trials.fidelity_std:
        return "-"
    return with_error(trials.fidelity_mean, 5 * trials.fidelity_std)


def remarks(outcome: Outcome, in_series: bool) -> str:
    """What a reader of the figures must know, or why there are none."""
    if isinstance(outcome, Failure):
        if in_series and not os.path.lexists(outcome.source):
            return "not measured"
        with suppress(InputError):
            if in_series and (text := _unfinished(read_run(Path(outcome.source)))):
                return text
        return "ERROR"
    notes = list(outcome.goal.tags())
    if outcome.simulated:
        notes.append("simulated")
    if unfinished := _unfinished(outcome.dataset.run):
        notes.append(unfinished)
    if outcome.fit_test_failed:
        notes.append("fit test failed")
    if outcome.warnings:
        notes.append(counted(len(outcome.warnings), "warning"))
    return ", ".join(notes)


def _unfinished(run: Run | None) -> str:
    if not run or run.complete:
        return ""
    return f"unfinished ({100 * run.readings.done.sum() // run.due.sum()} %)"
