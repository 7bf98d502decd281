"""How a run's pulses are divided among its stages."""

from labtomo.config.experiment import Experiment
from labtomo.plan import Plan, build_plan
from labtomo.runfile.run import LaterSettings
from labtomo.schemes.scheme import Scheme


def plan_stages(experiment: Experiment, scheme: Scheme) -> tuple[Plan, LaterSettings | None]:
    """The run's tomography points, and room for the settings that it will choose on the way."""
    if experiment.config.adaptive:
        raise (experiment.place / "adaptive").error("is not available in this version")
    return build_plan(experiment, len(scheme.kets)), None
