"""A linear estimate that stays unbiased when later masks were chosen from earlier counts.

Ordinary least squares would weigh an early count by what the later masks turned out to be, and
those followed that count's own noise. The bias is several standard deviations. Two things avoid it.

- A random quarter of the counts is *held out*, and steers nothing. Those are Poisson counts of
  their own, independent of every mask.
- The coefficients of a stage's other counts are fixed by the stages before it, so that their
  errors have mean zero whatever went before.

Each stage in turn takes its share of the operator that is wanted, and hands the rest on. The
held-out counts and the last stage's make up exactly what is left.
"""

from functools import cached_property, partial

import numpy as np
from scipy.linalg import cho_solve

from labtomo.estimation.fit.hedged import best_hedged, hedged
from labtomo.estimation.fit.information import LEAST_VARIANCE, Information, lower_factor
from labtomo.estimation.steering.held_out import HELD_OUT, Steering, without
from labtomo.projectors import design_matrix, from_coordinates, to_coordinates
from labtomo.support.arrays import Boolean, Complex, Real


class SteeredSquares:
    """In place of `LeastSquares`, for an adaptive run. The bench's errors are further unknowns."""

    def __init__(self, information: Information, steering: Steering) -> None:
        self._known = information
        data = information.measurements
        self.held = steering.held / information.dispersion
        self._stages = [steering.stages == stage for stage in np.unique(steering.stages)]
        seen = without(data, self.held)
        self._latest, beta = best_hedged(seen.rows(~self._stages[-1]))
        # A stage's rows are weighed by the state that the stages before it gave.
        self._middle: list[tuple[Boolean, Complex, float]] = []
        before = self._stages[0]
        state = self._latest
        for rows in self._stages[1:-1]:
            state = hedged(seen.rows(before), beta, state)
            before = before | rows
            # What is still to come is taken to be like the stages so far, as far as its light goes.
            ahead = HELD_OUT + data.exposure[~before].sum() / data.exposure[before].sum()
            self._middle.append((rows, state, ahead))

    def coefficients(self, operators: Complex, prior: Real) -> Real:
        """Those (2, K, M) of the steering signal and of the held-out signal.

        Together they estimate tr(operator ϱ) for operators (K, D, D). `prior` adds information.
        """
        basis = self._known.basis
        start = self._start(prior)
        wanted = to_coordinates(basis.conj().T @ operators @ basis).T
        wanted = np.pad(wanted, ((0, len(start) - len(wanted)), (0, 0)))
        found = np.zeros((2, len(self.held), len(operators)))
        so_far = start + _gram(self._design(self._stages[0], self._latest)[0])
        for rows, state, ahead in self._middle:
            slopes, sigma = self._design(rows, state)
            so_far += (own := _gram(slopes))
            solved = slopes @ _solved((1 - HELD_OUT) * own + ahead * so_far, wanted)
            wanted = wanted - (1 - HELD_OUT) * slopes.T @ solved
            found[0, rows] = solved / sigma
        rest = _solved(start + self._closing, wanted)
        for rows in self._stages:
            slopes, sigma = self._design(rows, self._latest)
            found[1, rows] = slopes @ rest / sigma
        found[0, self._stages[-1]] = found[1, self._stages[-1]]
        return found.swapaxes(1, 2)

    def state_and_noise(self, draws: int) -> Complex:
        """As that of `LeastSquares`. It applies the same coefficients, from the last stage back."""
        known = self._known
        rng = np.random.default_rng(0)
        bench = known.slopes @ rng.normal(size=(known.slopes.shape[1], draws // 2))
        if known.assumed.any():
            bench += np.outer(known.assumed, rng.normal(size=draws // 2))
        expected = known.measurements.counts - known.signal
        steering, held = (
            np.column_stack(
                [
                    counts - share * expected,
                    share * bench
                    + np.sqrt(share * known.variance)[:, None] * rng.normal(size=bench.shape),
                ]
            )
            for counts, share in (
                (known.measurements.counts - self.held, 1 - HELD_OUT),
                (self.held, HELD_OUT),
            )
        )
        held[self._stages[-1]] += steering[self._stages[-1]]
        so_far = self._start(0)
        moments = np.zeros((len(so_far), held.shape[1]))
        for rows in self._stages:
            slopes, sigma = self._design(rows, self._latest)
            moments += slopes.T @ (held[rows] / sigma)
        found = _solved(so_far + self._closing, moments)
        for rows, state, _ in [(self._stages[0], self._latest, 0), *self._middle]:
            so_far += _gram(self._design(rows, state)[0])
        for rows, state, ahead in reversed(self._middle):
            slopes, sigma = self._design(rows, state)
            left = steering[rows] / sigma - (1 - HELD_OUT) * slopes @ found
            own = _gram(slopes)
            found += _solved((1 - HELD_OUT) * own + ahead * so_far, slopes.T @ left)
            so_far -= own
        states = known.basis @ from_coordinates(found[: len(known.matrix)].T) @ known.basis.conj().T
        return np.concatenate([states, -states[1:]])

    def _start(self, prior: Real | float) -> Real:
        """The information before any counts."""
        size = len(self._known.matrix)
        errors = self._known.slopes.shape[1]
        start = np.diag(np.r_[np.zeros(size), np.ones(errors)])
        start[:size, :size] = prior
        return start

    @cached_property
    def _closing(self) -> Real:
        """The information of the held-out counts and of the last stage."""
        *earlier, last = (partial(self._design, rows, self._latest) for rows in self._stages)
        return np.asarray(
            HELD_OUT * sum(_gram(design()[0]) for design in earlier) + _gram(last()[0])
        )

    def _design(self, rows: Boolean, state: Complex) -> tuple[Real, Real]:
        """The rows' slopes over their standard deviations, which are those of that state."""
        known = self._known
        sigma = np.sqrt(known.measurements.rows(rows).mean_counts(state) + LEAST_VARIANCE)[:, None]
        return np.hstack([design_matrix(known.kets[rows]), known.slopes[rows]]) / sigma, sigma


def _gram(slopes: Real) -> Real:
    return np.asarray(slopes.T @ slopes)


def _solved(matrix: Real, right: Real) -> Real:
    return np.asarray(cho_solve((lower_factor(matrix), True), right, check_finite=False))
