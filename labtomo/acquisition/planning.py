"""From an experiment file to the programme of its run."""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from labtomo.acquisition.monitoring import (
    FIDELITY_SHARES,
    USUAL_SHARES,
    monitoring_masks,
    with_monitored_rounds,
    with_monitoring,
)
from labtomo.acquisition.process_plan import process_inputs, process_settings, process_watching
from labtomo.acquisition.schedule import (
    TICKS_PER_S,
    build_plan,
    cycled,
    plan_stages,
    pulses_per_round,
    weighted,
)
from labtomo.acquisition.ticks import as_exposure, tick_rate_hz
from labtomo.bench import Setup
from labtomo.config.experiment import Experiment
from labtomo.config.validation import plain
from labtomo.errors import InputError
from labtomo.estimation.fidelity_alone import USUAL_INFIDELITY, dark_masks
from labtomo.estimation.steering import HELD_OUT
from labtomo.masks.calibration import (
    NOMINAL,
    calibration_warnings,
    nominal_calibration,
)
from labtomo.masks.encoding import Encoding
from labtomo.masks.folder.reading import read_calibration
from labtomo.projectors import condition_number
from labtomo.runfile.plan import Plan
from labtomo.runfile.programme import Programme
from labtomo.schemes.custom import fingerprint
from labtomo.schemes.pairs import certifying_kets
from labtomo.schemes.scheme import Scheme, build_scheme
from labtomo.states import fidelity, normalised
from labtomo.support.arrays import Complex, Mask, Real
from labtomo.support.parallel import one_blas_thread

# Beyond this condition number, rounding to 8 bits can remove a parameter altogether.
_FRAGILE = 200
_FAITHFUL_STATE, _FAITHFUL_SETTING = 0.99, 0.9

_Settings = tuple[Scheme, Plan, Complex, Mask]
"""The scheme, its points, and the kets and masks of all stages."""


def build_programme(experiment: Experiment, setup: Setup) -> Programme:
    """Everything that the run will show and count. No instrument is contacted."""
    folder = experiment.config.calibration
    with (experiment.place / "calibration").blamed():
        calibration = (
            read_calibration(folder, setup.identity()) if folder else nominal_calibration()
        )
    calibration = setup.applicable(calibration)
    setup = setup.drawn_for(calibration)
    encoding = setup.encoding_with(calibration)
    prepared, alone = encoding.preparing(experiment.state), experiment.config.goal == "fidelity"
    if not setup.flawed:
        watching = prepared[None][:0]
    elif experiment.process is None:
        watching = monitoring_masks(encoding, prepared)
    else:
        watching = process_watching(experiment, encoding, prepared)
    probes, inputs = len(watching) - 2, None
    # Coincidences have no dark rate but the accidentals, which the singles give.
    shares = FIDELITY_SHARES if alone and not setup.singles else USUAL_SHARES
    if alone:
        choose = _for_a_pair if setup.subsystems else _for_the_fidelity
        share = 1 / (1 + shares[: len(watching)].sum())
        scheme, plan, kets, masks = choose(experiment, encoding, prepared, share)
    elif experiment.process is not None:
        scheme, plan, kets, masks = process_settings(experiment, encoding)
        inputs = np.resize(process_inputs(len(experiment.state)), kets.shape)
    else:
        scheme, plan, kets, masks = _for_the_state(experiment, encoding, prepared)
    undecided, first_round = plan.mask[plan.stage > 0], int((plan.round == 0).sum())
    if setup.flawed and (alone or experiment.config.stop_at):
        plan = with_monitored_rounds(plan, len(masks), probes, shares)
    elif setup.flawed:
        ticking = replace(setup, source="pulsed", repetition_rate_hz=tick_rate_hz(setup))
        plan = with_monitoring(plan, len(masks), ticking, probes)
    plan = replace(plan, exposure=as_exposure(setup, plan.exposure))
    masks = np.concatenate([masks, watching])
    programme = Programme(
        state=experiment.state,
        scheme=scheme,
        plan=plan,
        kets=kets,
        masks=masks,
        chosen=~np.isin(np.arange(len(masks)), undecided),
        source_mask=encoding.behind(prepared, masks[:1])[0],
        process=experiment.process,
        inputs=inputs,
        setup=setup,
        calibration=calibration,
        identity=plain(
            _identity(experiment, scheme, first_round if alone else len(scheme.kets))
            | setup.identity()
        )
        | {"calibration": NOMINAL if calibration.nominal else calibration.digest},
        **config_texts(experiment),
    )
    if not alone and scheme.condition_number > _FRAGILE:
        shown, throughput = _as_shown(programme)
        try:
            condition_number(shown * np.sqrt(throughput)[:, None])
        except InputError as error:
            raise (experiment.place / "scheme").error(
                f"as 8-bit panels display them, {error}; choose better conditioned settings"
            ) from None
    return programme


def _for_the_state(experiment: Experiment, encoding: Encoding, prepared: Mask) -> _Settings:
    scheme = build_scheme(experiment)
    plan, kets = plan_stages(experiment, len(scheme.kets)), scheme.kets
    if plan.stages == 1:
        plan, masks = cycled(plan, kets, encoding, prepared)
        return scheme, plan, kets, masks
    # The scheme's first ket stands in for those that are still to be chosen.
    rows = np.pad(np.arange(len(kets)), (0, plan.setting.max() + 1 - len(kets)))
    return scheme, plan, kets[rows], encoding.projecting(prepared, kets, exact=False)[rows]


@one_blas_thread()
def _for_the_fidelity(
    experiment: Experiment, encoding: Encoding, prepared: Mask, share: float
) -> _Settings:
    """The intended ket is setting 0, and comes several times a round.

    The settings get that `share` of the rounds' pulses, and the monitoring gets the rest.
    """
    dials, rng = encoding.dials(prepared), np.random.default_rng(experiment.config.order_seed)
    dark = dials.masks(dark_masks(experiment.state, dials, rng))
    masks = np.concatenate([encoding.projecting(prepared, experiment.state[None]), dark])
    kets, throughput = encoding.measured(masks)
    kets[0] = experiment.state
    # The error is least if each kind's pulses go as one over the root of its count rate.
    rates = USUAL_INFIDELITY * throughput[1:].mean() / (len(experiment.state) - 1), throughput[0]
    repeats = math.ceil(len(dark) * math.sqrt(rates[0] / rates[1]))
    plan = build_plan(experiment, repeats + len(dark), share)
    settings = (plan.setting - repeats + 1).clip(0)
    scheme = Scheme("fidelity", kets, np.ones(len(kets)))
    return scheme, replace(plan, setting=settings, mask=settings), kets, masks


def _for_a_pair(
    experiment: Experiment, encoding: Encoding, prepared: Mask, share: float
) -> _Settings:
    """A few local bases. The error is least if each setting's time goes as one over the root of
    its throughput.
    """
    config = experiment.config
    assert config.subsystems
    with (experiment.place / "goal").blamed():
        kets = certifying_kets(experiment.state, config.subsystems, config.scheme.bases)
    masks, plan = encoding.projecting(prepared, kets), build_plan(experiment, len(kets), share)
    plan = weighted(plan, encoding.measured(masks)[1] ** -0.5)
    return Scheme("fidelity", kets, np.ones(len(kets))), plan, kets, masks


def _as_shown(programme: Programme) -> tuple[Complex, Real]:
    return programme.encoding.measured(programme.masks[programme.stage(0)[1]])


def bench_warnings(programme: Programme) -> Iterator[str]:
    """What is amiss with the calibration, and what the panels cannot show."""
    calibration, scheme, setup = programme.calibration, programme.scheme, programme.setup
    yield from calibration_warnings(calibration, datetime.now(), setup.flawed, setup.simulated)
    yield from setup.warnings
    if calibration.nominal:
        return
    prepared = normalised(programme.encoding.prepared(programme.source_mask))
    if (best := fidelity(prepared, programme.state)) < _FAITHFUL_STATE:
        what = "this state" if programme.process is None else "every input of the channel"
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


def _identity(experiment: Experiment, scheme: Scheme, points: int) -> dict[str, Any]:
    config, pulses = experiment.config, pulses_per_round(experiment, points)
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
        experiment.exposure_key: pulses / TICKS_PER_S if experiment.timed else pulses,
        "order": config.order,
        "order_seed": config.order_seed,
    }
