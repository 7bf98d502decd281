"""`labtomo emulate`: put a simulated bench behind the wires of real instruments."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from labtomo.acquisition.planning import build_programme
from labtomo.acquisition.rewriting import bench_keys, experiment_keys, write_experiment
from labtomo.acquisition.showing import brightest_state
from labtomo.bench import Simulator
from labtomo.bench.backends import build_bench
from labtomo.config.experiment import Experiment, read_experiment
from labtomo.errors import InputError
from labtomo.support.storage import PathName, refuse_existing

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

    `config` is an experiment file with a simulated bench. The same experiment is written to
    `output` with the real drivers, pointed at the emulators. `counter` chooses the counter to
    emulate, and `faults` is the chance that a request meets a fault. With `old_gateware`, the FPGA
    draws only narrow phase stripes.
    """
    output = Path(output)
    if not 0 <= faults <= 1:
        raise InputError(f"the chance of a fault is {faults:g}; give one from 0 to 1")
    experiment = read_experiment(config)
    bench = build_bench(experiment)
    if not isinstance(bench, Simulator):
        raise experiment.bench_place.error("names instruments; emulate needs 'simulator: ideal'")
    if bench.setup.holograms:
        raise (experiment.bench_place / "encoding").error(
            "the emulated FPGA cannot draw holograms; give this file to 'labtomo acquire' as it "
            "is, or try a counter's driver with 'bench: {simulator: ideal, source: continuous}'"
        )
    refuse_existing(output, "delete it if an earlier emulator left it, or choose another name")
    _set_source(experiment, bench)
    serve = entry_points(group="labtomo.emulators")["loopback"].load()
    with serve(bench, counter, faults, old_gateware) as emulation:
        wired = experiment_keys(experiment, output.parent)
        wired["bench"] = _wired_bench(experiment, bench.setup.clock.speed) | emulation.sections
        write_experiment(output, _HEADER, wired)
        yield emulation


def _set_source(experiment: Experiment, bench: Simulator) -> None:
    """Set the attenuators for the experiment's state, since no driver can ask for that."""
    config = experiment.config
    if config.calibration and not config.calibration.exists():  # it may yet be measured here
        experiment = replace(experiment, config=config.model_copy(update={"calibration": None}))
    programme = build_programme(experiment, bench.setup)
    encoding, mask = programme.encoding, programme.source_mask
    if experiment.states:
        mask = encoding.preparing(brightest_state(experiment, encoding)[1])
    bench.show(mask)
    bench.set_attenuators()


def _wired_bench(experiment: Experiment, speed: float | None) -> dict[str, Any]:
    """The bench's keys without the simulator's."""
    dropped = {"simulator", *(experiment.bench.model_extra or ())}
    kept = {key: value for key, value in bench_keys(experiment).items() if key not in dropped}
    # An emulator restarts in no time.
    return {"retry_wait": "100 ms"} | kept | {"emulator_speed": f"{speed or 'virtual'}"}
