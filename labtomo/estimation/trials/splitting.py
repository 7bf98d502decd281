"""Maximum likelihood for many sets of counts that lie within shot noise of one another.

This is Douglas-Rachford splitting between the likelihood and the positive matrices. Write
U = X − Z, where X and the multiplier Z are U's positive and negative parts; the optimum has
∇L(X) = Z, and each step moves U by (H + I)⁻¹ (Z − ∇L), with one Hessian H for all the sets.

The pace depends on the basis. In that of the central path at μ ≈ 1, where X and Z are both about as
far from zero as shot noise moves them, some fifteen steps suffice at any number of counts.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import lapack

from labtomo.estimation.fit import mle
from labtomo.estimation.fit.likelihood import CONVERGED_GAP, Whitened
from labtomo.events import warning_log
from labtomo.projectors import (
    design_matrix,
    from_coordinates,
    gram_matrix,
    projector_sum,
    scaled,
    to_coordinates,
)
from labtomo.support.arrays import Boolean, Complex, Integer, Real
from labtomo.support.system.parallel import stop_if_abandoned

log = warning_log(__name__, "computer")

_MU = 2.5
_STIFFNESS = 0.9
# Lengths taken in turn. The first ends the stiffest modes at once; the others hasten the slow.
_STEP_LENGTHS = (1.0, 2.5, 1.5)
_MAX_STEPS = 300
# The curvature granted to directions that the counts leave flat, when judging a residual.
_LEAST_CURVATURE = 0.01
# Loading the compiled kernel takes a second, which it wins back from this many sets times D².
_WORTH_COMPILING = 250_000
# Up to this total curvature, that of some millions of counts, single precision is enough.
_SINGLE_PRECISION = 2e6


@dataclass(frozen=True, eq=False)
class Splitting:
    """What the sets share. With X = basis · S · basis†, `design` maps S to the signal counts.

    Only the `lit` rows ever have counts. The others add the linear cost `unlit` · S.
    """

    problem: Whitened
    lit: Boolean
    basis: Complex
    compiled: bool
    design: Real
    background: Real
    unlit: Real
    curvature: Real
    start: Real
    start_z: Real
    start_slope: Real
    step: Real
    flatness: Real

    @classmethod
    def around(cls, problem: Whitened, counts: Real, sets: int) -> "Splitting":
        """Prepare for that many Poisson samples, whose means are `counts` (M,)."""
        lit = counts > 0
        centre = mle.central_point(problem, counts, _MU)
        basis = centre.basis / np.sqrt(_STIFFNESS)
        kets = problem.kets @ basis.conj()
        curvature = np.maximum(counts[lit], 1) / problem.mean_counts(centre.x)[lit] ** 2
        hessian = gram_matrix(scaled(kets[lit], curvature**0.25))
        arrays = {
            "design": design_matrix(kets[lit]),
            "background": problem.background[lit],
            "unlit": to_coordinates(projector_sum(kets, 1.0 - lit)),
            "curvature": curvature,
            "start": to_coordinates(np.diag(centre.scale * _STIFFNESS + 0j)),
            "start_z": to_coordinates(np.diag(centre.scale / _STIFFNESS + 0j)),
            "start_slope": 1 - centre.ratios[lit],
            "step": _shifted_inverse(hessian, 1),
            "flatness": _shifted_inverse(hessian, _LEAST_CURVATURE),
        }
        dtype = "float32" if np.trace(hessian) < _SINGLE_PRECISION else "float64"
        compiled = sets * basis.size >= _WORTH_COMPILING
        rounded = {name: array.astype(dtype, copy=False) for name, array in arrays.items()}
        return cls(problem, lit, basis, compiled, **rounded)

    def fit(self, counts: Real) -> tuple[Complex, Boolean]:
        """Unnormalised ϱ (B, D, D) for counts (B, M), and whether each has converged."""
        found, converged = self._iterate(counts[:, self.lit].astype(self.design.dtype, order="C"))
        x = self.basis @ from_coordinates(found) @ self.basis.conj().T
        for straggler in np.flatnonzero(~converged):
            x[straggler], gap, _ = mle.solve(
                self.problem, counts[straggler], CONVERGED_GAP / 10, max_iterations=100
            )
            converged[straggler] = gap < CONVERGED_GAP
        return self.problem.unwhiten(x), converged

    @np.errstate(all="ignore")  # a set that runs away is left to the interior-point solver
    def _iterate(self, counts: Real) -> tuple[Real, Boolean]:
        fits = np.zeros((len(counts), len(self.start)))
        converged = np.zeros(len(counts), dtype=bool)
        active = np.flatnonzero(~converged)
        x = self.start[None]
        z = self.start_z
        slope = self.start_slope
        positive_parts = self._projection(len(counts))
        for step in range(_MAX_STEPS):
            stop_if_abandoned()
            mean = x @ self.design.T + self.background
            near = _proximal(counts, mean + slope / self.curvature, self.curvature)
            before = slope
            slope = before + self.curvature * (mean - near)
            residual = (2 * slope - before) @ self.design + self.unlit - z
            move = residual @ self.step
            u = x - z - _STEP_LENGTHS[step % len(_STEP_LENGTHS)] * move
            size = np.einsum("bi,bi->b", residual, move)
            done = (size < CONVERGED_GAP) & (step > 0)
            if done.any():
                close = (rows[done] for rows in (counts, mean, near, slope, residual))
                done[done] = self._shortfall(*close) < CONVERGED_GAP
                fits[active[done]] = x[done]
                converged[active[done]] = True
            if not (going := ~done & np.isfinite(size)).all():
                active = active[going]
                counts = counts[going]
                slope = slope[going]
                u = u[going]
            if not len(active):
                break
            x = positive_parts(u, active)
            z = x - u
        return fits, converged

    def _projection(self, sets: int) -> Callable[[Real, Integer], Real]:
        if self.compiled:
            try:
                from labtomo.estimation.trials.jacobi import Jacobi, load

                load(self.design.dtype)
                return Jacobi(sets, len(self.basis), self.design.dtype)
            except ImportError:  # Numba refuses to load beside a NumPy newer than it knows
                pass
            except Exception as error:  # such as a DLL that is missing or blocked
                _warn_once(f"{type(error).__name__}: {error}".partition("\n")[0])
        return lambda coordinates, _: _positive_parts(coordinates)

    def _shortfall(self, counts: Real, mean: Real, near: Real, slope: Real, residual: Real) -> Real:
        """An estimate of L(X) − min L that errs on the high side.

        It is L's height above its tangent at `near`, plus twice what a Newton step would gain if
        positivity did not hold it back.
        """
        excess = (mean - near) / near
        height = np.where(counts > 0, counts * (excess - np.log1p(excess)), (1 - slope) * mean)
        gain = np.einsum("bi,bi->b", residual @ self.flatness, residual)
        return np.asarray(height.sum(axis=1) + gain)


@cache
def _warn_once(reason: str) -> None:
    log.warning("Numba does not work here (%s), so the trials take longer.", reason)


def _proximal(counts: Real, guess: Real, curvature: Real) -> Real:
    """The N ≥ 0 that minimises N − n ln N + curvature (N − guess)² / 2.

    Unlike the gradient at the guess, it stays finite where a row with counts is predicted none.
    """
    half = (guess - 1 / curvature) / 2
    return np.asarray(half + np.sqrt(half * half + counts / curvature))


def _positive_parts(coordinates: Real) -> Real:
    values, vectors = np.linalg.eigh(from_coordinates(coordinates))
    return to_coordinates((vectors * values.clip(0)[:, None]) @ vectors.conj().swapaxes(1, 2))


def _shifted_inverse(matrix: Real, shift: float) -> Real:
    """(matrix + shift · I)⁻¹ of a positive matrix."""
    shifted = np.array(matrix, order="F")
    shifted[np.diag_indices_from(shifted)] += shift + 1e-14 * matrix.diagonal()
    upper = lapack.dpotri(lapack.dpotrf(shifted, overwrite_a=True)[0], overwrite_c=True)[0]
    return np.asarray(upper + np.triu(upper, 1).T)
