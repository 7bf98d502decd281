"""`labtomo emulate`: put a simulated bench behind the wires of real instruments."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, ClassVar

import yaml
from pydantic import BaseModel

from labtomo.acquisition.planning import build_programme
from labtomo.bench import Simulator
from labtomo.bench.backends import build_bench
from labtomo.config.experiment import Experiment, read_experiment
from labtomo.errors import InputError
from labtomo.support.storage import PathName, publish, refuse_existing

_HEADER = "# Written by labtomo emulate. Its addresses hold only while that command runs.\n"


@contextmanager
def emulate(
    config: PathName,
    output: PathName,
    *,
    counter: str = "sr400",
    faults: float = 0.0,
    old_gateware: bool = False,
) -> Iterator[Any]:
    """Serve emulated instruments on this computer for as long as the `with` block lasts.

    `config` names a simulated bench. `output` becomes the same experiment with the real drivers.
    `faults` is the chance that a request meets a fault. With `old_gateware` the FPGA draws only
    narrow phase stripes.
    """
    output = Path(output)
    if not 0 <= faults <= 1:
        raise InputError(f"the chance of a fault is {faults:g}; give one from 0 to 1")
    experiment = read_experiment(config)
    bench = build_bench(experiment)
    if not isinstance(bench, Simulator):
        raise experiment.bench_place.error("names instruments; emulate needs 'simulator: ideal'")
    refuse_existing(output, "delete it if an earlier emulator left it, or choose another name")
    _set_source(experiment, bench)
    serve = entry_points(group="labtomo.emulators")["loopback"].load()
    with serve(bench, counter, faults, old_gateware) as emulation:
        wired = _rebased(experiment.place.document.data, experiment.config, output.parent)
        wired["bench"] = _wired_bench(experiment, bench.setup.clock.speed) | emulation.sections
        text = yaml.dump(wired, Dumper=_Dumper, sort_keys=False, allow_unicode=True)
        publish(output, (_HEADER + text).encode())
        yield emulation


def _set_source(experiment: Experiment, bench: Simulator) -> None:
    """Set the attenuators for the experiment's state, since no driver can ask for that."""
    config = experiment.config
    if config.calibration and not config.calibration.exists():  # it may yet be measured here
        experiment = replace(experiment, config=config.model_copy(update={"calibration": None}))
    bench.show(build_programme(experiment, bench.setup).source_mask)
    bench.set_attenuators()


def _wired_bench(experiment: Experiment, speed: float | None) -> dict[str, Any]:
    """The bench's keys without the simulator's."""
    data = experiment.bench_place.document.data
    for key in experiment.bench_place.keys:
        data = data[str(key)]
    dropped = {"simulator", *(experiment.bench.model_extra or ())}
    kept = {key: value for key, value in data.items() if key not in dropped}
    # An emulator restarts in no time.
    return {"retry_wait": "100 ms"} | kept | {"emulator_speed": f"{speed or 'virtual'}"}


def _rebased(data: Any, checked: object, folder: Path) -> Any:
    """A config's data, with each path made relative to another folder."""
    if isinstance(checked, Path):
        path = checked.resolve()
        with suppress(ValueError):  # on Windows, another drive
            path = Path(os.path.relpath(path, folder.resolve()))
        return path.as_posix()
    if isinstance(checked, BaseModel) and isinstance(data, dict):
        return {key: _rebased(data[key], getattr(checked, key, None), folder) for key in data}
    return data


class _Dumper(yaml.SafeDumper):
    """A config's scalars are all text, so only one that would read as null needs quotes."""

    yaml_implicit_resolvers: ClassVar = {  # type: ignore[misc]
        first: [(tag, pattern) for tag, pattern in resolvers if tag.endswith(":null")]
        for first, resolvers in yaml.SafeDumper.yaml_implicit_resolvers.items()
    }
