"""Find where the light vanishes as a picture slides along one axis."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from labtomo.benches.holograms.alignment.probe import CountRates, SceneMeter, Scenes

_PLACES = np.arange(-2, 3)
# The slope at the middle is exact up to the fourth power, so a lopsided dip does not pull it.
_SLOPE = np.array([1, -8, 0, 8, -1]) / 12
_BEND = np.array([0, 1, -2, 1, 0])
_MOST_MOVES = 8
_NEAR = 0.3  # of a step
_ROUGH = 0.25  # of a step
_BETTER = 8  # times as precise as is needed, where there is light to spare


@dataclass(frozen=True)
class Null:
    """A place with its shot noise. `depth` is the light there, as a share of that two steps off."""

    place_px: float
    error_px: float
    depth: float


def find_null(
    probe: SceneMeter,
    trial: Callable[[float], Scenes],
    start_px: float,
    step_px: float,
    needed_px: float | None = None,
    whole: bool = True,
    arm: int | None = None,
) -> Null:
    """The null near a start, to `needed_px` or else roughly. Its error is infinite if none is seen.

    The dip must reach two steps each way. With `whole`, the pictures move by whole pixels.
    """
    if whole:
        start_px = round(start_px + 0.5) - 0.5
        step_px = max(1, round(step_px))
    place_px = start_px
    near = max(_NEAR, 0.7 * whole / step_px)
    rough = (1 / _ROUGH, 0.0)
    fine = (step_px / needed_px, _BETTER * step_px / needed_px) if needed_px else rough
    goal = rough
    for _ in range(_MOST_MOVES):
        trials = [trial(place_px + by * step_px) for by in _PLACES]
        tally = probe.gather(trials, _merit, *goal, arm)
        steps, error = _vertex(tally)
        if abs(steps) <= max(near, min(2 * error, 1)):
            if goal == fine:
                sides = max(tally.rate[[0, -1]].mean(), 1e-12)
                return Null(place_px + steps * step_px, error * step_px, tally.rate[2] / sides)
            goal = fine
        if math.isinf(error) and tally.sigmas(2, int(tally.rate.argmin())) < 3:
            break
        by_px = float(np.clip(steps, -3, 3)) * step_px
        place_px += round(by_px) if whole else by_px
    return Null(start_px, math.inf, 1.0)


def _vertex(tally: CountRates) -> tuple[float, float]:
    """The dip's place and its error, in steps. With no dip, it is the way downhill."""
    bend = _BEND @ tally.rate
    bend_error = np.linalg.norm(_BEND * tally.error)
    # Noise or a background can hide the bend among the inner three.
    if bend < 3 * bend_error:
        wide = np.array([2, -1, -2, -1, 2]) / 7
        bend = wide @ tally.rate
        bend_error = np.linalg.norm(wide * tally.error)
    if bend < 2 * bend_error:
        return float(_PLACES[tally.rate.argmin()] or 2), math.inf
    steps = -(_SLOPE @ tally.rate) / bend
    noise = math.hypot(np.linalg.norm(_SLOPE * tally.error), steps * bend_error)
    return float(steps), float(noise / bend)


def _merit(tally: CountRates) -> float:
    """One over the error in steps. Far from the dip, a clear slope is all that is needed."""
    steps, error = _vertex(tally)
    if abs(steps) > 1 and tally.sigmas(2, int(tally.rate.argmin())) > 5:
        return math.inf
    return 1 / error
