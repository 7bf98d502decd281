"""What an experiment measures: one state, a series of states, or a process."""

from collections.abc import Mapping

from labtomo.channels import given_unitary
from labtomo.config.keys import ExperimentConfig, Member, OwnScheme, State
from labtomo.config.state_names import check_names
from labtomo.config.validation import Place
from labtomo.errors import InputError
from labtomo.states import given_ket, maximally_entangled, normalised
from labtomo.support import limits
from labtomo.support.arrays import Complex


def subject(
    config: ExperimentConfig, place: Place
) -> tuple[Complex, Complex | None, dict[str, Complex]]:
    """The `state`, `process` and `states` of the Experiment."""
    given = [key for key in ("state", "states", "process") if getattr(config, key) is not None]
    if len(given) > 1:
        raise (place / given[1]).error(f"conflicts with {given[0]}; keep one")
    if config.process is not None:
        return normalised([1] * config.dimension), _process(config, place), {}
    if config.states is not None:
        states = _states(config.states, config, place / "states")
        return next(iter(states.values())), None, states
    if config.state is None:
        raise (place / "state").error("is missing; add it, or 'states' or 'process' in its place")
    return _state(config.state, config, place / "state"), None, {}


def _states(
    given: Mapping[str, Member], config: ExperimentConfig, place: Place
) -> dict[str, Complex]:
    if not given:
        raise place.error("is empty; give each state as 'name: [amplitudes]'")
    check_names(given, place)
    states = {}
    for name, own in given.items():
        if isinstance(own, OwnScheme) and own.scheme.bases:
            raise (place / name / "scheme" / "bases").error("is only for a pair; delete it")
        states[name] = _state(
            own.state if isinstance(own, OwnScheme) else own, config, place / name
        )
    return states


def _state(given: State, config: ExperimentConfig, place: Place) -> Complex:
    with place.blamed():
        if given != "maximally-entangled":
            return given_ket(given, config.dimension)
        if not config.subsystems:
            raise InputError("is a state of two photons; add their 'subsystems', such as [3, 3]")
        return maximally_entangled(config.subsystems)


def _process(config: ExperimentConfig, place: Place) -> Complex:
    if config.dimension > limits.MAX_PROCESS_DIMENSION:
        raise (place / "dimension").error(
            f"a process has D⁴ parameters, and D can be at most {limits.MAX_PROCESS_DIMENSION}"
        )
    for key, used in (
        ("subsystems", config.subsystems),
        ("adaptive", config.adaptive),
        ("goal", config.goal != "state"),
    ):
        if used:
            raise (place / key).error("does not go with process; delete one of them")
    with (place / "process").blamed():
        return given_unitary(config.process, config.dimension)
