"""A reconstruction's result: an estimate that prints itself, and gives JSON or QuTiP."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from labtomo.analysis import summary
from labtomo.analysis.estimate import Estimate
from labtomo.errors import InputError
from labtomo.support.arrays import complex_dict

OF_THE_FIT = ("converged", "optimality_gap", "deviance")
_FURTHER = "fidelity_linear purity_interval subsystems negativity_interval concurrence"
_FURTHER += " concurrence_interval schmidt_number"
_FURTHER += " fidelity_uncorrected fidelity_uncorrected_interval"


@dataclass(frozen=True, eq=False, repr=False)
class Result(Estimate):
    """The reconstructed state, and how far to trust it. A figure that does not apply is None.

    - `fidelity_unbiased` is the fidelity to quote, and `fidelity_interval` is its 95 % interval.
    - `error_budget` holds the parts of that interval.
    - `fidelity_uncorrected` and `fidelity_uncorrected_interval` are what a run of coincidences
      gives if its accidentals are ignored.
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
    - `monte_carlo` holds the trials. Its `rho_std` has the errors of the real parts of `rho`, plus
      i times those of the imaginary parts.
    - `process` is the channel as a `Process`, if one was measured. `rho` is then its Choi matrix.
    - `dataset` is the `Dataset` that was analysed.
    """

    def __repr__(self) -> str:
        return summary.with_warnings(self)

    def _repr_html_(self) -> str:
        return summary.as_html(self)

    def to_qutip(self, dims: Sequence[int] | None = None) -> Any:
        """`rho` as a `qutip.Qobj`, or a channel as a superoperator.

        `dims`, such as `[2, 2]`, splits the state into subsystems.
        """
        import qutip

        if self.process:
            return self.process.to_qutip()

        sizes = list(dims or [self.dimension])
        if math.prod(sizes) != self.dimension:
            raise InputError(f"dims must multiply to {self.dimension}, unlike {sizes}")
        return qutip.Qobj(self.fitted.rho, dims=[sizes, sizes])

    def to_dict(self) -> dict[str, Any]:
        """The object that `labtomo reconstruct --json` prints."""
        return {
            "source": self.source,
            "dimension": self.dimension,
            "goal": "process" if self.process else "state" if self.fit else "fidelity",
            "warnings": list(self.warnings),
            "simulated": self.simulated,
            "total_counts": float(self.dataset.measurements.counts.sum()),
            "run": self._run_dict(),
            "condition_number": self.condition_number,
            "target": complex_dict(self.target),
            "rho": complex_dict(self.rho),
            "rho_linear": complex_dict(self.rho_linear),
            "rho_bayes": complex_dict(self.rho_bayes),
            "eigenvalues": None if self.eigenvalues is None else self.eigenvalues.tolist(),
            "entropy_bits": self.entropy_bits,
            "purity": self.purity,
            "negativity": self.negativity,
            "fidelity": self.fidelity,
            "fidelity_interval": self.fidelity_interval and list(self.fidelity_interval),
            "fidelity_unbiased": self.fidelity_unbiased,
            **{name: _listed(getattr(self, name)) for name in _FURTHER.split()},
            "process": self.process and self.process.to_dict(),
            "notes": dict(self.dataset.notes),
            "error_budget": self.error_budget and asdict(self.error_budget),
            "fidelity_if_phases_downstream": self.fidelity_if_phases_downstream,
            "fidelity_if_phases_upstream": self.fidelity_if_phases_upstream,
            "monte_carlo": self._monte_carlo_dict(),
            "fit": {
                **{name: self.fit and getattr(self.fit, name) for name in OF_THE_FIT},
                "degrees_of_freedom": self.degrees_of_freedom,
                "p_value": self.p_value,
                "rounds_p_value": self.dataset.rounds_p_value,
            },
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
        std, beta, negativities = trials.fidelity_std, trials.beta, trials.negativities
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
            "rho_mean": complex_dict(trials.rho_mean),
            "rho_std": complex_dict(trials.rho_std if len(trials.purities) > 1 else None),
            "unconverged": trials.unconverged,
            "empty": trials.empty,
        }


def _listed(value: Any) -> Any:
    return list(value) if isinstance(value, tuple) else value
