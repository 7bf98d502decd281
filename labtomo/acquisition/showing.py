"""`labtomo show`: hold one mask, and count behind it once a second."""

import logging
import math
import os
from collections.abc import Callable
from datetime import datetime
from typing import Literal, get_args

import numpy as np

from labtomo.acquisition.light_meter import LightMeter, LiveRate
from labtomo.acquisition.notifying import guard_notice
from labtomo.acquisition.sequencer import retried
from labtomo.bench import Bench, Reading, Setup, WallClock
from labtomo.bench.assembly import set_simulated_light
from labtomo.bench.backends import build_bench
from labtomo.config.experiment import Experiment, read_experiment
from labtomo.errors import InputError, quoted, suggest
from labtomo.masks.calibration import Calibration, calibration_warnings, nominal_calibration
from labtomo.masks.encoding import Encoding
from labtomo.masks.folder.reading import MANIFEST, read_calibration
from labtomo.states import normalised
from labtomo.support.arrays import Complex, Mask
from labtomo.support.interrupts import interruptible
from labtomo.support.storage import PathName

log = logging.getLogger(__name__)

Held = Literal["open", "dark", "prepared"]
READING_S = 1.0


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
    if masks not in get_args(Held):
        cure = suggest(str(masks), get_args(Held))
        raise InputError(f"there are no masks called {quoted(masks)}; {cure}")
    if seconds is not None and not 0 < seconds < math.inf:
        raise InputError(f"cannot show masks for {seconds:g} s; give a time above 0")
    if efficiency is not None and not 1e-9 <= efficiency <= 1:
        raise InputError(f"the efficiency is {efficiency:g}; give one above 0 and at most 1")
    experiment = read_experiment(config)
    bench = build_bench(experiment)
    calibration, setup = bench.setup.applicable(_calibration(experiment, bench.setup)), bench.setup
    for warning in bench.warnings:
        log.warning("%s", warning)
    guard_notice(experiment, bench, "show", experiment.path)
    setup = setup.drawn_for(calibration)
    bench.encoding = encoding = setup.encoding_with(calibration)
    source, throughput = encoding.open(), None
    mask = encoding.dark() if masks == "dark" else source
    state = brightest_state(experiment, encoding)[1]
    if setup.holograms:  # a simulator's light is that of a run
        source = encoding.preparing(state)
    if masks == "prepared":
        mask, throughput = brightest_mask(encoding, state)
        source = mask
    with interruptible(), bench.reserved(), bench:
        if calibration.phase_margin_px and not bench.draws_margins():
            log.warning(
                "The calibration was made with wide phase stripes, and the SLMs draw narrow ones. "
                "Before a run, %s.",
                bench.slm.margin_cure,
            )
        set_simulated_light(bench, source)
        meter = LightMeter(setup, calibration, throughput, efficiency)
        return _hold(bench, mask, meter, seconds or math.inf, progress)


def _calibration(experiment: Experiment, setup: Setup) -> Calibration:
    """The experiment's, if it exists: the light has to be set before it can be measured."""
    folder = experiment.config.calibration
    if not folder:
        return nominal_calibration()
    if not os.path.isfile(folder if folder.name == MANIFEST else folder / MANIFEST):  # noqa: PTH113
        log.warning(
            "There is no finished calibration in %s yet, so the panels and the detector are taken "
            "to be perfect.",
            folder,
        )
        return nominal_calibration()
    with (experiment.place / "calibration").blamed():
        calibration = read_calibration(folder, setup.identity())
    for warning in calibration_warnings(calibration, datetime.now(), setup.flawed, setup.simulated):
        log.warning("%s", warning)
    return calibration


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


def _hold(
    bench: Bench,
    mask: Mask,
    meter: LightMeter,
    seconds: float,
    progress: Callable[[LiveRate], None] | None,
) -> LiveRate:
    exposure = min(READING_S, seconds) * bench.setup.exposure_per_s
    exposure = max(exposure, 1e-3) if bench.setup.timed else max(1, round(exposure))
    real, showing = WallClock(), False
    began_s = real.now_s()
    while True:
        due_s = min(real.now_s() + READING_S, began_s + seconds)
        reading, showing = _read(bench, mask, exposure, showing), True
        rate = meter.add(reading, real.now_s() - began_s)
        if progress:
            progress(rate)
        real.sleep(due_s - real.now_s())  # only a simulator is ever early
        if real.now_s() >= began_s + seconds:
            return rate


def _read(bench: Bench, mask: Mask, exposure: float, showing: bool) -> Reading:
    """One reading. The mask is sent only if the panels may lack it, so they need not settle."""

    def measure() -> Reading:
        nonlocal showing
        if not showing:
            bench.show(mask)
        showing = False  # by the time of a retry, they have been reconnected
        return bench.measure(exposure)

    return retried(bench, measure)
