"""What a run will give, worked out before the first pulse: its error, and when it will stop."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from labtomo.acquisition.rehearsal import MOST_EXACT_DIMENSION, Rehearsal, run_light
from labtomo.acquisition.stopping import End, outlook
from labtomo.bench import Bench
from labtomo.bench.source import Light
from labtomo.goals import goal_named
from labtomo.goals.goal import Wording
from labtomo.runfile.programme import Programme
from labtomo.support.arrays import Complex, Real
from labtomo.support.system.parallel import one_blas_thread
from labtomo.support.words import Row


@dataclass(frozen=True)
class Prediction:
    """Means over many runs, for the maximum-likelihood ρ and a pure state ψ.

    `squared_error` is Σ |ρ_jk − ψ_j ψ_k*|², and `infidelity` is 1 − <ψ|ρ|ψ>. On an `uncalibrated`
    bench with flaws they are only lower bounds, and if `rough` they are on the high side. A run for
    the fidelity alone has neither. It has `ends`, as a run with `stop_at` does: for the state that
    the calibration expects, and for a somewhat worse one.
    """

    squared_error: float | None
    infidelity: float | None
    light: Light
    uncalibrated: bool
    rough: bool = False
    ends: tuple[End, ...] = ()
    coincidences: bool = False
    words: Wording = field(default_factory=Wording)

    @property
    def process(self) -> bool:
        """Whether the errors are those of a channel's Choi matrix."""
        return self.words.subject == "process"

    def rows(self) -> Iterator[Row]:
        """The prediction in words."""
        label = "predicted end"
        for end in self.ends:
            yield label, f"{end}, if the fidelity is {end.fidelity:.3f}"
            label = ""
        if self.squared_error is not None:
            at = ", at the first of those ends" if self.ends else ""
            matrix = self.words.matrix
            what = self.words.subject
            yield (
                "predicted error",
                f"{self.squared_error:.2g} (mean squared Frobenius error of {matrix}{at})",
            )
            yield "  infidelity", f"{self.infidelity:.2g} (mean of 1 − F with the intended {what})"
        yield "  from", f"shot noise at {self.light}"
        if self.coincidences:
            yield "  not included", "the noise of accidental coincidences"
        if self.rough:
            yield "  rehearsed", "with a quicker choice of masks, so the run should do better"
        if self.uncalibrated:
            yield "  not included", "the uncalibrated bench's flaws, which can be far larger"


def predicted_error(programme: Programme, bench: Bench, end: End | None = None) -> Prediction:
    """The errors against the intended state, if the bench is as its calibration describes it."""
    light = run_light(programme, bench)
    plan = programme.plan
    goal = goal_named(programme.goal)
    if goal.condition_number(programme) is None:  # there will be no matrix to have an error
        errors = Prediction(None, None, light, _uncalibrated(programme))
    else:
        had = plan.exposure * (plan.round < (end.rounds if end else plan.rounds))
        exposures = replace(plan, exposure=had).setting_exposures
        errors = mean_errors(programme, light, exposures, programme.target)

    return replace(errors, coincidences=bool(programme.setup.singles), words=goal.words)


@one_blas_thread()
def mean_errors(programme: Programme, light: Light, exposures: Real, ket: Complex) -> Prediction:
    """The errors against a ket (D,) if the settings get those exposures (settings,).

    Enough seeded runs are rehearsed to fix their mean to about a tenth, and its scatter falls with
    D as the cost of a fit rises. Adaptive runs scatter more and cost more, so their mean is known
    to a fifth at D = 15.
    """
    dimension = len(ket)
    rng = np.random.default_rng(0)
    runs = int(min(400 // dimension, 3e7 // (len(programme.scheme.kets) * dimension**2)))
    runs = min(runs, 16, 1000 // dimension**2) if programme.adaptive else runs
    estimates = Rehearsal(programme, light).estimates(exposures, 1 + runs, rng)
    errors = estimates - np.outer(ket, ket.conj())
    return Prediction(
        squared_error=float((abs(errors) ** 2).sum(axis=(1, 2)).mean()),
        infidelity=max(0.0, -float((errors @ ket @ ket.conj()).real.mean())),
        light=light,
        uncalibrated=_uncalibrated(programme),
        rough=programme.adaptive and dimension > MOST_EXACT_DIMENSION,
    )


@one_blas_thread()
def predicted_end(programme: Programme, bench: Bench, worse: float) -> End | None:
    """For a fidelity that much `worse` than the calibration expects. None if there is no light."""
    calibration = programme.calibration
    plan = programme.plan
    dimension = programme.dimension
    mixed = min((sum(calibration.lost_contrast) + worse) * dimension / (dimension - 1), 1)
    run = Rehearsal(programme, run_light(programme, bench), mixed).typical()
    short = 0
    enough = plan.rounds
    if (found := outlook(run)) is None:
        return None
    fidelity = found.fidelity
    while programme.stop_at and found.half_width <= programme.stop_at and short + 1 < enough:
        rounds = (short + enough) // 2
        earlier = outlook(run.up_to(rounds))
        if earlier and earlier.half_width <= programme.stop_at:
            enough = rounds
            found = earlier
        else:
            short = rounds
    had = plan.exposure[plan.round < enough]
    time_s = float(programme.setup.duration_s(had).sum())
    return End(
        fidelity,
        enough,
        programme.setup.exposure_text(had.sum()),
        time_s,
        found.half_width,
        found.calibration_part,
    )


def _uncalibrated(programme: Programme) -> bool:
    return programme.calibration.nominal and programme.setup.flawed
