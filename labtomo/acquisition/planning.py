"""From an experiment file to the programme of its run."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

import numpy as np

from labtomo.acquisition.monitoring import monitoring_masks, with_monitoring
from labtomo.acquisition.schedule import cycled, plan_stages, pulses_per_round
from labtomo.bench import Setup
from labtomo.config.experiment import Experiment
from labtomo.config.validation import plain
from labtomo.errors import InputError
from labtomo.masks.calibration import (
    NOMINAL,
    calibration_warnings,
    nominal_calibration,
)
from labtomo.masks.calibration_folder import read_calibration
from labtomo.projectors import condition_number
from labtomo.runfile.programme import Programme
from labtomo.schemes.custom import fingerprint
from labtomo.schemes.scheme import Scheme, build_scheme
from labtomo.states import fidelity, normalised
from labtomo.support.arrays import Complex, Real

# Beyond this condition number, rounding to 8 bits can remove a parameter altogether.
_FRAGILE = 200
_FAITHFUL_STATE, _FAITHFUL_SETTING = 0.99, 0.9


def build_programme(experiment: Experiment, setup: Setup) -> Programme:
    """Everything that the run will show and count. No instrument is contacted."""
    folder = experiment.config.calibration
    with (experiment.place / "calibration").blamed():
        calibration = (
            read_calibration(folder, setup.identity()) if folder else nominal_calibration()
        )
    if not calibration.nominal:
        setup = setup.with_margin(calibration.phase_margin_px)
    encoding, scheme = setup.encoding_with(calibration), build_scheme(experiment)
    plan, kets = plan_stages(experiment, len(scheme.kets)), scheme.kets
    prepared = encoding.preparing(experiment.state)
    if plan.stages > 1:  # the scheme's first ket stands in for those still to be chosen
        kets = np.concatenate([kets, np.tile(kets[0], (plan.setting.max() + 1 - len(kets), 1))])
        masks = encoding.projecting(prepared, kets, exact=False)
    else:
        plan, masks = cycled(plan, kets, encoding, prepared)
    undecided = plan.mask[plan.stage > 0]
    if setup.flawed:
        watching = monitoring_masks(encoding, prepared)
        plan = with_monitoring(plan, len(masks), setup, probes=len(watching) - 2)
        masks = np.concatenate([masks, watching])
    programme = Programme(
        state=experiment.state,
        scheme=scheme,
        plan=plan,
        kets=kets,
        masks=masks,
        chosen=~np.isin(np.arange(len(masks)), undecided),
        source_mask=masks[0],
        setup=setup,
        calibration=calibration,
        identity=plain(_identity(experiment, scheme) | setup.identity())
        | {"calibration": NOMINAL if calibration.nominal else calibration.digest},
        **config_texts(experiment),
    )
    if scheme.condition_number > _FRAGILE:
        shown, throughput = _as_shown(programme)
        try:
            condition_number(shown * np.sqrt(throughput)[:, None])
        except InputError as error:
            raise (experiment.place / "scheme").error(
                f"as 8-bit panels display them, {error}; choose better conditioned settings"
            ) from None
    return programme


def _as_shown(programme: Programme) -> tuple[Complex, Real]:
    return programme.encoding.measured(programme.masks[programme.stage(0)[1]])


def bench_warnings(programme: Programme) -> Iterator[str]:
    """What is amiss with the calibration, and what the panels cannot show."""
    calibration, scheme, setup = programme.calibration, programme.scheme, programme.setup
    yield from calibration_warnings(calibration, datetime.now(), setup.flawed, setup.simulated)
    if calibration.nominal:
        return
    prepared = normalised(programme.encoding.prepared(programme.source_mask))
    if (best := fidelity(prepared, programme.state)) < _FAITHFUL_STATE:
        yield (
            f"The panels cannot show this state exactly: the nearest has fidelity {best:.3f} with "
            "it, for lack of phase range or of extinction. The run will measure that one."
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


def _identity(experiment: Experiment, scheme: Scheme) -> dict[str, Any]:
    config = experiment.config
    return {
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
