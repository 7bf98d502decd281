"""Build the bench that a config names, from a kind and backends found through entry points."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from labtomo.bench.assembly import Bench, EmulatedBench
from labtomo.bench.clock import VirtualClock, WallClock
from labtomo.bench.devices import Counter, Device
from labtomo.bench.kind import BenchKind, installed_kind
from labtomo.bench.panels.geometry import Geometry
from labtomo.bench.setup import Setup
from labtomo.bench.simulator import Simulator
from labtomo.bench.source import SOURCES
from labtomo.bench.timed import NoShutter, TimedCounter
from labtomo.config.bench import BOTH_BACKENDS, ROLES, BenchConfig, DeviceConfig
from labtomo.config.experiment import BENCH_KEYS, NOT_IN_A_BENCH, SIMULATOR_KEYS, Experiment
from labtomo.config.fields import Section
from labtomo.config.validation import Place, keys_of, plain
from labtomo.errors import quoted, suggest
from labtomo.support.arrays import Complex
from labtomo.support.system.plugins import plugin, plugins

_COUNTERS = {"pulsed": Counter, "continuous": TimedCounter}


def build_bench(experiment: Experiment) -> Bench:
    """The experiment's bench with every setting checked, and no instrument contacted yet."""
    config = experiment.bench
    section = BenchSection.read(config, experiment.bench_place)
    setup = Setup(
        geometry=Geometry.without_panels(experiment.config.dimension),
        encoding=config.encoding,
        wavelength_m=config.wavelength_m,
        repetition_rate_hz=config.repetition_rate_hz,
        settling_time_s=config.settling_time_s,
        clock=WallClock(),
        max_count_rate_hz=config.max_count_rate_hz,
        retries=config.retries,
        source=config.source,
        dead_time_s=config.detector_dead_time_s,
        simulator=config.simulator,
        emulated=bool(config.emulator_speed),
        flawless=False,
    )
    setup = section.kind.configured(setup, section.kind_keys, experiment)
    if experiment.states and not setup.prepares:
        raise (experiment.place / "states").error(
            "this bench has no preparing hologram, so labtomo cannot change the source's state; "
            "give one 'state', and run each in turn"
        )
    if config.simulator:
        return _simulator(config.simulator, section, setup, experiment.state)
    return _instruments(section, setup)


@dataclass(frozen=True)
class BenchSection:
    """A `bench` section in its parts: the keys of any bench, those of its kind, and the others.

    `moving` names the driver of the device that the kind moves.
    """

    config: BenchConfig
    place: Place
    kind: BenchKind
    kind_keys: Section
    moving: DeviceConfig | None
    others: dict[str, Any]

    @classmethod
    def read(cls, config: BenchConfig, place: Place) -> "BenchSection":
        with (place / "encoding").blamed():
            kind = installed_kind(config.encoding)
        others = dict(config.model_extra or {})
        if problem := kind.key_problem(others):
            raise place.error(problem)
        moving = None
        if (driver := others.pop(kind.role, None)) is not None:
            moving = (place / kind.role).validate(DeviceConfig, driver)
        if moving and config.simulator:
            raise place.error(BOTH_BACKENDS)
        own = {key: others.pop(key) for key in keys_of(kind.Settings) if key in others}

        return cls(config, place, kind, place.validate(kind.Settings, own), moving, others)

    @property
    def valid_keys(self) -> list[str]:
        """Besides a simulator's."""
        return list(dict.fromkeys([*BENCH_KEYS, self.kind.role, *keys_of(self.kind.Settings)]))

    @property
    def misplaced(self) -> dict[str, str]:
        """The cure for each key that belongs to the experiment, or to another kind of bench."""
        cures = dict(NOT_IN_A_BENCH)
        for name, kind in plugins("encoding").items():
            for key in keys_of(kind.Settings):
                cures[key] = f"{key} needs 'encoding: {name}' beside it"
        return cures

    def drivers(self) -> Iterator[tuple[str, type[Device], Section]]:
        """Each instrument's role, its driver and its checked settings."""
        needed = [self.kind.role, *SOURCES[self.config.source].roles]
        sections = {self.kind.role: self.moving}
        sections |= {role: getattr(self.config, role) for role in ROLES}
        for role, section in sections.items():
            place = self.place / role
            if section:
                with (place / "driver").blamed():
                    driver = plugin(role, section.driver)
                settings = place.validate(driver.Settings, section.model_extra, also=["driver"])
                yield role, driver, settings
            elif role in needed:
                listed = f"{', '.join(needed[:-1])} and {needed[-1]}"
                raise place.error(f"is missing; a bench needs {listed}, or 'simulator: ideal'")

    def driver_keys(self) -> dict[str, Any]:
        """The drivers' checked settings, as in `Setup.backends`."""
        keys: dict[str, Any] = {}
        for role, _, settings in self.drivers():
            section = self.moving if role == self.kind.role else getattr(self.config, role)
            assert section
            keys[f"{role}.driver"] = section.driver
            aliases = {name: field.alias for name, field in type(settings).model_fields.items()}
            for name, value in plain(settings).items():
                keys[f"{role}.{aliases.get(name) or name}"] = value
        return keys


def _simulator(name: str, section: BenchSection, setup: Setup, state: Complex) -> Simulator:
    place = section.place
    with (place / "simulator").blamed():
        simulator = section.kind.simulator(plugin("simulator", name))
    if simulator is None:
        able = [own for own, each in plugins("simulator").items() if section.kind.simulator(each)]
        cure = f"use {quoted(able[0])}" if able else "name the bench's instruments"
        raise (place / "encoding").error(
            f"the simulator cannot simulate {section.kind.title}; {cure}"
        )
    if setup.source not in simulator.sources:
        raise (place / "source").error(f"the simulator has no {setup.source} source; use 'ideal'")
    settings = place.validate(
        simulator.Settings, section.others, also=section.valid_keys, misplaced=section.misplaced
    )
    with place.blamed():
        bench = simulator.build(settings, replace(setup, flawless=simulator.flawless))
        bench.emit(state)
    bench.setup = replace(
        bench.setup,  # which may be one of the simulator's own making
        encoding=setup.encoding,
        simulator=name,
        flawless=simulator.flawless,
        backends=plain(getattr(bench, "settings", settings).model_dump()),
    )
    return bench


def _instruments(section: BenchSection, setup: Setup) -> Bench:
    config = section.config
    place = section.place
    for key in section.others:
        cure = section.misplaced.get(key) or suggest(key, section.valid_keys)
        if key in SIMULATOR_KEYS:
            cure = "it needs 'simulator' beside it"
        raise (place / key).error(f"unknown key; {cure}")
    source = setup.light_source
    setup = replace(
        setup,
        max_count_rate_hz=setup.max_count_rate_hz or source.most_counts * source.exposure_per_s,
        retry_wait_s=config.retry_wait_s,
        backends=section.driver_keys(),
    )
    if speed := config.emulator_speed:
        setup = replace(setup, clock=VirtualClock() if speed == "virtual" else WallClock(speed))
    devices: dict[str, Any] = {}
    for role, driver, settings in section.drivers():
        with (place / role).blamed():
            devices[role] = driver(settings, setup)
    actuator = devices[section.kind.role]
    switch = devices.get("aom") or devices.get("shutter") or NoShutter(None, setup)
    counter = devices["counter"]
    with (place / section.kind.role / "driver").blamed():
        section.kind.require_able(actuator)
    if not isinstance(counter, _COUNTERS[setup.source]):
        other = next(name for name in _COUNTERS if name != setup.source)
        raise (place / "counter" / "driver").error(
            f"cannot count a {setup.source} source; name another, or write 'source: {other}'"
        )
    if setup.timed and isinstance(counter, TimedCounter) and counter.window_s:
        setup = replace(setup, singles=2, window_s=counter.window_s)
    bench = (EmulatedBench if speed else Bench)(actuator, switch, devices["counter"], setup)
    bench.hang_timeout_s = config.hang_timeout_s
    return bench
