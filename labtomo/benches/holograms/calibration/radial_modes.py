"""How much of a heralded photon lies in modes with p > 0, which Klyshko's method takes for loss.

Down-conversion is taken to be Gaussian, exp(−α₁r₁² − α₂r₂² + 2β r₁·r₂), with each r in its arm's
mode waists. A herald with the charge l then leaves its partner in a mode of that |l| but of another
waist, exp(−s r²). The share q^(|l| + 1) of it has p = 0, where q = 4s/(1 + s)². So the heralding
falls with |l| even if all the gains are equal.

A plain grating heralds with the fibre's own, wider mode. How the heralding changes with that gives
s, and no gain enters it. The source is described by each arm's s and by t = β²/((1 + α₁)(1 + α₂)),
which is 0 for a product state and 1 for a thin crystal.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from labtomo.support.arrays import Real

_SURE_SIGMAS = 4
# What a real source and real optics may differ by from the model, in logarithms.
_LEAST_ERRORS = np.array([0.004, 0.004, 0.01, 0.005])
_RELATIVE_ERRORS = np.array([0.04, 0.04, 0.15, 0.015])
_LEAST_SHARE = 0.4  # of q, for a spectrum too narrow to bound it


@dataclass(frozen=True, eq=False)
class RadialLoss:
    """The logarithm of each arm's q (2,), and the standard deviation of their mean."""

    logarithms: Real
    error: float


def measured_loss(seen: Real, noise: Real, fibres: Real) -> RadialLoss:
    """From four logarithms and their noise. `fibres` (2,) has each arm's (waist / fibre waist)².

    The first two are each arm's heralding by the other's plain grating, over that by its l = 0.
    The third is the cross ratio of the four rates of coincidences. The last is the amplitude by
    which the spectrum falls with each step in |l|, once Klyshko's gains are taken out.
    """
    errors = np.sqrt(noise**2 + _LEAST_ERRORS**2 + (_RELATIVE_ERRORS * seen) ** 2)
    if seen[2] < _SURE_SIGMAS * np.hypot(noise[2], _LEAST_ERRORS[2]):
        return RadialLoss(np.zeros(2), 0.0)  # the radial modes are not entangled, so none is lost

    def residuals(source: Real) -> Real:
        return np.asarray((_predicted(source, fibres) - seen) / errors)

    bounds = [-1.5, -1.5, 1e-3], [2.5, 2.5, 1]
    starts = ([width, width, 0.7] for width in (-0.4, 0.2, 1.0))
    fit = min((least_squares(residuals, x, bounds=bounds) for x in starts), key=lambda f: f.cost)
    covariance = np.linalg.pinv(fit.jac.T @ fit.jac) * max(1, 2 * fit.cost)
    narrowness = np.exp(fit.x[:2])
    slopes = np.append((1 - narrowness) / (1 + narrowness) / 2, 0)
    return RadialLoss(np.log(_share(narrowness)), float(np.sqrt(slopes @ covariance @ slopes)))


def bounded_loss(fall: float) -> RadialLoss:
    """From the spectrum's fall alone, which is the last logarithm of `measured_loss`.

    A thin crystal loses the most that this allows, and a source that suits the modes loses none.
    """
    thin = 2 * np.exp(min(fall, 0)) - 1
    most = np.log(max(float(_share(np.array(max(thin, 1e-3)))), _LEAST_SHARE))
    return RadialLoss(np.full(2, most / 2), float(-most / 3))


def _share(narrowness: Real) -> Real:
    return 4 * narrowness / (1 + narrowness) ** 2


def _predicted(source: Real, fibres: Real) -> Real:
    """The logarithms that `measured_loss` sees, for the logarithm of each s and for t."""
    own = np.exp(source[:2])
    correlation = source[2]
    wider = 1 - fibres
    sums = 1 + own
    left = sums - (1 - correlation) * wider
    by_plain = own - correlation * sums * (wider / left)[::-1]
    heralding = _share(by_plain.clip(1e-3)) / _share(own)
    one_plain = (sums - wider).prod()
    cross = (one_plain / max(one_plain - correlation * wider.prod(), 1e-9)) ** 2
    fall = np.sqrt(correlation * sums.prod() / own.prod()) / 2
    return np.asarray(np.log([*heralding, cross, fall]))
