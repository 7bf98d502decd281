"""`labtomo show`: hold one mask, and count behind it once a second."""

import math
import os
from collections.abc import Callable
from datetime import datetime
from typing import Literal, get_args

import numpy as np

from labtomo.bench import Setup, WallClock
from labtomo.bench.backends import build_bench
from labtomo.bench.calibration import Calibration, calibration_warnings, nominal_calibration
from labtomo.bench.calibration_folder.reading import manifest_path, read_calibration
from labtomo.bench.encoding import Encoding
from labtomo.bench.meter import Meter
from labtomo.config.experiment import Experiment, read_experiment
from labtomo.errors import InputError, quoted, suggest
from labtomo.events import Emit, LiveRate, Warned, warning_log
from labtomo.operations.job import Job, calling, coded
from labtomo.operations.notices import guard_notice
from labtomo.operations.photon_meter import PhotonMeter
from labtomo.states import normalised
from labtomo.support.arrays import Complex, Mask
from labtomo.support.files.storage import PathName
from labtomo.support.system.interrupts import interruptible

log = warning_log(__name__, "phase-stripes")

Held = Literal["open", "dark", "prepared"]
READING_S = 1.0


class ShowJob(Job[LiveRate]):
    """The job of `show`, which has the same arguments and result."""

    task = "show"

    def __init__(
        self,
        config: PathName,
        *,
        masks: Held = "open",
        seconds: float | None = None,
        efficiency: float | None = None,
    ) -> None:
        if masks not in get_args(Held):
            cure = suggest(str(masks), get_args(Held))
            raise InputError(f"there are no masks called {quoted(masks)}; {cure}")
        if seconds is not None and not 0 < seconds < math.inf:
            raise InputError(f"cannot show masks for {seconds:g} s; give a time above 0")
        if efficiency is not None and not 1e-9 <= efficiency <= 1:
            raise InputError(f"the efficiency is {efficiency:g}; give one above 0 and at most 1")
        experiment = read_experiment(config)
        super().__init__(experiment, build_bench(experiment))
        self._seconds = seconds or math.inf
        calibration, self._calibration_warnings = _calibration(experiment, self.bench.setup)
        calibration = self.bench.setup.applicable(calibration)
        setup = self.bench.setup.drawn_for(calibration)
        self.bench.encoding = encoding = setup.encoding_with(calibration)
        state = brightest_state(experiment, encoding)[1]
        self._source_mask = setup.kind.source_mask(encoding, state)
        throughput = None
        if masks == "prepared":
            self._mask, throughput = brightest_mask(encoding, state)
            self._source_mask = self._mask
        elif masks == "open":
            self._mask = encoding.open()
        elif (dark := encoding.dark()) is not None:
            self._mask = dark
        else:
            raise InputError("this kind of bench has no dark mask; block the beam by hand")
        self._photons = PhotonMeter(setup, calibration, throughput, efficiency)

    @property
    def warnings(self) -> tuple[Warned, ...]:
        return (*coded("calibration", self._calibration_warnings), *super().warnings)

    def _work(self, emit: Emit) -> LiveRate:
        bench = self.bench
        guard_notice(self.experiment, bench, self.task, self.experiment.path)
        with interruptible(), bench.reserved(), bench:
            for warning in bench.setup.kind.opening_warnings(bench, bench.encoding.calibration):
                log.warning("%s", warning)
            bench.set_light(self._source_mask)
            return self._hold(Meter(bench), emit)

    def _hold(self, meter: Meter, emit: Emit) -> LiveRate:
        wanted = min(READING_S, self._seconds) * meter.source.exposure_per_s
        exposure = meter.source.rounded(np.array(wanted)).item()
        real = WallClock()
        began_s = real.now_s()
        end_s = began_s + self._seconds
        while True:
            due_s = min(real.now_s() + READING_S, end_s)
            rate = self._photons.add(meter.hold(self._mask, exposure), real.now_s() - began_s)
            emit(rate)
            real.sleep(due_s - real.now_s())  # only a simulator is ever early
            if real.now_s() >= end_s:
                return rate


def show(
    config: PathName,
    *,
    masks: Held = "open",
    seconds: float | None = None,
    efficiency: float | None = None,
    progress: Callable[[LiveRate], None] | None = None,
) -> LiveRate:
    """Hold one set of masks, and call `progress` with a reading each second.

    It returns the last reading after `seconds` of real time. Without `seconds` it runs until
    Ctrl-C. The light is turned off however it ends.

    `masks` is `open`, `dark` or `prepared`. With holograms, `open` shows plain gratings. `prepared`
    shows the experiment's state under its brightest projection, and reports the photons behind the
    preparation. For a series, it shows the state that passes the most light.

    The photons are reported times the detection efficiency, unless you give that as `efficiency`.
    For a pair, the reading counts pairs, and `efficiency` is that of each arm.
    """
    job = ShowJob(config, masks=masks, seconds=seconds, efficiency=efficiency)
    return job.run(calling(LiveRate, progress))


def _calibration(experiment: Experiment, setup: Setup) -> tuple[Calibration, list[str]]:
    """The experiment's with its warnings, if it exists: the light is set before it is measured."""
    folder = experiment.config.calibration
    if not folder:
        return nominal_calibration(), []
    if not os.path.isfile(manifest_path(folder)):  # noqa: PTH113 (it never raises)
        return nominal_calibration(), [
            f"There is no finished calibration in {folder} yet, so the panels and the detector "
            "are taken to be perfect."
        ]
    with (experiment.place / "calibration").blamed():
        calibration = read_calibration(folder, setup.identity())
    warnings = calibration_warnings(calibration, datetime.now(), setup.flawed, setup.simulated)
    return calibration, list(warnings)


def brightest_state(experiment: Experiment, encoding: Encoding) -> tuple[str, Complex]:
    """The name and the ket of the state that the attenuators are set for.

    Of a series it is the first that passes the most light, so that none has more photons a pulse.
    """

    def passed(named: tuple[str, Complex]) -> float:
        return round(float(np.linalg.norm(encoding.prepared(encoding.preparing(named[1])))), 9)

    return max(experiment.states.items(), key=passed, default=("", experiment.state))


def brightest_mask(encoding: Encoding, state: Complex) -> tuple[Mask, float]:
    """The state's preparation under its brightest projection, and the share that it passes."""
    prepared = encoding.preparing(state)
    field = normalised(encoding.prepared(prepared))
    masks = encoding.brightest(prepared)[None]
    lighter = encoding.projecting(prepared, encoding.measured(masks)[0], exact=False)
    masks = np.concatenate([masks, lighter])
    kets, throughput = encoding.measured(masks)
    passed = throughput * abs(kets.conj() @ field) ** 2
    return masks[passed.argmax()], float(passed.max())
