"""Build the bench that a config names, from backends found through entry points."""

import sys
from dataclasses import replace
from functools import lru_cache
from importlib.metadata import EntryPoints, entry_points
from typing import Any

from labtomo.bench.assembly import Bench, EmulatedBench, Simulator
from labtomo.bench.clock import VirtualClock, WallClock
from labtomo.bench.devices import Counter
from labtomo.bench.setup import Setup
from labtomo.bench.timed import NoShutter, TimedCounter
from labtomo.config.bench import ROLES, BenchConfig
from labtomo.config.experiment import BENCH_KEYS, NOT_IN_A_BENCH, SIMULATOR_KEYS, Experiment
from labtomo.config.validation import Place, plain
from labtomo.errors import quoted, suggest
from labtomo.masks.geometry import fit_geometry
from labtomo.masks.holograms.fitting import fit_holograms
from labtomo.masks.holograms.layout import Holograms

# No single-photon experiment comes near this, so it is the limit where the bench sets none.
_MOST_COUNTS_A_PULSE, _MOST_COUNTS_A_SECOND = 10, 1e6


def build_bench(experiment: Experiment) -> Bench:
    """The experiment's bench with every setting checked, and no instrument contacted yet."""
    config, place = experiment.bench, experiment.bench_place
    holograms, dimension = _holograms(experiment), experiment.config.dimension
    setup = Setup(
        geometry=holograms.geometry
        if holograms
        else fit_geometry(config.geometry, dimension, place / "geometry"),
        encoding=config.encoding,
        holograms=holograms,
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
    )
    if config.simulator:
        simulator = _backend("simulator", config.simulator, place / "simulator")
        if not (simulator := simulator.with_holograms() if holograms else simulator):
            raise (place / "encoding").error("the simulator has no holograms; use 'ideal'")
        if config.source not in simulator.sources:
            raise (place / "source").error(
                f"the simulator has no {config.source} source; use 'ideal'"
            )
        settings = place.validate(
            simulator.Settings, config.model_extra, also=BENCH_KEYS, misplaced=NOT_IN_A_BENCH
        )
        with place.blamed():
            bench: Simulator = simulator.build(settings, setup)
            bench.emit(experiment.state)
        keys = plain(getattr(bench, "settings", settings).model_dump())
        bench.setup = replace(bench.setup, simulator=config.simulator, backends=keys)
        return bench
    for key in config.model_extra or ():
        cure = (
            "it needs 'simulator' beside it" if key in SIMULATOR_KEYS else NOT_IN_A_BENCH.get(key)
        )
        raise (place / key).error(f"unknown key; {cure or suggest(key, BENCH_KEYS)}")
    usual_hz = (
        _MOST_COUNTS_A_SECOND if setup.timed else _MOST_COUNTS_A_PULSE * setup.repetition_rate_hz
    )
    limit_hz = setup.max_count_rate_hz or usual_hz
    setup = replace(setup, max_count_rate_hz=limit_hz, retry_wait_s=config.retry_wait_s)
    if speed := config.emulator_speed:
        setup = replace(setup, clock=VirtualClock() if speed == "virtual" else WallClock(speed))
    own: dict[str, Any] = {}
    setup = replace(setup, backends=own)
    devices = {role: _device(role, config, setup, place / role, own) for role in _roles(config)}
    slm, counter = devices["slm"], devices["counter"]
    aom = devices.get("aom") or devices.get("shutter") or NoShutter(None, setup)
    if holograms and not slm.draws_holograms:
        raise (place / "slm" / "driver").error("cannot draw holograms; use 'video'")
    if not isinstance(counter, TimedCounter if setup.timed else Counter):
        cure = "pulsed" if setup.timed else "continuous"
        raise (place / "counter" / "driver").error(
            f"cannot count a {config.source} source; name another, or write 'source: {cure}'"
        )
    if setup.timed and isinstance(counter, TimedCounter) and counter.window_s:
        setup = replace(setup, singles=2, window_s=counter.window_s)
    instruments = (EmulatedBench if speed else Bench)(slm, aom, counter, setup)
    instruments.hang_timeout_s = config.hang_timeout_s
    return instruments


def _holograms(experiment: Experiment) -> Holograms | None:
    config, sizes = experiment.bench, experiment.config.subsystems
    if config.encoding != "grating":
        if sizes:
            raise (experiment.place / "subsystems").error(
                "a pair needs a hologram in each arm; give the bench 'encoding: grating'"
            )
        return None
    return fit_holograms(
        config.holograms,
        config.modes,
        sizes or [experiment.config.dimension],
        experiment.bench_place / "holograms",
        real=not (config.simulator or config.emulator_speed),
    )


def driver_keys(config: BenchConfig, place: Place) -> dict[str, Any]:
    """The checked settings of a bench's drivers, as in `Setup.backends`."""
    own: dict[str, Any] = {}
    for role in _roles(config):
        _driver(role, config, place / role, own)
    return own


def _roles(config: BenchConfig) -> list[str]:
    """The instruments that the bench must have, and its shutter if it has one."""
    needed = "slm", "counter", "aom" * (config.source == "pulsed")
    return [role for role in ROLES if role in needed or getattr(config, role)]


def _device(role: str, config: BenchConfig, setup: Setup, place: Place, own: dict[str, Any]) -> Any:
    driver, settings = _driver(role, config, place, own)
    with place.blamed():
        return driver(settings, setup)


def _driver(role: str, config: BenchConfig, place: Place, own: dict[str, Any]) -> tuple[Any, Any]:
    """A role's driver and its checked settings, which are added to `own` by the config's keys."""
    section = getattr(config, role)
    if section is None:
        needed = "slm, aom and counter" if config.source == "pulsed" else "slm and counter"
        raise place.error(f"is missing; a bench needs {needed}, or 'simulator: ideal'")
    driver = _backend(role, section.driver, place / "driver")
    settings = place.validate(driver.Settings, section.model_extra, also=["driver"])
    aliases = {name: field.alias for name, field in type(settings).model_fields.items()}
    keys = {"driver": section.driver} | plain(settings)
    own |= {f"{role}.{aliases.get(key) or key}": value for key, value in keys.items()}
    return driver, settings


@lru_cache(maxsize=16)
def _installed(role: str, search_path: tuple[str, ...]) -> EntryPoints:
    """Remembered for each search path, since a look opens a file of every installed package."""
    return entry_points(group=f"labtomo.{role}s")


def _backend(role: str, name: str, place: Place) -> Any:
    if name not in _installed(role, tuple(sys.path)).names:
        _installed.cache_clear()  # it may have been installed since
    installed = _installed(role, tuple(sys.path))
    if name not in installed.names:
        cure = suggest(name, sorted(installed.names))
        raise place.error(f"no {role} called {quoted(name)} is installed; {cure}")
    try:
        return installed[name].load()
    except ImportError as error:
        raise place.error(f"cannot be loaded ({error}); install what it needs") from None
