"""The experiment file as a whole."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

from labtomo.channels import given_unitary
from labtomo.config.bench import BenchConfig
from labtomo.config.fields import (
    Amplitudes,
    NamedSeconds,
    Number,
    RelativePath,
    Seconds,
    Section,
    Text,
    Whole,
)
from labtomo.config.notify import Arguments, NotifyCommand
from labtomo.config.scheme import SchemeConfig, form_of
from labtomo.config.state_names import check_names
from labtomo.config.validation import Place
from labtomo.errors import InputError
from labtomo.states import given_ket, maximally_entangled, normalised
from labtomo.support import limits
from labtomo.support.arrays import Complex
from labtomo.support.storage import PathName
from labtomo.support.yaml_tree import read_yaml

Pulses = Annotated[Whole, Field(ge=1, le=limits.MAX_PULSES)]
Qudit = Annotated[Whole, Field(ge=limits.MIN_DIMENSION, le=limits.MAX_DIMENSION)]
Seed = Annotated[Whole, Field(ge=0, lt=2**63)]


def _state_form(value: object) -> str:
    """Amplitudes without brackets are text too, and should get the list's message."""
    return "<word>" if isinstance(value, str) and value[:1].isalpha() else "<list>"


State = Annotated[
    Annotated[Literal["psi1", "psi2", "psi3", "maximally-entangled"], Tag("<word>")]
    | Annotated[Amplitudes, Tag("<list>")],
    Discriminator(_state_form),
]
Process = Annotated[
    Annotated[Literal["identity"], Tag("<word>")]
    | Annotated[tuple[Amplitudes, ...], Tag("<list>")],
    Discriminator(_state_form),
]


def _named_scheme(value: Any) -> Any:
    return {"name": value} if isinstance(value, str) else value


class OwnScheme(Section):
    """An entry of `states` can be a mapping of these keys, to give it a scheme of its own."""

    state: State
    """The state, written as at the top level of the file."""
    scheme: Annotated[SchemeConfig, BeforeValidator(_named_scheme)]
    """The scheme for this state, in place of the experiment's."""


Member = Annotated[
    Annotated[State, Tag("<state>")] | Annotated[OwnScheme, Tag("<mapping>")],
    Discriminator(lambda value: "<mapping>" if isinstance(value, dict | OwnScheme) else "<state>"),
]


class ExperimentConfig(Section):
    """These keys stand at the top level. Give exactly one of `state`, `states` and `process`."""

    dimension: Qudit
    """The number of slits or modes, D. For a pair it is the product of the `subsystems`."""
    subsystems: tuple[Qudit, Qudit] | None = None
    """The dimensions of a pair's two photons, such as `[3, 3]`. The photons are measured in
    coincidence.
    """
    state: State | None = None
    """The intended state, as a list of D amplitudes that labtomo normalises. At D = 6 and 15 you
    can name one of the paper's states: `psi1`, `psi2` or `psi3`. For a pair you can write
    `maximally-entangled`.
    """
    states: dict[Text, Member] | None = None
    """Several states, each written as `name: state`. Each is measured into a run file of its own.
    See docs/how-to/series.md.
    """
    process: Process | None = None
    """Measures the channel between the preparation and the measurement. Give the channel that you
    expect: `identity`, or the rows of a unitary. See docs/how-to/processes.md.
    """
    bench: Annotated[
        Annotated[BenchConfig, Tag("<mapping>")] | Annotated[RelativePath, Tag("<word>")],
        Discriminator(lambda value: "<word>" if form_of(value) == "<word>" else "<mapping>"),
    ]
    """The keys of the bench, or the path of a YAML file that holds them."""
    scheme: Annotated[SchemeConfig, BeforeValidator(_named_scheme)] = SchemeConfig()
    """The kets to project on. Give the name of a scheme, or a mapping of the scheme's keys."""
    goal: Literal["state", "fidelity"] = "state"
    """`state` measures the whole density matrix. `fidelity` measures only the fidelity with the
    intended state, which is much quicker. See docs/how-to/fidelity.md.
    """
    adaptive: bool = False
    """Chooses the later settings from the estimate so far. See docs/how-to/adaptive.md."""
    stop_at: Number | None = Field(None, gt=0, le=0.5)
    """Ends the run as soon as the fidelity's interval is within ± this value, which can be at most
    0.5. The rounds and their pulses are then an upper limit.
    """
    rounds: Whole = Field(10, ge=1, le=limits.MAX_ROUNDS)
    """How many times every setting is measured."""
    pulses_per_round: Pulses | None = None
    """The pulses of one round, which its settings share as evenly as possible. The default is
    10000·D, or 250·D with `goal: fidelity` and no `stop_at`.
    """
    pulses_per_setting: Pulses | None = None
    """The pulses for each setting in each round. It replaces `pulses_per_round`."""
    seconds_per_round: NamedSeconds | None = Field(None, ge=1e-3, le=1e7)
    """With a continuous source, the counting time that the settings of one round share. By default
    each setting gets 1 s.
    """
    order: Literal["shuffled", "plain"] = "shuffled"
    """`shuffled` measures each round in a new order, so that drift favours no setting. `plain`
    keeps the paper's order.
    """
    order_seed: Seed = 0
    """The seed of the shuffled order."""
    calibration: RelativePath | None = None
    """The folder that holds the bench's calibration. See docs/how-to/calibration.md."""
    name: Text = ""
    """A title for the run."""
    notes: Text = ""
    """Any text that should stay with the data."""
    notify: Arguments = ()
    """A program to run when a run ends, fails or loses its light. Give the program and its
    arguments as a list. See docs/how-to/unattended.md.
    """
    notify_timeout_s: Seconds = Field(30.0, alias="notify_timeout", ge=0.01, le=3600)
    """How long the `notify` program may take."""


@dataclass(frozen=True)
class Experiment:
    """A checked experiment file. The places let later checks point at its lines.

    With a `process`, which is the intended unitary, `state` is the brightest input there could be.
    With a series of `states` it is the first of them.
    """

    config: ExperimentConfig
    state: Complex
    bench: BenchConfig
    place: Place
    bench_place: Place
    process: Complex | None = None
    states: Mapping[str, Complex] = field(default_factory=dict)

    @property
    def path(self) -> Path:
        return self.place.document.file.path

    @property
    def timed(self) -> bool:
        return self.bench.source == "continuous"

    @property
    def exposure_key(self) -> str:
        """The key that says how long a round is."""
        return "seconds_per_round" if self.timed else "pulses_per_round"

    def require_pulses(self, task: str) -> None:
        """For what cannot count for a time."""
        if self.timed:
            raise (self.bench_place / "source").error(
                f"{task} needs a pulsed source; docs/how-to/continuous.md says what else to do"
            )

    def require_one_state(self, task: str, cure: str) -> None:
        """For what cannot serve a series."""
        if self.states:
            raise (self.place / "states").error(f"{task} needs a single state; {cure}")

    def member(self, name: str) -> "Experiment":
        """One state of a series, as an experiment of its own."""
        config, given = self.config, (self.config.states or {})[name]
        own = dict(given) if isinstance(given, OwnScheme) else {"state": given}
        title = f"{config.name}: {name}" if config.name else name
        config = config.model_copy(update=own | {"states": None, "name": title})
        return replace(self, config=config, state=self.states[name], states={})

    @property
    def text(self) -> str:
        return self.place.document.file.text

    @property
    def bench_text(self) -> str:
        """The text of the bench's own file, if it has one."""
        return "" if self.bench_place.keys else self.bench_place.document.file.text

    @property
    def notify(self) -> NotifyCommand | None:
        words, timeout_s = self.config.notify, self.config.notify_timeout_s
        return NotifyCommand(words, self.path.parent.absolute(), timeout_s) if words else None

    @property
    def warnings(self) -> tuple[str, ...]:
        files = (self.place.document.file, self.bench_place.document.file)
        found = dict.fromkeys(warning for file in files for warning in file.warnings)
        return (*found, *(self.notify.warnings if self.notify else ()))


def read_experiment(path: PathName) -> Experiment:
    """Read and check an experiment file, and the bench file that it may name."""
    place = Place(read_yaml(Path(path)))
    config = place.validate(ExperimentConfig, place.document.data)
    if config.pulses_per_round and config.pulses_per_setting:
        raise (place / "pulses_per_setting").error("conflicts with pulses_per_round; keep one")
    if config.scheme.bases and not config.subsystems:
        raise (place / "scheme" / "bases").error("is only for a pair's fidelity; delete it")
    if (sizes := config.subsystems) and sizes[0] * sizes[1] != config.dimension:
        raise (place / "dimension").error(
            f"must be {sizes[0] * sizes[1]}, the product of the subsystems"
        )
    state, process, states = _subject(config, place)
    experiment = Experiment(config, state, *_bench(config, place), process, states)
    if states and (config.subsystems or experiment.bench.holograms.prepare is False):
        raise (place / "states").error(
            "this bench has no preparing stage, so labtomo cannot change the source's state; "
            "give one 'state', and run each in turn"
        )
    return _in_one_unit(experiment)


def _bench(config: ExperimentConfig, place: Place) -> tuple[BenchConfig, Place, Place]:
    """The bench, the experiment's place and the bench's."""
    if isinstance(config.bench, BenchConfig):
        return config.bench, place, place / "bench"
    if not os.path.isfile(config.bench):  # noqa: PTH113 (Path.is_file raises on an over-long name)
        raise (place / "bench").error(
            f"there is no file {config.bench}; give a bench file's path, "
            "or a mapping such as {simulator: ideal}"
        )
    bench_place = Place(read_yaml(config.bench))
    return bench_place.validate(BenchConfig, bench_place.document.data), place, bench_place


def _subject(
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


def _in_one_unit(experiment: Experiment) -> Experiment:
    """Refuse pulses on a continuous source, and seconds on a pulsed one."""
    wrong = (
        ["pulses_per_round", "pulses_per_setting"] if experiment.timed else ["seconds_per_round"]
    )
    for key in wrong:
        if getattr(experiment.config, key):
            raise (experiment.place / key).error(
                f"does not go with the bench's {experiment.bench.source} source; "
                f"give {experiment.exposure_key}, or change the bench's source"
            )
    return experiment
