"""How many pulses, and how much bench time, a wanted error takes."""

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from labtomo.acquisition.planning import build_programme
from labtomo.acquisition.prediction import mean_errors
from labtomo.acquisition.rehearsal import bench_light
from labtomo.bench.backends import build_bench
from labtomo.bench.source import Light
from labtomo.config.bench import BenchConfig
from labtomo.config.experiment import Experiment, read_experiment
from labtomo.config.keys import ExperimentConfig
from labtomo.config.scheme import SchemeConfig
from labtomo.config.validation import Place
from labtomo.errors import InputError
from labtomo.operations.planned_run import Acquisition
from labtomo.scheduling.rounds import STAGES
from labtomo.schemes.design import Design
from labtomo.states import normalised
from labtomo.support import limits
from labtomo.support.files.storage import PathName
from labtomo.support.files.text_files import TextFile
from labtomo.support.text.yaml_tree import Document, read_yaml
from labtomo.support.words import Row, duration

_PAPER_BENCH = Document(TextFile(Path("the ideal bench"), ""), {"simulator": "ideal"}, {})


@dataclass(frozen=True)
class Cost:
    """A run's size. The hours include settling, and any dark and reference points."""

    pulses: int
    rounds: int
    pulses_per_round: int
    hours: float

    def __str__(self) -> str:
        return (
            f"{self.pulses:,} pulses, {duration(self.hours * 3600)} "
            f"(rounds: {self.rounds}, pulses_per_round: {self.pulses_per_round})"
        )


@dataclass(frozen=True)
class PulseBudget:
    """What a mean error costs for a pure state and, if it is a squared error, a fully mixed one."""

    measure: str
    target: float
    pure: Cost
    mixed: Cost | None
    own_state: bool
    adaptive: bool
    light: Light
    repetition_rate_hz: float

    def to_dict(self) -> dict[str, Any]:
        """The `plan` of `design --json`."""
        return asdict(self)

    def rows(self) -> Iterator[Row]:
        """The plan in words."""
        measure = "infidelity" if self.measure == "infidelity" else "squared Frobenius error"
        yield "target", f"a mean {measure} of {self.target:g}, from shot noise"
        yield "  bench", f"{self.repetition_rate_hz:g} Hz, {self.light}"
        state = "intended state" if self.own_state else "a pure state"
        yield f"  {state}", f"{self.pure}, adaptive" if self.adaptive else str(self.pure)
        if self.mixed:
            yield (
                "  fully mixed",
                f"{self.mixed}, not adaptive" if self.adaptive else str(self.mixed),
            )


def plan_pulses(
    design: Design,
    *,
    error: float | None = None,
    infidelity: float | None = None,
    bench: PathName | None = None,
    photons: float | None = None,
) -> PulseBudget:
    """Work out the pulses and the time that a `design` needs to reach a given error.

    Give either `error`, the mean squared Frobenius error, or the mean `infidelity`. `bench` is a
    bench file or an experiment file, and the default is the ideal simulator. An experiment file
    also supplies its state, rounds, calibration and `adaptive`. `photons` replaces the bench's μη,
    which is the photons in a pulse times the efficiency.

    The result's `to_dict()` is the `plan` that `labtomo design --json` prints.
    """
    measure, target = _target(error, infidelity, photons)
    experiment, own_state = subject(design, bench)
    experiment.require_pulses("planning the pulses")
    config = experiment.config
    settings = len(design.scheme.kets)
    least = settings * (STAGES if config.adaptive else 1)
    job = _job(experiment, 1000 * least)
    programme = job.programme
    setup = job.bench.setup
    light = bench_light(job.bench, programme.calibration)
    if photons:
        light = replace(light, detected=photons, assumed=False)
    if not light.detected:
        raise InputError("the bench detects no light; raise its efficiency")

    def cost(experiment: Experiment, per_round: float) -> Cost:
        if per_round > limits.MAX_PULSES:
            raise InputError(
                f"{target:g} needs over the limit of {limits.MAX_PULSES:g} pulses a round; "
                "accept a larger error"
            )
        whole = max(least, math.ceil(float(f"{per_round:.2g}")))
        hours = _job(experiment, whole).duration_s / 3600
        return Cost(whole * config.rounds, config.rounds, whole, hours)

    def pure_error(per_round: float) -> float:
        pulses = programme.plan.setting_exposures * per_round / (1000 * least)
        errors = mean_errors(programme, light, pulses, programme.expected_ket)
        return float(getattr(errors, measure))

    throughput = programme.encoding.measured(programme.masks[programme.stage(0)[1]])[1].mean()
    signal = light.detected * throughput
    noise = (signal + design.dimension * light.dark) / signal**2
    mixed = design.error_times_photons * design.throughput * noise / (target * config.rounds)
    return PulseBudget(
        measure=measure,
        target=target,
        pure=cost(experiment, _solve(pure_error, target, mixed, least)),
        mixed=cost(changed(experiment, adaptive=False), mixed) if error else None,
        own_state=own_state,
        adaptive=config.adaptive,
        light=light,
        repetition_rate_hz=setup.repetition_rate_hz,
    )


def _target(
    error: float | None, infidelity: float | None, photons: float | None
) -> tuple[str, float]:
    if photons is not None and not 1e-9 <= photons <= 100:
        raise InputError(f"photons must be from 1e-9 to 100 a pulse, not {photons:g}")
    target = infidelity if error is None else error
    if target is None or None not in (error, infidelity):
        raise InputError("a plan needs one target; give either error or infidelity")
    if not 1e-12 <= target < 1:
        raise InputError(f"the wanted error must be from 1e-12 to below 1, not {target:g}")
    return "infidelity" if error is None else "squared_error", target


def _job(experiment: Experiment, per_round: int) -> Acquisition:
    sized = changed(experiment, pulses_per_round=per_round, pulses_per_setting=None)
    bench = build_bench(sized)
    return Acquisition(sized, bench, build_programme(sized, bench.setup))


def _solve(error: Callable[[float], float], target: float, pulses: float, least: int) -> float:
    """The pulses at which a noisy error, falling about as a power of them, meets the target."""
    exponent = 1.0
    last = None
    for _ in range(8):
        pulses = min(max(pulses, least), limits.MAX_PULSES)
        excess = math.log(max(error(pulses), 1e-300) / target)
        if last and abs(stride := math.log(pulses / last[0])) > 0.5:
            exponent = min(max((last[1] - excess) / stride, 0.4), 1.2)
        stuck = last and pulses == last[0]
        last = (pulses, excess)
        pulses = pulses * math.exp(excess / exponent)
        if abs(excess) < 0.15 or stuck:
            break
    return pulses


def subject(design: Design, path: PathName | None) -> tuple[Experiment, bool]:
    """The experiment of a file, with the design's fiducial; and whether it has the file's state.

    A bench file, an experiment of another dimension, or none gets a random state on that bench.
    """
    scheme = SchemeConfig(fiducial=tuple(design.fiducial))
    place = Place(_PAPER_BENCH if path is None else read_yaml(Path(path)))
    if path is not None and "bench" in place.document.data:
        given = read_experiment(path)
        if given.goal == "process" or given.config.subsystems:
            raise given.place.error(
                "planning the pulses needs a single qudit's state; see the error of a channel or "
                "a pair with 'labtomo acquire --dry-run'"
            )
        if given.config.dimension == design.dimension:
            given.require_one_state(
                "planning the pulses",
                "give a file with one 'state', or see each state's error with 'labtomo acquire "
                "--dry-run'",
            )
            return changed(given, scheme=scheme, goal="state", stop_at=None), True
        bench = given.bench
        place = given.bench_place
    else:
        bench = place.validate(BenchConfig, place.document.data)
    state = normalised(np.random.default_rng(0).normal(size=2 * design.dimension).view(complex))
    config = ExperimentConfig.model_validate(
        {"dimension": design.dimension, "state": tuple(state), "bench": bench, "scheme": scheme}
    )
    return Experiment(config, state, bench, place, place), False


def changed(experiment: Experiment, **keys: object) -> Experiment:
    """The experiment with some of its top-level keys replaced."""
    return replace(experiment, config=experiment.config.model_copy(update=keys))
