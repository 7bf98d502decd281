"""The experiment file as a whole."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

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
from labtomo.config.validation import Place
from labtomo.errors import InputError
from labtomo.states import given_ket, maximally_entangled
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


def _named_scheme(value: Any) -> Any:
    return {"name": value} if isinstance(value, str) else value


class ExperimentConfig(Section):
    """A labtomo experiment."""

    dimension: Qudit
    """The number of slits or modes, D. A pair's is the product of its subsystems."""
    subsystems: tuple[Qudit, Qudit] | None = None
    """The dimensions of a pair's two photons, which are measured in coincidence."""
    state: Annotated[
        Annotated[Literal["psi1", "psi2", "psi3", "maximally-entangled"], Tag("<word>")]
        | Annotated[Amplitudes, Tag("<list>")],
        Discriminator(_state_form),
    ]
    """D amplitudes; psi1, psi2 or psi3 at D = 6 and 15; or a pair's maximally-entangled."""
    bench: Annotated[
        Annotated[BenchConfig, Tag("<mapping>")] | Annotated[RelativePath, Tag("<word>")],
        Discriminator(lambda value: "<word>" if form_of(value) == "<word>" else "<mapping>"),
    ]
    """The bench, or the path of a file that holds it."""
    scheme: Annotated[SchemeConfig, BeforeValidator(_named_scheme)] = SchemeConfig()
    goal: Literal["state", "fidelity"] = "state"
    """What to measure: the whole state, or only its fidelity with the intended one, in minutes."""
    adaptive: bool = False
    """Choose the later settings from the estimate so far."""
    stop_at: Number | None = Field(None, gt=0, le=0.5)
    """End once the fidelity's interval is within ± this. The rounds' pulses are then a ceiling."""
    rounds: Whole = Field(10, ge=1, le=limits.MAX_ROUNDS)
    """How many times every projector is measured."""
    pulses_per_round: Pulses | None = None
    """Pulses shared among a round's settings; 10000·D unless given, or 250·D for a fidelity."""
    pulses_per_setting: Pulses | None = None
    """Pulses for each setting in each round, instead of pulses_per_round."""
    seconds_per_round: NamedSeconds | None = Field(None, ge=1e-3, le=1e7)
    """With a continuous source: the time that a round's settings share; 1 s each unless given."""
    order: Literal["shuffled", "plain"] = "shuffled"
    """The order of the settings within a round; plain is the paper's."""
    order_seed: Seed = 0
    """Seeds the shuffle."""
    calibration: RelativePath | None = None
    """The folder that holds the bench's calibration."""
    name: Text = ""
    """A title for the run."""
    notes: Text = ""
    """Anything that should stay with the data."""
    notify: Arguments = ()
    """A program and its arguments, run when a run ends, fails or loses its light."""
    notify_timeout_s: Seconds = Field(30.0, alias="notify_timeout", ge=0.01, le=3600)
    """How long that program may take."""


@dataclass(frozen=True)
class Experiment:
    """A checked experiment file. The places let later checks point at its lines."""

    config: ExperimentConfig
    state: Complex
    bench: BenchConfig
    place: Place
    bench_place: Place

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
                f"{task} needs a pulsed source; docs/continuous.md says what to do without it"
            )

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
    state = _state(config, place)
    if isinstance(config.bench, BenchConfig):
        return _in_one_unit(Experiment(config, state, config.bench, place, place / "bench"))
    if not os.path.isfile(config.bench):  # noqa: PTH113 (Path.is_file raises on an over-long name)
        raise (place / "bench").error(
            f"there is no file {config.bench}; give a bench file's path, "
            "or a mapping such as {simulator: ideal}"
        )
    bench_place = Place(read_yaml(config.bench))
    bench = bench_place.validate(BenchConfig, bench_place.document.data)
    return _in_one_unit(Experiment(config, state, bench, place, bench_place))


def _state(config: ExperimentConfig, place: Place) -> Complex:
    if (sizes := config.subsystems) and sizes[0] * sizes[1] != config.dimension:
        raise (place / "dimension").error(
            f"must be {sizes[0] * sizes[1]}, the product of the subsystems"
        )
    with (place / "state").blamed():
        if config.state != "maximally-entangled":
            return given_ket(config.state, config.dimension)
        if not sizes:
            raise InputError("is a state of two photons; add their 'subsystems', such as [3, 3]")
        return maximally_entangled(sizes)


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
