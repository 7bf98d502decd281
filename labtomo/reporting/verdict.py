"""The verdict in plain words. It must never sound surer than the data allow."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

from labtomo.analysis.assumptions import other_assumption
from labtomo.analysis.estimate import NO_MATRIX
from labtomo.analysis.result import Result
from labtomo.analysis.summary import coverage
from labtomo.reporting.findings import Findings
from labtomo.support.words import decimals, interval_text, p_text, with_interval

# The published measurements of this method reach 0.92 and more.
LOW_FIDELITY = 0.9
_NOT_ENTANGLED = "The counts do not prove any."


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
        if process := result.process:
            mean = process.average_gate_fidelity, process.average_gate_fidelity_interval
            yield Check(Level.NOTE, "Gate", f"The average gate fidelity is {with_interval(*mean)}.")
            yield Check(Level.NOTE, "Loss", f"The fitted map is {process.loss}.")
        if number := result.schmidt_number:
            proven = f"The counts prove entanglement in at least {number} dimensions."
            yield Check(Level.NOTE, "Entanglement", proven if number > 1 else _NOT_ENTANGLED)
        yield _model(result)
    elif findings.run and not findings.run.complete:
        reason = findings.obstacle.partition(";")[0]  # without its cure, which here is to wait
        yield Check(Level.NOTE, topic, f"No estimate, since {reason[0].lower()}{reason[1:]}.")
    else:
        yield Check(Level.ALARM, topic, f"No estimate: {findings.obstacle}.")
    for warning in findings.warnings:
        yield Check(Level.CAUTION, "Warning", warning)


def _fidelity(result: Result) -> Check:
    if result.fidelity is None or result.fidelity_interval is None:
        return Check(Level.NOTE, "Fidelity", "There is no intended state; give one with --target.")
    low, high = result.fidelity_interval
    digits, span = decimals((low, high)), interval_text((low, high))
    text = f"{result.fidelity_unbiased:.{digits}f}."
    if result.process:
        assumed = " with the identity" * (result.intended and not result.dataset.run)
        text = f"The process fidelity{assumed} is {text}"
    if not result.fit or (result.fit.converged and not result.fit_test_failed):
        level = Level.GOOD if low >= LOW_FIDELITY else Level.NOTE
        text += f" The 95 % interval, {span}, covers {coverage(result)}."
    else:
        level = Level.NOTE
        text += f" The fit is in doubt, so the error may be larger than the interval, {span}."
    if (raw := result.fidelity_uncorrected) is not None:
        text += f" With the accidental coincidences left in, it is {raw:.{digits}f}."
    if other := other_assumption(result):
        text += f" If {other[0]}, it is {other[1]:.{digits}f}."
    if high < LOW_FIDELITY:
        what = "process" if result.process else "state"
        level, text = Level.CAUTION, f"{text} The {what} is far from the intended one."
    return Check(level, "Fidelity", text)


def _model(result: Result) -> Check:
    if not result.fit:
        return Check(Level.NOTE, "State", f"{NO_MATRIX.capitalize()}.")
    if not result.fit.converged:
        return Check(Level.ALARM, "Model", "The fit has not converged.")
    if result.p_value is None or not tested(result):
        return Check(Level.NOTE, "Model", "Too few settings to test whether it fits the counts.")
    p = p_text(result.p_value)
    if result.fit_test_failed:
        return Check(Level.CAUTION, "Model", f"It does not fit the counts ({p}).")
    return Check(Level.GOOD, "Model", f"It fits the counts within counting noise ({p}).")
