"""From an experiment file to the programme of its run."""

from collections.abc import Iterator
from dataclasses import asdict
from datetime import datetime
from typing import Any

import numpy as np

from labtomo.acquisition.cycling import cycled
from labtomo.acquisition.monitoring import monitoring_greys, with_monitoring
from labtomo.acquisition.schedule import plan_stages, pulses_per_round
from labtomo.bench import Bench, Simulator
from labtomo.config.experiment import Experiment
from labtomo.errors import InputError
from labtomo.masks.amplitude_phase import (
    displayed_kets,
    preparation_greys,
    scheme_greys,
    with_preparation,
)
from labtomo.masks.calibration import NOMINAL, Calibration, nominal_calibration
from labtomo.masks.calibration_folder import read_calibration
from labtomo.masks.calibration_trust import calibration_warnings, is_flawed
from labtomo.projectors import checked_condition_number, singular_values
from labtomo.runfile.identity import plain
from labtomo.runfile.programme import Programme
from labtomo.schemes.custom import fingerprint
from labtomo.schemes.scheme import Scheme, build_scheme
from labtomo.states import fidelity, normalised
from labtomo.support.arrays import Grey

# Beyond this condition number, rounding to 8 bits can remove a parameter altogether.
_FRAGILE = 200
_FAITHFUL_STATE, _FAITHFUL_SETTING = 0.99, 0.9


def build_programme(experiment: Experiment, bench: Bench) -> Programme:
    """Everything that the run will show and fire. No instrument is contacted."""
    which_bench = bench_identity(experiment, bench)
    calibration = _calibration(experiment, which_bench)
    scheme = build_scheme(experiment)
    plan, later = plan_stages(experiment, scheme)
    if later:
        projections = scheme_greys(np.concatenate([scheme.kets, later.kets]), calibration)
    else:
        plan, projections = cycled(plan, scheme.kets, calibration)
    preparation = preparation_greys(experiment.state, calibration)
    grey = with_preparation(preparation, projections)
    if scheme.condition_number > _FRAGILE:
        _check_displayed(experiment, grey[: len(scheme.kets)], calibration)
    if is_flawed(which_bench):
        plan = with_monitoring(plan, len(grey), bench.setup)
        grey = np.concatenate([grey, monitoring_greys(preparation, calibration)])
    identity = _identity(experiment, scheme) | which_bench
    return Programme(
        state=experiment.state,
        scheme=scheme,
        plan=plan,
        grey=grey,
        source_grey=grey[0],
        calibration=calibration,
        identity=identity | {"calibration": NOMINAL if calibration.nominal else calibration.digest},
        later=later,
        **config_texts(experiment),
    )


def bench_warnings(experiment: Experiment, bench: Bench, programme: Programme) -> Iterator[str]:
    """What is amiss with the calibration, and what the panels cannot show."""
    calibration, scheme = programme.calibration, programme.scheme
    simulated = experiment.bench.simulated
    yield from calibration_warnings(calibration, programme.identity, datetime.now(), simulated)
    if calibration.nominal:
        return
    prepared = normalised(calibration.prepared_field(programme.source_grey))
    if (best := fidelity(prepared, programme.state)) < _FAITHFUL_STATE:
        yield (
            f"The panels cannot show this state exactly: the nearest has fidelity {best:.3f} with "
            "it, for lack of phase range or of extinction. The run will measure that one."
        )
    shown = displayed_kets(programme.grey[: len(scheme.kets)], calibration)[0]
    overlap = abs((shown.conj() * scheme.kets).sum(axis=1)) ** 2
    if (poor := overlap < _FAITHFUL_SETTING).any():
        yield (
            f"The panels cannot show {poor.sum()} of the {poor.size} settings well: the worst has "
            f"fidelity {overlap.min():.3f} with its ket. The estimate uses the kets really shown, "
            "but may be noisier."
        )


def config_texts(experiment: Experiment) -> dict[str, Any]:
    """The fields of a Programme that only repeat the experiment file."""
    return {
        "name": experiment.config.name,
        "notes": experiment.config.notes,
        "config_name": experiment.path.name.encode("utf-8", "replace").decode(),
        "config_text": experiment.text,
        "bench_text": experiment.bench_text,
    }


def bench_identity(experiment: Experiment, bench: Bench) -> dict[str, Any]:
    """What makes a bench the same one. Addresses and a simulator's speed may change."""
    identity = {
        "bench.simulator": experiment.bench.simulator,
        "bench.wavelength": bench.setup.wavelength_m,
        "bench.repetition_rate": bench.setup.repetition_rate_hz,
        **{f"bench.geometry.{key}": value for key, value in asdict(bench.setup.geometry).items()},
    }
    if isinstance(bench, Simulator):
        settings = bench.settings.model_dump(exclude={"speed"})
        identity |= {f"bench.{key}": value for key, value in settings.items()}
    return {key: plain(value) for key, value in identity.items()}


def _calibration(experiment: Experiment, bench: dict[str, Any]) -> Calibration:
    folder = experiment.config.calibration
    if folder is None:
        return nominal_calibration()
    with (experiment.place / "calibration").blamed():
        return read_calibration(folder, bench)


def _identity(experiment: Experiment, scheme: Scheme) -> dict[str, Any]:
    config = experiment.config
    identity = {
        "dimension": config.dimension,
        "state": experiment.state,
        **{f"scheme.{key}": value for key, value in config.scheme},
        "scheme.kets": fingerprint(scheme.kets) if config.scheme.kets else None,
        "adaptive": config.adaptive,
        "rounds": config.rounds,
        "pulses_per_round": pulses_per_round(experiment, len(scheme.kets)),
        "order": config.order,
        "order_seed": config.order_seed,
    }
    return {key: plain(value) for key, value in identity.items()}


def _check_displayed(experiment: Experiment, grey: Grey, calibration: Calibration) -> None:
    kets, throughput = displayed_kets(grey, calibration)
    try:
        checked_condition_number(singular_values(kets * np.sqrt(throughput)[:, None]))
    except InputError as error:
        raise (experiment.place / "scheme").error(
            f"as 8-bit panels display them, {error}; choose better conditioned settings"
        ) from None
