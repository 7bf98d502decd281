"""The figures that are quoted beside the fidelity, such as the purity.

`FIGURES` is the one table of them. The JSON, the CSV, the exports, the terminal and the page all
read it, so a new figure is a class here and an entry at the end of this file.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.optimize import Bounds

from labtomo import states
from labtomo.analysis.estimate import Estimate
from labtomo.estimation import entanglement
from labtomo.estimation.errors.nonlinear import NonlinearIntervals, nearest_states
from labtomo.support.arrays import Complex, Real
from labtomo.support.words import decimals, interval_text, with_interval


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a figure is worked out from.

    `noise` gives intervals for any function of the likeliest state `rho`. `least_fidelity` is the
    lower limit of the fidelity with a pure `target`. If the run was `steered`, that is known far
    better than the rest of the state. `quoted_rho` is `rho`, brought to the fidelity that is
    quoted.
    """

    rho: Complex
    noise: NonlinearIntervals
    subsystems: tuple[int, ...] | None
    target: Complex | None
    least_fidelity: float
    steered: bool
    quoted_rho: Complex

    @cached_property
    def negativity_by_cut(self) -> dict[int, Bounds]:
        """The interval of the negativity between each qudit and the others."""
        assert self.subsystems
        cuts = entanglement.cuts(self.subsystems)
        return {cut: self.noise.negativity(self.subsystems, cut) for cut in cuts}


class Figure:
    """A real function of the density matrix. A subclass gives `key`, `label` and `values`."""

    key: ClassVar[str]
    """Its name in the JSON and the exports. The interval is under `<key>_interval`."""
    label: ClassVar[str]
    limits: ClassVar[Bounds] = (-math.inf, math.inf)
    """The least and the greatest value that any state can have."""
    has_interval: ClassVar[bool] = True
    is_detail: ClassVar[bool] = False
    """Whether it stands among the details of the fit, and not with the answer."""
    claims_entanglement: ClassVar[bool] = False
    """Whether its value without the correction for accidentals stands beside it."""

    @property
    def interval_key(self) -> str:
        return f"{self.key}_interval"

    @property
    def quoted_key(self) -> str:
        """That of the value which goes with the quoted fidelity. `key` has the value of `rho`."""
        return f"{self.key}_quoted"

    def applies(self, evidence: Evidence) -> bool:
        return True

    def values(self, rhos: Complex, evidence: Evidence) -> Real:
        """The figure (B,) of each of the density matrices (B, D, D)."""
        raise NotImplementedError

    def value(self, evidence: Evidence) -> float:
        return float(self.values(evidence.rho[None], evidence)[0])

    def interval(self, evidence: Evidence) -> Bounds:
        """Its 95 % interval."""

        def of_noisy(matrices: Complex) -> Real:
            return self.values(nearest_states(matrices), evidence)

        return evidence.noise.bounds(of_noisy, *self.limits)

    def found_in(self, estimate: Estimate) -> "Quoted | None":
        """None if it does not apply to that estimate."""
        value = estimate.named(self.key)
        if value is None:
            return None
        if self.has_interval:
            value = estimate.named(self.quoted_key)
        return Quoted(self, value, estimate.named(self.interval_key))

    def uncorrected_in(self, estimate: Estimate) -> "Quoted | None":
        """With the accidentals left in, if that is to stand beside it."""
        if not self.claims_entanglement or not estimate.uncorrected:
            return None
        return self.found_in(estimate.uncorrected)

    def text(self, quoted: "Quoted", estimate: Estimate) -> str:
        """What follows the label in the terminal, and in the page's table."""
        if quoted.interval:
            return with_interval(quoted.value, quoted.interval)
        return f"{quoted.value:.4f}"

    def tile(self, quoted: "Quoted") -> tuple[str, str]:
        """The large value at the top of the page, and the remark under it."""
        if not quoted.interval:
            return f"{quoted.value:.4f}", ""
        value = f"{quoted.value:.{decimals(quoted.interval)}f}"
        return value, f"95 % interval {interval_text(quoted.interval)}"


@dataclass(frozen=True)
class Quoted:
    """A figure's value and interval in one result."""

    figure: Figure
    value: float
    interval: Bounds | None


class Purity(Figure):
    key = "purity"
    label = "purity"

    def values(self, rhos: Complex, evidence: Evidence) -> Real:
        return states.purities(rhos)

    def interval(self, evidence: Evidence) -> Bounds:
        low, high = evidence.noise.purity()
        if evidence.steered:  # the purity is at least the square of any fidelity with a ket
            own = float(np.vdot(evidence.rho, evidence.rho).real)
            low = max(low, min(evidence.least_fidelity**2, own, high))
        return low, high


class Entropy(Figure):
    key = "entropy_bits"
    label = "entropy"
    has_interval = False
    is_detail = True

    def values(self, rhos: Complex, evidence: Evidence) -> Real:
        return np.array([states.entropy_bits(rho) for rho in rhos])

    def text(self, quoted: Quoted, estimate: Estimate) -> str:
        return f"{quoted.value:.4f} bits"


class Negativity(Figure):
    key = "negativity"
    label = "negativity"
    claims_entanglement = True

    def applies(self, evidence: Evidence) -> bool:
        return bool(evidence.subsystems)

    def values(self, rhos: Complex, evidence: Evidence) -> Real:
        assert evidence.subsystems
        return np.array([entanglement.negativity(rho, evidence.subsystems) for rho in rhos])

    def interval(self, evidence: Evidence) -> Bounds:
        lows, highs = zip(*evidence.negativity_by_cut.values(), strict=True)
        return min(lows), min(highs)


class Concurrence(Figure):
    key = "concurrence"
    label = "concurrence"
    claims_entanglement = True

    def applies(self, evidence: Evidence) -> bool:
        return evidence.subsystems == (2, 2)

    def values(self, rhos: Complex, evidence: Evidence) -> Real:
        return np.asarray(entanglement.concurrences(rhos).clip(0, 1))

    def interval(self, evidence: Evidence) -> Bounds:
        return evidence.noise.concurrence()


class SchmidtNumber(Figure):
    """The least that the lower limits of the negativity and of the fidelity allow."""

    key = "schmidt_number"
    label = "Schmidt number"
    claims_entanglement = True
    has_interval = False

    def applies(self, evidence: Evidence) -> bool:
        return bool(evidence.subsystems)

    def value(self, evidence: Evidence) -> int:
        sizes = evidence.subsystems
        assert sizes
        return min(
            entanglement.schmidt_number(sizes, cut, low, evidence.target, evidence.least_fidelity)
            for cut, (low, _) in evidence.negativity_by_cut.items()
        )

    def text(self, quoted: Quoted, estimate: Estimate) -> str:
        if quoted.value == 1:
            return "1: the counts do not prove entanglement"
        if len(estimate.subsystems or ()) > 2:
            return f"at least {quoted.value}, between any one qudit and the others"
        return f"at least {quoted.value}"

    def tile(self, quoted: Quoted) -> tuple[str, str]:
        return f"≥ {quoted.value}", "certified" if quoted.value > 1 else "entanglement not proven"


def figure_values(evidence: Evidence) -> dict[str, Any]:
    """The value and the interval of every figure that applies, by their keys."""
    found: dict[str, Any] = {}
    for figure in FIGURES:
        if figure.applies(evidence):
            found[figure.key] = figure.value(evidence)
            if figure.has_interval:
                quoted = figure.value(replace(evidence, rho=evidence.quoted_rho))
                low, high = figure.interval(evidence)
                found[figure.quoted_key] = quoted
                found[figure.interval_key] = min(low, quoted), max(high, quoted)
    return found


def figure_keys() -> Iterator[str]:
    """Every key that `figure_values` can give."""
    for figure in FIGURES:
        yield figure.key
        if figure.has_interval:
            yield figure.interval_key
            yield figure.quoted_key


FIGURES: list[Figure] = [Purity(), Entropy(), Negativity(), Concurrence(), SchmidtNumber()]
