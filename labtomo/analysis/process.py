"""A reconstructed channel, in the forms in which it is quoted."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from labtomo import channels
from labtomo.estimation.fit.channel import LOSSY_BELOW
from labtomo.states import entropy_bits, purity
from labtomo.support.arrays import Complex, Real, as_json
from labtomo.support.words import Row, p_text, with_interval

_ARRAYS = (
    "process_fidelity",
    "process_fidelity_interval",
    "average_gate_fidelity",
    "average_gate_fidelity_interval",
    "trace_preserving",
    "even_loss_p_value",
    "transmissions",
    "kraus_weights",
    "choi",
    "chi",
    "chi_basis",
    "intended",
)
_CONVENTIONS = {
    "choi": "sum of |j><k| (x) E(|j><k|), input first, scaled to trace 1",
    "chi": "E(rho) = sum of chi_mn P_m rho P_n^dagger over chi_basis, with trace 1",
    "fidelity": "<U|choi|U> for the intended unitary's Choi ket, with no square root",
    "purity": "the JSON's rho, eigenvalues, purity and entropy_bits are those of choi",
}


@dataclass(frozen=True, eq=False)
class Process:
    """A measured channel.

    - `process_fidelity` is the fidelity to quote, and `process_fidelity_interval` is its 95 %
      interval. It is free of the bias that lowers the fidelity of `choi` near a unitary.
    - `intended` is the unitary that the fidelity refers to.
    - `choi` is the likeliest Choi matrix (D², D²), with the input first and a trace of 1.
    - `even_loss_p_value` is the chance of these counts if the channel loses all inputs alike.
    """

    choi: Complex
    intended: Complex
    process_fidelity: float
    process_fidelity_interval: tuple[float, float]
    even_loss_p_value: float

    @property
    def dimension(self) -> int:
        return math.isqrt(len(self.choi))

    @property
    def trace_preserving(self) -> bool:
        """Whether `choi` was held to lose all inputs alike. A loss common to all is not seen."""
        return self.even_loss_p_value >= LOSSY_BELOW

    @property
    def transmissions(self) -> Real:
        """The eigenvalues (D,) of how much of an input passes, falling from 1."""
        values = np.linalg.eigvalsh(channels.transmission(self.choi))[::-1].clip(0)
        return np.asarray(values / values[0])

    @property
    def chi(self) -> Complex:
        """The matrix χ, with a trace of 1, in E(ρ) = Σ χ_mn P_m ρ P_n†. `chi_basis` names the P."""
        return channels.chi_matrix(self.choi)

    @property
    def intended_chi(self) -> Complex:
        ket = channels.choi_ket(self.intended)
        return channels.chi_matrix(np.outer(ket, ket.conj()))

    @property
    def chi_basis(self) -> tuple[str, ...]:
        """I, X, Y and Z for a qubit, and otherwise the products XᵃZᵇ of shift and clock."""
        return channels.operator_basis(self.dimension)[1]

    @property
    def kraus_weights(self) -> Real:
        """The weights of the Kraus operators, with the largest first. They add up to 1."""
        return channels.kraus(self.choi)[0]

    @property
    def kraus_operators(self) -> Complex:
        """The operators K (D², D, D) in E(ρ) = Σ K ρ K†, in the order of their weights."""
        weights, operators = channels.kraus(self.choi)
        return np.asarray(np.sqrt(weights)[:, None, None] * operators)

    @property
    def average_gate_fidelity(self) -> float:
        """(D·F + 1)/(D + 1), for the process fidelity F."""
        return channels.average_gate_fidelity(self.process_fidelity, self.dimension)

    @property
    def average_gate_fidelity_interval(self) -> tuple[float, float]:
        ends = self.process_fidelity_interval
        low, high = (channels.average_gate_fidelity(end, self.dimension) for end in ends)
        return low, high

    @property
    def loss(self) -> str:
        """Which kind of map was fitted, and why."""
        p = p_text(self.even_loss_p_value)
        if self.trace_preserving:
            return f"trace preserving up to a common loss: no input is seen to lose more ({p})"
        return (
            f"lossy by state ({p}): the worst input passes "
            f"{self.transmissions[-1]:.2f} of the best one's light"
        )

    def rows(self) -> Iterator[Row]:
        """The summary's lines after the process fidelity."""
        average = with_interval(self.average_gate_fidelity, self.average_gate_fidelity_interval)
        yield "average gate fidelity", average
        yield "channel", self.loss

    def to_qutip(self) -> Any:
        """As a superoperator in QuTiP's Choi form, whose trace is D."""
        import qutip

        dims = [[[self.dimension]] * 2] * 2
        return qutip.Qobj(self.dimension * self.choi, dims=dims, superrep="choi")

    def arrays(self) -> dict[str, Any]:
        """Every figure by its name."""
        return {name: getattr(self, name) for name in _ARRAYS}

    def values(self) -> dict[str, Any]:
        """The `arrays`, with the figures of `choi` and the conventions."""
        return self.arrays() | {
            "choi_purity": purity(self.choi),
            "choi_entropy_bits": entropy_bits(self.choi),
            "conventions": _CONVENTIONS,
        }

    def to_dict(self) -> dict[str, Any]:
        """The `process` of `reconstruct --json`."""
        return dict(as_json(self.values()))
