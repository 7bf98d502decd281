"""Maximum likelihood by a primal-dual interior-point method: some twenty sure Newton steps.

The optimum has X ≥ 0, Z = I − Σ y |k><k| ≥ 0, XZ = 0, and y N = n for each row's mean N and counts
n. Each step linearises these with XZ = μI in the Nesterov-Todd scaling, and shrinks μ by
Mehrotra's rule.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import LinAlgError

from labtomo.estimation.fit.likelihood import Fit, Whitened, divergence
from labtomo.estimation.fit.newton import NewtonSystem
from labtomo.estimation.measurements import Measurements
from labtomo.projectors import expectations, intensities, projector_sum, scaled
from labtomo.support.arrays import Complex, Real
from labtomo.support.system.parallel import stop_if_abandoned

_TO_BOUNDARY = 0.98
_CENTRING_STEPS = 40
_NEAR = 10


def maximum_likelihood(
    measurements: Measurements,
    max_iterations: int = 100,
    conditions: Complex | None = None,
    tolerance: float | None = None,
) -> Fit:
    """Minimise Σ (N − n ln N) over ϱ ≥ 0, with N = exposure · <k|ϱ|k> + background.

    Rows without counts stay in the sum, and the kets need not sum to the identity. With traceless
    `conditions` C (K, D, D), only a ϱ with tr(C ϱ) = 0 for all of them is allowed. It ends once
    the gap is within the `tolerance`, which is near the limit of rounding unless given.
    """
    measurements.require_counts()
    problem = Whitened.of(measurements)
    counts = measurements.counts
    if conditions is not None:
        problem = replace(problem, conditions=problem.basis @ conditions @ problem.basis)
    tolerance = tolerance or float(np.minimum(1e-11 * counts.sum(), 1e-4))
    x, gap, iterations = solve(problem, counts, tolerance, max_iterations)
    return Fit(problem.unwhiten(x), gap, 2 * divergence(counts, problem.mean_counts(x)), iterations)


@dataclass(frozen=True, eq=False)
class Iterate:
    """X = basis · diag(scale) · basis†, Z = basis⁻† · diag(scale) · basis⁻¹, and y.

    `pull` is the part of Z that the conditions' multipliers give.
    """

    basis: Complex
    scale: Real
    ratios: Real
    iterative: bool = True  # the systems only get harder, so one failure ends the attempts
    pull: Complex | float = 0

    @property
    def x(self) -> Complex:
        return np.asarray((self.basis * self.scale) @ self.basis.conj().T)


def solve(
    problem: Whitened, counts: Real, tolerance: float, max_iterations: int
) -> tuple[Complex, float, int]:
    """The best X found, its certified gap, and the steps taken."""
    point = _start(problem, counts)
    steps = 0

    def certified() -> tuple[Complex, float, int]:
        return point.x, problem.gap(point.x, counts, point.ratios, point.pull), steps

    found = []
    while steps < max_iterations:
        try:
            point = _step(problem, counts, point)
            steps = steps + 1
        except LinAlgError:
            break
        # The gap is at least about tr XZ. Once that is far below it, rounding is all that is left.
        if (least := point.scale @ point.scale) < max(_NEAR * tolerance, 1e-7 * counts.sum()):
            found.append(certified())
            if found[-1][1] <= tolerance or least < 1e-4 * tolerance:
                break
    return min(found or [certified()], key=lambda each: each[1])


def central_point(problem: Whitened, counts: Real, mu: float) -> Iterate:
    """Roughly the minimum of L − μ ln det X, where XZ = μI."""
    point = _start(problem, counts, mu)
    for _ in range(_CENTRING_STEPS):
        try:
            point = _step(problem, counts, point, mu)
        except LinAlgError:
            break
        if abs(point.scale**2 / mu - 1).max() < 0.2:
            break
    return point


def _start(problem: Whitened, counts: Real, least_mu: float = 0) -> Iterate:
    dimension = problem.kets.shape[-1]
    level = np.sqrt(counts.sum() / dimension + least_mu)
    vectors = np.eye(dimension, dtype=complex)
    shape = np.ones(dimension)
    if problem.conditions is not None:  # which the identity meets, though not once it is whitened
        values, vectors = np.linalg.eigh(problem.basis)
        shape = 1 / values / np.sqrt(np.mean(values**-2))
    basis = vectors * np.sqrt(level * shape)
    scale = level * shape
    return Iterate(basis, scale, counts / problem.mean_counts((basis * scale) @ basis.conj().T))


def _step(problem: Whitened, counts: Real, point: Iterate, least_mu: float = 0) -> Iterate:
    stop_if_abandoned()
    scale = point.scale
    ratios = point.ratios
    kets = problem.kets @ point.basis.conj()
    mean = intensities(kets) @ scale + problem.background
    given = problem.conditions
    conditions = None if given is None else point.basis.conj().T @ given @ point.basis
    system = NewtonSystem(scaled(kets, (ratios / mean) ** 0.25), point.iterative, conditions)
    gradient = projector_sum(kets, 1 - counts / mean)
    if given is not None:
        gradient += point.basis.conj().T @ np.broadcast_to(point.pull, gradient.shape) @ point.basis
    if problem.cost is not None:
        gradient += point.basis.conj().T @ problem.cost @ point.basis
    centre = np.diag(scale)

    def direction(target: Complex | Real, slack: float) -> tuple[Complex, Complex, Real, float]:
        """dX, dZ, dy with dX + dZ = target − centre, and the longest step that stays positive."""
        dx = system.solve(target - gradient, slack * scale.min())
        dz = target - centre - dx
        dy = (counts - ratios * (mean + expectations(kets, dx))) / mean
        relative = np.linalg.eigvalsh(np.array([dx, dz]) / np.sqrt(np.outer(scale, scale)))
        shrink = max(-relative.min(), (-dy[counts > 0] / ratios[counts > 0]).max())
        return dx, dz, dy, 1 / max(shrink, _TO_BOUNDARY)

    dx, dz, _, reach = direction(0 * centre, 0.3)
    reach = min(reach, 1)
    mu = float(scale @ scale) / len(scale)
    predicted = float(np.vdot(centre + reach * dx, centre + reach * dz).real) / len(scale)
    goal = mu * max(predicted / mu, 0.03) ** 2
    wanted = max(goal, least_mu) * np.eye(len(scale))
    second_order = (goal > least_mu) * reach**2 * (dx @ dz + dz @ dx)
    dx, dz, dy, reach = direction((2 * wanted - second_order) / (scale + scale[:, None]), 0.03)
    length = _TO_BOUNDARY * reach
    root_x, root_z = np.linalg.cholesky(centre + length * np.array([dx, dz]))
    _, scale, right = np.linalg.svd(root_z.conj().T @ root_x)
    basis = point.basis @ root_x @ right.conj().T / np.sqrt(scale)
    pull = point.pull
    if given is not None:
        pull = np.asarray(pull + length * np.tensordot(system.multipliers, given, 1), complex)
    return Iterate(basis, scale, ratios + length * dy, system.iterative, pull)
