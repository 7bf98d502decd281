"""From an experiment file to the programme of its run."""

from dataclasses import asdict
from typing import Any

import numpy as np

from labtomo.adaptive.stages import plan_stages
from labtomo.arrays import Grey
from labtomo.bench import Bench, Simulator
from labtomo.config.experiment import Experiment
from labtomo.errors import InputError
from labtomo.masks.calibration import Calibration, nominal_calibration
from labtomo.masks.greys import (
    displayed_kets,
    preparation_greys,
    projection_greys,
    with_preparation,
)
from labtomo.plan import pulses_per_round
from labtomo.projectors import checked_condition_number, singular_values
from labtomo.runfile.identity import plain
from labtomo.runfile.run import Programme
from labtomo.schemes.scheme import build_scheme

# Beyond this condition number, rounding to 8 bits can remove a parameter altogether.
_FRAGILE = 200


def build_programme(experiment: Experiment, bench: Bench) -> Programme:
    """Everything that the run will show and fire. No instrument is contacted."""
    config = experiment.config
    if config.calibration:
        raise (experiment.place / "calibration").error("is not available in this version")
    calibration = nominal_calibration()
    scheme = build_scheme(experiment)
    plan, later = plan_stages(experiment, scheme)
    kets = np.concatenate([scheme.kets, later.kets]) if later else scheme.kets
    preparation = preparation_greys(experiment.state, calibration)
    grey = with_preparation(preparation, projection_greys(kets, calibration))
    if scheme.condition_number > _FRAGILE:
        _check_displayed(experiment, grey[: len(scheme.kets)], calibration)
    return Programme(
        state=experiment.state,
        scheme=scheme,
        plan=plan,
        grey=grey,
        source_grey=grey[0],
        calibration=calibration,
        identity=_identity(experiment, len(scheme.kets)) | bench_identity(experiment, bench),
        later=later,
        name=config.name,
        notes=config.notes,
        config_name=experiment.path.name.encode("utf-8", "replace").decode(),
        config_text=experiment.text,
        bench_text=experiment.bench_text,
    )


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


def _identity(experiment: Experiment, settings: int) -> dict[str, Any]:
    config = experiment.config
    identity = {
        "dimension": config.dimension,
        "state": experiment.state,
        **{f"scheme.{key}": value for key, value in config.scheme},
        "adaptive": config.adaptive,
        "rounds": config.rounds,
        "pulses_per_round": pulses_per_round(experiment, settings),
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
            f"as 8-bit panels display them, {error}; choose a better conditioned fiducial"
        ) from None
