"""What a run is for: the state, the fidelity alone, or a process. One module holds each goal."""

from labtomo.errors import InputError, quoted
from labtomo.goals.fidelity import FidelityGoal
from labtomo.goals.goal import Goal
from labtomo.goals.process import ProcessGoal
from labtomo.goals.state import StateGoal

GOALS: tuple[Goal, ...] = (StateGoal(), FidelityGoal(), ProcessGoal())


def goal_named(name: str) -> Goal:
    """From the `goal` of an experiment, a programme or a dataset."""
    for goal in GOALS:
        if goal.name == name:
            return goal
    raise InputError(f"this labtomo does not know the goal {quoted(name)}; upgrade it")
