"""95 % intervals for figures that are not linear in the state, such as the purity.

Noise biases such a figure, and by how much depends on how near the true state lies to a boundary,
which the counts cannot settle. So the linear estimate's noise is added to several states that the
counts allow, some of them on the boundary, and each bound takes the worst error among them.
Near a figure's own extreme, such as the purity of white noise, its errors also change quickly from
state to state. So each bound is tried at a state that about has it, too.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from labtomo.estimation import entanglement
from labtomo.estimation.errors.steered_squares import SteeredSquares
from labtomo.estimation.fit.information import LeastSquares
from labtomo.states import fidelities, purities
from labtomo.support.arrays import Complex, Real

Bounds = tuple[float, float]
_TAIL = 0.025
# A linear estimate far beyond a figure's greatest value would shrink the interval to nothing. This
# share of the errors' range is what Feldman and Cousins leave at two standard deviations beyond.
_LEAST_REACH = 0.15
_SIGMAS = 2
_FLAT = 1e-6
_DRAWS_AN_ELEMENT = 3


class NonlinearIntervals:
    """`unnormalised` is the maximum-likelihood state, whose figure every interval includes.

    `excess` multiplies the noise's variance.
    """

    def __init__(
        self, squares: LeastSquares | SteeredSquares, unnormalised: Complex, excess: float
    ) -> None:
        trace = np.trace(unnormalised).real
        self._rho = rho = unnormalised / trace
        # A figure's error is the more nearly Gaussian, and dearer to draw, the larger the state.
        errors = squares.state_and_noise(100 + 4000 // len(rho)) / trace
        errors -= np.einsum("bii->b", errors).real[:, None, None] * rho
        self._linear = rho + errors[0]
        self._noise = errors[1:] * np.sqrt(excess)
        weights, vectors, broadening = self._spectrum(rho, self._noise)
        purer = np.where((weights > 2 * broadening) | (weights == weights[-1]), weights, 0)
        nearby = (
            (vectors * w / w.sum()) @ vectors.conj().T
            for w in (purer, np.maximum(weights, broadening))
        )
        self._truths = [rho, *nearby]

    def purity(self) -> Bounds:
        return self.bounds(purities, 1 / len(self._rho), 1)

    def fidelity(self, target: Complex) -> Bounds:
        """With a mixed target."""
        return self.bounds(lambda states: fidelities(target, nearest_states(states)), 0, 1)

    def negativity(self, subsystems: Sequence[int], cut: int) -> Bounds:
        figure = partial(entanglement.negativities, subsystems=subsystems, cut=cut)
        most = (min(subsystems[cut], len(self._rho) // subsystems[cut]) - 1) / 2
        return self.bounds(figure, 0, most, self._least_entangled(subsystems, cut))

    def concurrence(self) -> Bounds:
        """Of two qubits. It lies between twice the negativity and a larger function of that."""
        own = self.bounds(lambda states: entanglement.concurrences(nearest_states(states)), 0, 1)
        low, high = 2 * np.array(self.negativity((2, 2), 1))
        here = max(entanglement.concurrences(self._rho[None])[0], 0)
        low = min(max(own[0] * (low > 0), low), here)
        return float(low), float(max(min(own[1], np.sqrt(2 * high * (high + 1)) - high), here))

    def _least_entangled(self, subsystems: Sequence[int], cut: int) -> list[Complex]:
        """The state whose partial transpose has no eigenvalue that noise could have made."""
        turned = partial(entanglement.transposed, subsystems=subsystems, cut=cut)
        weights, vectors, broadening = self._spectrum(
            turned(self._rho[None])[0], turned(self._noise)
        )
        sure = weights * (abs(weights) > 2 * broadening)
        lifted = weights + broadening * np.sign(weights)
        return [turned(((vectors * w) @ vectors.conj().T)[None])[0] for w in (sure, lifted)]

    @staticmethod
    def _spectrum(matrix: Complex, noise: Complex) -> tuple[Real, Complex, Real]:
        """The eigenvalues and vectors, and how far noise spreads a cluster of equal ones."""
        weights, vectors = np.linalg.eigh(matrix)
        variance = ((noise @ vectors * vectors.conj()).sum(axis=1).real ** 2).mean(axis=0)
        return weights, vectors, np.sqrt(len(matrix) * variance)

    def bounds(
        self,
        figure: Callable[[Complex], Real],
        least: float,
        most: float,
        more: Sequence[Complex] = (),
    ) -> Bounds:
        """For a figure of states (B, D, D) within those limits. `more` are other likely truths."""
        errors = [self._errors(figure, rho) for rho in (*self._truths, *more)]
        under, over = np.quantile(errors, [_TAIL, 1 - _TAIL], axis=1)
        lowest = under.min()
        highest = over.max()
        if (step := self._steepest(errors[0])) is not None:
            above, below = nearest_states(self._rho + _SIGMAS * np.array([step, -step]))
            lowest = min(lowest, np.quantile(self._errors(figure, above), _TAIL))
            highest = max(highest, np.quantile(self._errors(figure, below), 1 - _TAIL))
        seen, here = figure(np.array([self._linear, self._rho]))
        low = min(seen - highest, here, most - _LEAST_REACH * (over - under).max())
        low, high = np.clip([low, max(seen - lowest, here)], least, most)
        return float(low), float(high)

    def _errors(self, figure: Callable[[Complex], Real], truth: Complex) -> Real:
        return figure(truth + self._noise) - figure(truth[None])

    def _steepest(self, errors: Real) -> Complex | None:
        """The noise of one standard deviation that raises a figure most, from its `errors`.

        None if the draws are too few to find it. Noise in so many elements makes a figure's
        errors much the same at all the states nearby.
        """
        half = len(errors) // 2  # the second half of the draws is minus the first
        slopes = errors[:half] - errors[half:]
        if half < _DRAWS_AN_ELEMENT * self._rho.size:
            return None
        if slopes.std() <= _FLAT * errors.std():  # at the very extreme, any way will do
            slopes = self._noise[:half, 0, 0].real
        weights = slopes / np.sqrt(half * slopes @ slopes)
        return np.asarray(np.tensordot(weights, self._noise[:half], 1))


def nearest_states(states: Complex) -> Complex:
    """The nearest density matrices: all eigenvalues are lowered alike, and stop at zero."""
    weights, vectors = np.linalg.eigh(states)
    levels = (weights[:, ::-1].cumsum(axis=1) - 1) / np.arange(1, weights.shape[1] + 1)
    weights = (weights - levels.max(axis=1, keepdims=True)).clip(0)
    return np.asarray((vectors * weights[:, None]) @ vectors.conj().swapaxes(1, 2))
