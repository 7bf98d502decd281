"""From an experiment file to the programme of its run."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from labtomo.bench import Setup
from labtomo.bench.calibration import (
    NOMINAL,
    Calibration,
    nominal_calibration,
)
from labtomo.bench.calibration_folder.reading import read_calibration
from labtomo.config.experiment import Experiment
from labtomo.config.validation import plain
from labtomo.errors import InputError
from labtomo.estimation.steering.held_out import HELD_OUT
from labtomo.goals import goal_named
from labtomo.projectors import condition_number
from labtomo.runfile.programme import Programme
from labtomo.schemes.custom import fingerprint
from labtomo.schemes.scheme import Scheme
from labtomo.states import fidelity, normalised
from labtomo.support.arrays import Complex, Real

# Beyond this condition number, rounding to 8 bits can remove a parameter altogether.
_FRAGILE = 200
_FAITHFUL_STATE = 0.99
_FAITHFUL_SETTING = 0.9


def build_programme(experiment: Experiment, setup: Setup) -> Programme:
    """Everything that the run will show and count. No instrument is contacted."""
    goal = goal_named(experiment.goal)
    source = setup.light_source
    calibration = setup.applicable(_calibration(experiment, setup))
    setup = setup.drawn_for(calibration)
    encoding = setup.encoding_with(calibration)
    prepared = encoding.preparing(experiment.state)
    monitoring = goal.monitoring(experiment, encoding, prepared) if setup.flawed else None
    shares = goal.monitoring_shares(experiment, setup)
    share = monitoring.settings_share(shares) if monitoring and shares else 1
    schedule = goal.schedule(experiment, source)
    settings = goal.settings(schedule, setup, encoding, prepared, share)
    plan = settings.plan
    masks = settings.masks
    undecided = plan.mask[plan.stage > 0]
    if monitoring:
        if shares:
            plan = monitoring.in_every_round(plan, len(masks), shares)
        else:
            plan = monitoring.spread_through(plan, len(masks), setup)
        masks = np.concatenate([masks, monitoring.masks])
    round_exposure = source.to_exposure(schedule.ticks_per_round(settings.per_round))
    identity = plain(_identity(experiment, settings.scheme, round_exposure) | setup.identity())
    identity["calibration"] = NOMINAL if calibration.nominal else calibration.digest
    programme = goal.programme_type(
        state=experiment.state,
        scheme=settings.scheme,
        plan=replace(plan, exposure=source.to_exposure(plan.exposure)),
        kets=settings.kets,
        masks=masks,
        chosen=~np.isin(np.arange(len(masks)), undecided),
        source_mask=encoding.behind(prepared, masks[:1])[0],
        process=experiment.process,
        inputs=settings.inputs,
        setup=setup,
        calibration=calibration,
        identity=identity,
        **config_texts(experiment),
    )
    if goal.condition_number(programme) and settings.scheme.condition_number > _FRAGILE:
        _require_complete_as_shown(programme, experiment)
    return programme


def _calibration(experiment: Experiment, setup: Setup) -> Calibration:
    folder = experiment.config.calibration
    if not folder:
        return nominal_calibration()
    with (experiment.place / "calibration").blamed():
        return read_calibration(folder, setup.identity())


def _require_complete_as_shown(programme: Programme, experiment: Experiment) -> None:
    shown, throughput = _as_shown(programme)
    try:
        condition_number(shown * np.sqrt(throughput)[:, None])
    except InputError as error:
        raise (experiment.place / "scheme").error(
            f"as 8-bit panels display them, {error}; choose better conditioned settings"
        ) from None


def _as_shown(programme: Programme) -> tuple[Complex, Real]:
    return programme.encoding.measured(programme.masks[programme.stage(0)[1]])


def drawing_warnings(programme: Programme) -> Iterator[str]:
    """On what the calibrated panels cannot show."""
    scheme = programme.scheme
    if programme.calibration.nominal:
        return
    prepared = normalised(programme.encoding.prepared(programme.source_mask))
    if (best := fidelity(prepared, programme.state)) < _FAITHFUL_STATE:
        what = goal_named(programme.goal).words.prepared
        yield (
            f"The panels cannot show {what} exactly, for lack of phase range or of extinction. "
            f"The run will use the nearest ket that they can show, which has fidelity {best:.3f}."
        )
    shown = _as_shown(programme)[0]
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


def _identity(experiment: Experiment, scheme: Scheme, round_exposure: float) -> dict[str, Any]:
    config = experiment.config
    return {
        "dimension": config.dimension,
        "subsystems": config.subsystems,
        "process": experiment.process,
        "goal": config.goal,
        "stop_at": config.stop_at,
        "state": experiment.state,
        **{f"scheme.{key}": value for key, value in config.scheme},
        "scheme.kets": fingerprint(scheme.kets) if config.scheme.kets else None,
        "adaptive": config.adaptive,
        "held_out": HELD_OUT,
        "rounds": config.rounds,
        experiment.exposure_key: round_exposure,
        "order": config.order,
        "order_seed": config.order_seed,
    }
