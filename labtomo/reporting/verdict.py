"""The verdict in plain words. It must never sound surer than the data allow."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

from labtomo.analysis.assumptions import other_assumption
from labtomo.analysis.estimate import NO_MATRIX
from labtomo.reconstruction.analysing import fit_warning
from labtomo.reconstruction.result import Result
from labtomo.reconstruction.summary import coverage
from labtomo.reporting.findings import Findings
from labtomo.support.words import decimals, interval_text, p_text

# The published measurements of this method reach 0.92 and more.
LOW_FIDELITY = 0.9


class Level(IntEnum):
    """How much a statement should worry its reader."""

    NOTE = 0
    GOOD = 1
    CAUTION = 2
    ALARM = 3


@dataclass(frozen=True)
class Check:
    """One line of the verdict."""

    level: Level
    topic: str
    text: str


def tested(result: Result) -> bool:
    """Whether the fit test had anything to go on."""
    return bool(result.degrees_of_freedom)


def state_checks(findings: Findings) -> Iterator[Check]:
    """What the counts say about the state or the process, and every warning."""
    topic = findings.subject.capitalize()
    if result := findings.result:
        yield _fidelity(result)
        for about, text in result.goal.remarks(result):
            yield Check(Level.NOTE, about, text)
        yield _model(result)
    elif findings.run and not findings.run.complete:
        reason = findings.obstacle.partition(";")[0]  # without its cure, which here is to wait
        yield Check(Level.NOTE, topic, f"No estimate, since {reason[0].lower()}{reason[1:]}.")
    else:
        yield Check(Level.ALARM, topic, f"No estimate: {findings.obstacle}.")
    for warning in findings.warnings:
        if not result or warning != fit_warning(result):  # which is the line on the model
            yield Check(Level.CAUTION, "Warning", warning)


def _fidelity(result: Result) -> Check:
    if result.fidelity is None or result.fidelity_interval is None:
        return Check(Level.NOTE, "Fidelity", "There is no intended state; give one with --target.")
    low, high = result.fidelity_interval
    digits = decimals((low, high))
    span = interval_text((low, high))
    name = result.goal.fidelity_name(result)
    text = f"The {name} is {result.fidelity_unbiased:.{digits}f}."
    if not result.fit or (result.fit.converged and not result.fit_test_failed):
        level = Level.GOOD if low >= LOW_FIDELITY else Level.NOTE
        text += f" The 95 % interval, {span}, covers {coverage(result)}."
    else:
        level = Level.NOTE
        text += f" Its 95 % interval is {span}."
    if (raw := result.fidelity_uncorrected) is not None:
        subtracted = result.dataset.subtracted_name
        text += f" With the {subtracted} left in, the fidelity is {raw:.{digits}f}."
    if other := other_assumption(result):
        text += f" It would differ if {other[0]}; see the details of the fit."
    if high < LOW_FIDELITY:
        what = result.goal.words.subject
        level = Level.CAUTION
        text = f"{text} The {what} is far from the intended one."
    return Check(level, "Fidelity", text)


def _model(result: Result) -> Check:
    if not result.fit:
        return Check(Level.NOTE, "State", f"{NO_MATRIX.capitalize()}.")
    if doubt := fit_warning(result):
        return Check(Level.CAUTION if result.fit.converged else Level.ALARM, "Model", doubt)
    if result.p_value is None or not tested(result):
        return Check(Level.NOTE, "Model", "There are too few settings for the fit test.")
    passes = f"The fit test passes ({p_text(result.p_value)})"
    return Check(Level.GOOD, "Model", f"{passes}: shot noise explains the scatter of the counts.")
