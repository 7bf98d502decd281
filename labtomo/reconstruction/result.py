"""A reconstruction's result: an estimate that prints itself, and gives JSON or QuTiP."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from labtomo.analysis.estimate import Estimate
from labtomo.analysis.figures import figure_keys
from labtomo.goals import goal_named
from labtomo.goals.goal import Goal
from labtomo.reconstruction import summary
from labtomo.support.arrays import as_json

_ATTRIBUTES = (
    "source",
    "dimension",
    "warnings",
    "simulated",
    "condition_number",
    "target",
    "rho",
    "rho_linear",
    "rho_bayes",
    "eigenvalues",
    "subsystems",
    "fidelity",
    "fidelity_interval",
    "fidelity_unbiased",
    "fidelity_linear",
    "fidelity_uncorrected",
    "fidelity_uncorrected_interval",
    "schmidt_number_uncorrected",
    "fidelity_if_phases_downstream",
    "fidelity_if_phases_upstream",
)
"""Those that the JSON and the exports hold under their own names."""


@dataclass(frozen=True, eq=False, repr=False)
class Result(Estimate):
    """The reconstructed state, and how far to trust it. A figure that does not apply is None.

    - `fidelity_unbiased` is the fidelity to quote, and `fidelity_interval` is its 95 % interval.
    - `error_budget` holds the parts of that interval.
    - `fidelity_uncorrected`, `fidelity_uncorrected_interval` and `schmidt_number_uncorrected` are
      what the counts give if a run's accidentals, or a table's background, are left in.
    - `target` is the state that the fidelities refer to.
    - `warnings` holds everything that you should read before you quote the result.
    - `p_value` is the result of the fit test.
    - `rho_linear` is the linear inversion, and `fidelity_linear` is the linear estimate of the
      fidelity.
    - `rho_bayes` is the Bayesian mean state. It is given only where it should be closer to the
      truth than `rho`.
    - `negativity`, `concurrence` and `schmidt_number` describe the entanglement of the
      `subsystems`.
    - `purity_interval`, `negativity_interval` and `concurrence_interval` are 95 % intervals.
    - `purity`, `negativity` and `concurrence` are those of `rho`. `named("purity_quoted")` and the
      like give the values that go with `fidelity_unbiased`, which are the ones that are printed.
    - `monte_carlo` holds the trials. Its `rho_std` has the errors of the real parts of `rho`, plus
      i times those of the imaginary parts.
    - `process` is the channel as a `Process`, if one was measured. `rho` is then its Choi matrix.
    - `dataset` is the `Dataset` that was analysed.
    """

    @property
    def goal(self) -> Goal:
        return goal_named(self.dataset.goal)

    def __repr__(self) -> str:
        return summary.with_warnings(self)

    def _repr_html_(self) -> str:
        return summary.as_html(self)

    def to_qutip(self, dims: Sequence[int] | None = None) -> Any:
        """`rho` as a `qutip.Qobj`, or a channel as a superoperator.

        The state is split into its `subsystems`, or into `dims` such as `[2, 2]`.
        """
        return self.goal.to_qutip(self, dims)

    def to_dict(self) -> dict[str, Any]:
        """The object that `labtomo reconstruct --json` prints."""
        return dict(as_json(self.values()))

    def values(self) -> dict[str, Any]:
        """The same with NumPy's arrays in it. Every export is made from this."""
        return {
            **{name: getattr(self, name) for name in _ATTRIBUTES},
            **{key: self.named(key) for key in figure_keys()},
            "goal": self.goal.name,
            "total_counts": float(self.dataset.measurements.counts.sum()),
            "run": self._run_dict(),
            "notes": dict(self.dataset.notes),
            "error_budget": self.error_budget and asdict(self.error_budget),
            "monte_carlo": self._monte_carlo_dict(),
            "fit": {
                "converged": self.fit and self.fit.converged,
                "optimality_gap": self.fit and self.fit.optimality_gap,
                "deviance": self.fit and self.fit.deviance,
                "degrees_of_freedom": self.degrees_of_freedom,
                "p_value": self.p_value,
                "rounds_p_value": self.dataset.rounds_p_value,
            },
            "process": None,
            **self.goal.values(self),
        }

    def _run_dict(self) -> dict[str, Any] | None:
        if (run := self.dataset.run) is None:
            return None
        done = run.readings.done[run.due]
        points = {"points_done": int(done.sum()), "points": done.size}
        pulses = {"exposure": float(run.readings.exposure[run.readings.done].sum())}
        return {"status": run.status, **points, **pulses, "stop_at": run.programme.stop_at}

    def _monte_carlo_dict(self) -> dict[str, Any] | None:
        if (trials := self.monte_carlo) is None:
            return None
        std = trials.fidelity_std
        beta = trials.beta
        negativities = trials.negativities
        return {
            "trials": trials.trials,
            "resample": self.resample,
            "seed": trials.seed,
            "fidelity_mean": trials.fidelity_mean,
            "fidelity_std": std,
            "fidelity_5_sigma": std and 5 * std,
            "beta": beta and {"a": beta[0], "b": beta[1]},
            "purity_mean": float(trials.purities.mean()),
            "purity_std": trials.purity_std,
            "negativity_mean": None if negativities is None else float(negativities.mean()),
            "negativity_std": trials.negativity_std,
            "rho_mean": trials.rho_mean,
            "rho_std": trials.rho_std if len(trials.purities) > 1 else None,
            "unconverged": trials.unconverged,
            "empty": trials.empty,
        }
