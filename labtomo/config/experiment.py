"""The experiment file as a whole."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

from labtomo.config.bench import BenchConfig
from labtomo.config.keys import ExperimentConfig, OwnScheme
from labtomo.config.notify import NotifyCommand
from labtomo.config.subject import subject
from labtomo.config.validation import Place, keys_of
from labtomo.support.arrays import Complex
from labtomo.support.files.storage import PathName
from labtomo.support.system.plugins import plugins
from labtomo.support.text.yaml_tree import read_yaml

BENCH_KEYS = keys_of(BenchConfig)
SIMULATOR_KEYS = ("seed", "speed")  # those that all the built-in simulators take
NOT_IN_A_BENCH = dict.fromkeys(
    keys_of(ExperimentConfig),
    "it belongs outside 'bench', so write it in the experiment file without indenting it",
)
# The keys that say how long a round is. The first is the usual one.
_EXPOSURE_KEYS = {
    "pulsed": ("pulses_per_round", "pulses_per_setting"),
    "continuous": ("seconds_per_round",),
}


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
    def goal(self) -> str:
        """The name of the goal. A `process` is a goal that needs no `goal` key."""
        return self.config.goal if self.process is None else "process"

    @property
    def exposure_key(self) -> str:
        """The key that says how long a round is."""
        return _EXPOSURE_KEYS[self.bench.source][0]

    def require_pulses(self, task: str) -> None:
        """For what cannot count for a time."""
        if self.bench.source != "pulsed":
            raise (self.bench_place / "source").error(
                f"{task} needs a pulsed source; docs/how-to/continuous.md says what else to do"
            )

    def require_one_state(self, task: str, cure: str) -> None:
        """For what cannot serve a series."""
        if self.states:
            raise (self.place / "states").error(f"{task} needs a single state; {cure}")

    def member(self, name: str) -> "Experiment":
        """One state of a series, as an experiment of its own."""
        config = self.config
        given = (self.config.states or {})[name]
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
        words = self.config.notify
        timeout_s = self.config.notify_timeout_s
        return NotifyCommand(words, self.path.parent.absolute(), timeout_s) if words else None

    @property
    def warnings(self) -> tuple[str, ...]:
        files = (self.place.document.file, self.bench_place.document.file)
        found = dict.fromkeys(warning for file in files for warning in file.warnings)
        return (*found, *(self.notify.warnings if self.notify else ()))


def read_experiment(path: PathName) -> Experiment:
    """Read and check an experiment file, and the bench file that it may name."""
    place = Place(read_yaml(Path(path)))
    config = place.validate(ExperimentConfig, place.document.data, misplaced=_not_at_the_top())
    if config.pulses_per_round and config.pulses_per_setting:
        raise (place / "pulses_per_setting").error("conflicts with pulses_per_round; keep one")
    if config.scheme.bases and not config.subsystems:
        raise (place / "scheme" / "bases").error("is only for a pair's fidelity; delete it")
    if (sizes := config.subsystems) and sizes[0] * sizes[1] != config.dimension:
        raise (place / "dimension").error(
            f"must be {sizes[0] * sizes[1]}, the product of the subsystems"
        )
    state, process, states = subject(config, place)
    experiment = Experiment(config, state, *_bench(config, place), process, states)
    _require_one_unit(experiment)
    return experiment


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


def _not_at_the_top() -> dict[str, str]:
    keys = [*BENCH_KEYS, *SIMULATOR_KEYS]
    for kind in plugins("encoding").values():
        keys += keys_of(kind.Settings)
    return dict.fromkeys(keys, "it belongs to the bench, so indent it under 'bench'")


def _require_one_unit(experiment: Experiment) -> None:
    """Refuse pulses on a continuous source, and seconds on a pulsed one."""
    source = experiment.bench.source
    for key in chain(*_EXPOSURE_KEYS.values()):
        if getattr(experiment.config, key) and key not in _EXPOSURE_KEYS[source]:
            raise (experiment.place / key).error(
                f"does not go with the bench's {source} source; "
                f"give {experiment.exposure_key}, or change the bench's source"
            )
