"""A 95 % interval for the fidelity from the profile likelihood, over physical states alone.

A fidelity is rejected if the best state that has it fits the counts too much worse than the best of
all. Near the boundary that state has fewer free parameters as well, and the χ² that it is judged
by has as many degrees of freedom as it lacks.
"""

import numpy as np
from scipy.special import chdtri

from labtomo.estimation.errors.goodness import free_parameters
from labtomo.estimation.fit import mle
from labtomo.estimation.fit.information import Information
from labtomo.estimation.fit.likelihood import Fit, Whitened, divergence
from labtomo.states import fidelity
from labtomo.support.arrays import Complex

_MISSES = 0.05
_MOST_FITS = 10  # for one bound
_CLOSE = 0.1  # standard deviations


class ProfileLikelihood:
    """`dispersion` is how many times shot noise's variance the counts have."""

    def __init__(self, information: Information, target: Complex, dispersion: float) -> None:
        self._data = information.measurements
        self._dispersion = dispersion
        self._problem = Whitened.of(self._data)
        self._target = target
        self._best = information.fit
        self._free = free_parameters(information)
        self._least = divergence(self._data.counts, information.mean)

    def bound(self, end: float, sigma: float) -> float:
        """The bound towards that end, 0 or 1. `sigma` is a guess at the fidelity's error."""
        here = fidelity(self._target, self._best.rho)
        pull = 2 * self._dispersion / sigma / np.trace(self._best.unnormalised).real
        inside = (0.0, here, -1.96)  # each a pull, a fidelity and its excess
        outside = None
        for _ in range(_MOST_FITS):
            here, excess = self._pulled(pull, here, end)
            if excess > 0:
                outside = pull, here, excess
            else:
                inside = pull, here, excess
            if outside is None:
                pull *= 4
                if abs(end - here) < 1e-3 * sigma:
                    break
            elif abs(excess) < _CLOSE:
                break
            else:
                share = np.clip(inside[2] / (inside[2] - outside[2]), 0.15, 0.85)
                pull = inside[0] + share * (outside[0] - inside[0])
        if outside is None:
            return end
        return float(np.interp(0, (inside[2], outside[2]), (inside[1], outside[1])))

    def _pulled(self, pull: float, guess: float, end: float) -> tuple[float, float]:
        """The fidelity of the best state under a pull towards that end, which is the best of all
        states with that fidelity; and by how many standard deviations it fails the test.
        """
        problem = self._problem
        counts = self._data.counts
        unit = np.eye(len(self._target))
        projector = np.outer(self._target, self._target.conj())
        while True:
            tilt = pull * (2 * end - 1) * problem.basis @ (guess * unit - projector) @ problem.basis
            costs, vectors = np.linalg.eigh(unit + tilt)
            if costs[0] > 0.2:
                break
            guess = (guess + end) / 2  # so hard a pull must take the state closer to the end
        root = (vectors / np.sqrt(costs)) @ vectors.conj().T
        tilted = Whitened(problem.kets @ root.T, problem.background, unit + 0j, unit - root @ root)
        x = root @ mle.solve(tilted, counts, 1e-3, 100)[0] @ root
        fit = Fit(problem.unwhiten(x), 0, 0, 0)
        worse = 2 * (divergence(counts, problem.mean_counts(x)) - self._least) / self._dispersion
        lacking = self._free - free_parameters(Information.at(self._data, fit, tilt=tilt)) + 1
        allowed = chdtri(max(lacking, 1), _MISSES)
        return fidelity(self._target, fit.rho), float(np.sqrt(max(worse, 0)) - np.sqrt(allowed))
