"""Fit the bench together with the state, as far as the calibration leaves it open.

The unknowns of the bench are the dark rate's error, the calibration's errors, and the pointing and
the phase depth through the run. The probes tell of those directly. The settings tell of them too
wherever there are more of them than the state needs, and that is asked without positivity, so that
a mixed state cannot pass for a flaw of the bench. What stays open goes into the error bars.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from labtomo.analysis.corrections.conditions import Conditions
from labtomo.analysis.corrections.rows import Rows
from labtomo.bench.channel_encoding import ChannelEncoding
from labtomo.bench.encoding import Encoding, Response
from labtomo.estimation.fidelity_alone import even_state
from labtomo.estimation.fit.information import Information, LeastSquares
from labtomo.estimation.fit.mle import maximum_likelihood
from labtomo.estimation.measurements import Measurements
from labtomo.estimation.systematics import Systematics
from labtomo.runfile.plan import Kind
from labtomo.support.arrays import Complex, Real
from labtomo.support.smoothing import correlation, interpolation

_KNOTS = 20
_DRIFTS = 2 * _KNOTS
_QUICK = 0.4  # of the expected drift, taken to come and go between the knots
_FIELD_REPEATABILITY = (
    0.02  # how well a slit's field repeats, for drift and for the memory of other masks
)
_LEAST_SPARE_ROWS = 100
_FINEST = 0.1  # of the stated misfit; no run is believed more closely than that
_DRIFT_REACH_S = 2 * 3600
_PROBE_ERROR = 0.015  # of each probe's brightness, from the slits' own errors
_USUAL_MISFIT = 0.01  # for tables that state none
_MOST_STEPS = 6
_SETTLED = 2.0  # a step's squared length, in the errors' own deviations


@dataclass(frozen=True, eq=False)
class Refined:
    """`drifted` is the counts that drift gave each point of the rows, beyond its row's mean.
    `overdispersion` is how many times shot noise's variance a mask's repeats may still differ by.

    `pointing_loss` is the fidelity that the pointing's drift would cost, had it tilted the state.
    """

    measurements: Measurements
    systematics: Systematics | None
    drifted: Real | float = 0.0
    overdispersion: float = 1.0
    pointing_loss: float = 0.0


class _NuisanceModel:
    """The mean counts of rows, for the unknowns: the calibration's errors, then the drifts."""

    def __init__(self, rows: Rows, encoding: Encoding | ChannelEncoding) -> None:
        self.encoding = encoding
        readings = rows.run.readings
        wander = encoding.calibration.wander
        self.wander = np.zeros(2) if wander is None else wander
        # Knots follow the points, so that none is wasted on the time between two sittings.
        in_run = interpolation((readings.done.cumsum() / readings.done.sum()).clip(0, 1), _KNOTS)
        knots_s = np.quantile(readings.end_s[readings.done], np.linspace(0, 1, _KNOTS))
        # The run may also stand off from the calibration as a whole, hence the 1.
        values, vectors = np.linalg.eigh(correlation(knots_s / _DRIFT_REACH_S) + 1)
        self.in_time = in_run @ (vectors * np.sqrt(values.clip(0)))
        self.size = encoding.error_count + _DRIFTS

    def drift(self, unknowns: Real) -> Real:
        """The pointing and the depth (points, 2)."""
        return np.asarray(self.in_time @ unknowns[-_DRIFTS:].reshape(2, -1).T * self.wander)

    def pointing_variance(self, rows: Rows, spread: Real) -> Real:
        """In each row (M,), for that factor of the unknowns' covariance."""
        by_point = self.in_time @ spread[-_DRIFTS:-_KNOTS] * self.wander[0]
        return np.asarray(rows.average @ (by_point**2).sum(axis=1))

    def respond(
        self, rows: Rows, state: Complex, unknowns: Real, pointing_variance: Real | float = 0
    ) -> tuple[Response, Real, Real]:
        """The response, the rows' signal counts (M,), and their slopes (M, unknowns).

        `pointing_variance` is a variance of the pointing, around what the unknowns give.
        """
        drift = rows.average @ (each := self.drift(unknowns))
        jitter = rows.average @ each[:, 0] ** 2 - drift[:, 0] ** 2 + pointing_variance
        seen = self.encoding.respond(rows.masks, state, unknowns[:-_DRIFTS], drift, jitter)
        coherent = seen.throughput * ((seen.kets.conj() @ state) * seen.kets).sum(axis=1).real
        by_drift = (seen.drift_slopes * self.wander)[..., None] * (rows.average @ self.in_time)[
            :, None
        ]
        slopes = np.hstack([seen.slopes, by_drift.reshape(len(drift), -1)])
        return seen, rows.lit * (coherent + seen.stray), rows.lit[:, None] * slopes


def refine(
    rows: Rows,
    start: Measurements,
    encoding: Encoding | ChannelEncoding,
    conditions: Conditions,
    target: Complex | None = None,
) -> Refined:
    """Raises InputError or LinAlgError if the rows do not fix a state.

    Rows that measure only the fidelity with a `target` say nothing of the bench.
    """
    bench = _NuisanceModel(rows, encoding)
    calibration = encoding.calibration
    usual = 0 if calibration.nominal else _USUAL_MISFIT
    misfit = max(
        usual if calibration.misfit is None else calibration.misfit, encoding.drawing_error
    )
    centre, spread = _from_probes(bench, rows, conditions)
    dark = 0.0
    unknowns = centre
    scatter = 0.0
    by_dark = rows.exposure * conditions.dark_error
    # At the target itself the fidelity hardly minds the bench's errors. A pair's few bases do not
    # fix its state, but they show which way it leans.
    if target is None or rows.run.programme.setup.subsystems:
        state = maximum_likelihood(start).unnormalised
    else:
        state = even_state(start, target)
    # A short run's probes leave the pointing open, and a channel's run has none. Any pointing at
    # all lights a dark mask.
    pointing_variance = 0 * by_dark
    by_pointing = np.zeros((len(by_dark), 0))
    if target is not None or isinstance(encoding, ChannelEncoding):
        pointing_variance = bench.pointing_variance(rows, spread)
        lit, steady = (bench.respond(rows, state, unknowns, x)[1] for x in (pointing_variance, 0))
        by_pointing = np.sqrt(2) * (lit - steady)[:, None]
    for step in range(_MOST_STEPS):
        seen, signal, slopes = bench.respond(rows, state, unknowns, pointing_variance)
        more = rows.lit * seen.stray + dark * by_dark
        # Light that is lost to the coherent sum cannot be negative, whatever its estimate says.
        allowed = rows.lit * seen.stray.clip(0) + np.maximum(dark * by_dark, -rows.background)
        measurements = rows.measurements(seen.kets, seen.throughput, allowed)
        offset = more - allowed - dark * by_dark + slopes @ (centre - unknowns)
        # Drift that is too quick to follow scatters each point's counts.
        quick = ((seen.drift_slopes * _QUICK * bench.wander) ** 2).sum(axis=1) * rows.lit**2
        quick = quick / np.maximum(signal + rows.background, 1) / np.bincount(rows.row)
        speckle = 2 * rows.lit * seen.speckle
        dispersion = 1 + float((misfit**2 * speckle + quick).mean())
        known = Systematics(
            np.column_stack([by_dark, slopes @ spread, by_pointing]),
            offset,
            dispersion,
            (calibration.slit_error or 0) ** 2,
        )
        if step == _MOST_STEPS - 1 or target is not None:
            break
        fit = maximum_likelihood(measurements)
        trusted = replace(known, dispersion=scatter or dispersion)
        errors, squares = LeastSquares(Information.at(measurements, fit, trusted)).errors()
        # With enough spare rows their scatter is measured, and need not be taken from the tables.
        if (spare := len(measurements) - state.size) >= _LEAST_SPARE_ROWS:
            scatter = max(
                1.0,
                trusted.dispersion * squares / spare,
                dispersion * _FINEST**2,
            )
        moved = centre + spread @ errors[1 : 1 + len(centre)] - unknowns
        shift = (slopes @ moved) ** 2 / (measurements.counts + 1) / dispersion
        if step and max(moved @ moved, shift.sum()) < _SETTLED:
            break
        dark = errors[0]
        unknowns = unknowns + moved
        state = fit.unnormalised

    drift = bench.drift(unknowns)
    away = drift[rows.points] - (rows.average @ drift)[rows.row]
    drifted = (away * seen.drift_slopes[rows.row]).sum(axis=1) * rows.share * rows.lit[rows.row]
    weights = state.diagonal().real / np.trace(state).real
    across = np.linspace(-1, 1, len(state))
    loss = (drift[rows.points, 0] ** 2).mean() * (weights @ across**2 - (weights @ across) ** 2)
    overdispersion = 1 + float(
        (_FIELD_REPEATABILITY**2 * speckle / np.bincount(rows.row) + 4 * quick).mean()
    )
    return Refined(measurements, known, drifted, overdispersion, float(1 - np.exp(-loss)))


def _from_probes(bench: _NuisanceModel, rows: Rows, conditions: Conditions) -> tuple[Real, Real]:
    """The unknowns' mean, and a factor of their covariance, from the calibration and the probes."""
    run = rows.run
    encoding = bench.encoding
    size = bench.size
    chosen = conditions.usable & (run.programme.plan.kind == Kind.PROBE)
    if not chosen.any() or not bench.wander.any():
        return np.zeros(size), np.eye(size)
    probes = Rows.of(run, chosen, conditions, encoding.calibration, pooled=False)
    field = run.programme.encoding_with(encoding.calibration).prepared(probes.masks[0])
    kinds = np.unique(run.programme.plan.mask[probes.first], return_inverse=True)[1]
    # Their brightness is unknown, and each differs a little from what the calibration says.
    brightness = np.column_stack(
        [np.ones(len(kinds)), _PROBE_ERROR * np.eye(kinds.max() + 1)[kinds]]
    )
    state = np.outer(field, field.conj())
    signal = probes.counts - probes.background
    state *= max(signal.sum(), 1) / bench.respond(probes, state, np.zeros(size))[1].sum()
    found = np.zeros(size + brightness.shape[1])
    prior = np.ones(size + brightness.shape[1])
    for _ in range(_MOST_STEPS):
        _, mean, slopes = bench.respond(probes, state, found[:size])
        gain = np.exp(brightness @ found[size:])
        slopes = np.hstack([slopes, brightness * mean[:, None]]) * gain[:, None]
        expected = (gain * mean + probes.background).clip(0)
        weighted = slopes.T / (expected + 1 + (_PROBE_ERROR / 2 * expected) ** 2)
        precision = weighted @ slopes + np.diag(prior)
        found = linalg.solve(
            precision, weighted @ (signal - gain * mean + slopes @ found), assume_a="pos"
        )
        # A drift far beyond the usual widens its own prior.
        for drift in np.arange(size - _DRIFTS, size).reshape(2, -1):
            prior[drift] = min(1, _KNOTS / 2 / max(found[drift] @ found[drift], 1))
    return found[:size], np.linalg.cholesky(np.linalg.inv(precision)[:size, :size])
