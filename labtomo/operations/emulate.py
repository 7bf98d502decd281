"""`labtomo emulate`: put a simulated bench behind the wires of real instruments."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from labtomo.acquisition.planning import build_programme
from labtomo.bench import Simulator, WallClock
from labtomo.bench.backends import BenchSection, build_bench
from labtomo.config.experiment import Experiment, read_experiment
from labtomo.errors import InputError
from labtomo.events import Emit, Serving
from labtomo.operations.job import Job
from labtomo.operations.rewriting import bench_keys, experiment_keys, write_experiment
from labtomo.operations.show import brightest_state
from labtomo.support.files.storage import PathName, refuse_existing
from labtomo.support.system.plugins import plugin

_HEADER = "# Written by labtomo emulate. Its addresses hold only while that command runs.\n"


class EmulateJob(Job[None]):
    """The job of `emulate`, which has the same arguments. It serves until it is stopped."""

    task = "emulation"
    bench: Simulator

    def __init__(
        self,
        config: PathName,
        output: PathName,
        *,
        counter: str = "sr400",
        faults: float = 0.0,
        old_gateware: bool = False,
    ) -> None:
        if not 0 <= faults <= 1:
            raise InputError(f"the chance of a fault is {faults:g}; give one from 0 to 1")
        experiment = read_experiment(config)
        bench = build_bench(experiment)
        if not isinstance(bench, Simulator):
            raise experiment.bench_place.error(
                "names instruments; emulate needs 'simulator: ideal'"
            )
        if obstacle := bench.setup.kind.without_emulator:
            raise (experiment.bench_place / "encoding").error(obstacle)
        super().__init__(experiment, bench)
        self._output = Path(output)
        self._options = counter, faults, old_gateware

    @contextmanager
    def serving(self) -> Iterator[Any]:
        """The emulators, whose `sections` are their drivers' keys."""
        output = self._output
        refuse_existing(output, "delete it if an earlier emulator left it, or choose another name")
        _set_source(self.experiment, self.bench)
        with plugin("emulator", "loopback")(self.bench, *self._options) as emulation:
            wired = experiment_keys(self.experiment, output.parent)
            speed = self.bench.setup.clock.speed
            wired["bench"] = _wired_bench(self.experiment, speed) | emulation.sections
            write_experiment(output, _HEADER, wired)
            yield emulation

    def _work(self, emit: Emit) -> None:
        with self.serving() as emulation:
            sections = emulation.sections.values()
            emit(Serving({section["driver"]: section["address"] for section in sections}))
            WallClock().sleep(math.inf)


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
    job = EmulateJob(config, output, counter=counter, faults=faults, old_gateware=old_gateware)
    with job.serving() as emulation:
        yield emulation


def _set_source(experiment: Experiment, bench: Simulator) -> None:
    """Set the attenuators for the experiment's state, since no driver can ask for that."""
    config = experiment.config
    if config.calibration and not config.calibration.exists():  # it may yet be measured here
        experiment = replace(experiment, config=config.model_copy(update={"calibration": None}))
    programme = build_programme(experiment, bench.setup)
    encoding = programme.encoding
    mask = programme.source_mask
    if experiment.states:
        mask = encoding.preparing(brightest_state(experiment, encoding)[1])
    bench.set_light(mask)


def _wired_bench(experiment: Experiment, speed: float | None) -> dict[str, Any]:
    """The bench's keys without the simulator's."""
    dropped = {"simulator", *BenchSection.read(experiment.bench, experiment.bench_place).others}
    kept = {key: value for key, value in bench_keys(experiment).items() if key not in dropped}
    # An emulator restarts in no time.
    return {"retry_wait": "100 ms"} | kept | {"emulator_speed": f"{speed or 'virtual'}"}
