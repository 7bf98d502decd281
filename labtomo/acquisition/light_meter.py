"""From the counts behind one mask to a count rate and the photons a pulse."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from labtomo.bench import Reading, Setup, timed
from labtomo.bench.rate_limit import NEAR_LIMIT, enforce_limit
from labtomo.masks.calibration import Calibration

_MOST_READINGS = 30
_CHANGE_SIGMAS = 4


@dataclass(frozen=True)
class LiveRate:
    """One reading of `show`.

    - `elapsed_s` is the real time since the start.
    - `counts`, `pulses` and `rate_hz` belong to this reading, with nothing taken off. With
      coincidences, `rate_hz` is the rate of coincidences.
    - `photons_per_pulse` is the mean over the last `averaged_s` of counting, without accidentals.
      For a continuous source it is the photons in a second, and for a pair it counts pairs.
    - `photons_error` is one standard deviation of that mean's shot noise.
    - `meaning` says in words which photons are counted, and `cautions` holds any warnings.
    - `singles_hz` has each detector's own rate, if coincidences are counted. `accidental_hz` is the
      part of `rate_hz` that those singles give by chance.
    """

    elapsed_s: float
    counts: int
    pulses: int
    rate_hz: float
    photons_per_pulse: float
    photons_error: float
    averaged_s: float
    meaning: str
    cautions: tuple[str, ...]
    singles_hz: tuple[float, ...] = ()
    accidental_hz: float = 0.0


def accidentals(reading: Reading, setup: Setup) -> float:
    """How many of a reading's coincidences are to be expected by chance."""
    if not (reading.singles and setup.window_s):
        return 0.0
    return float(timed.accidentals(reading.singles, setup.window_s, reading.exposure))


def count_rate(rate_hz: float, separator: str = ",") -> str:
    """A rate in full, with decimals only if it is low."""
    whole = rate_hz >= 10 or float(rate_hz).is_integer()
    return f"{rate_hz:{separator}.{0 if whole else 2}f}"


class LightMeter:
    """Averages readings for as long as the light stays the same.

    `throughput` is the share of the prepared light that the projection passes. Without it the
    photons are those at the detector, and without `efficiency` only those that it detects. A pair
    is detected with the square of the efficiency.
    """

    def __init__(
        self,
        setup: Setup,
        calibration: Calibration,
        throughput: float | None,
        efficiency: float | None,
    ) -> None:
        self._setup, self._calibration = setup, calibration
        self._share = (throughput or 1.0) * (efficiency or 1.0) ** len(setup.subsystems or [1])
        self._meaning = _meaning(setup, throughput, efficiency)
        self._readings: deque[Reading] = deque(maxlen=_MOST_READINGS)

    def add(self, reading: Reading, elapsed_s: float) -> LiveRate:
        """Take a reading in. Raises CountRateError if the mean is past the limit."""
        self._readings.append(reading)
        self._forget_other_light()
        counts = sum(each.counts for each in self._readings)
        pulses = sum(each.exposure for each in self._readings)
        averaged_s = pulses / self._setup.exposure_per_s
        # An excess that one second's shot noise hides would still stop a run.
        enforce_limit(counts, averaged_s, self._setup)
        chance = sum(accidentals(each, self._setup) for each in self._readings)
        net = max((counts - chance) / pulses - self._calibration.dark_per_pulse, 0.0)
        slope, intercept = map(float, self._calibration.detector_tangent(np.array(net)))
        singles_hz = tuple(each / reading.exposure for each in reading.singles)
        return LiveRate(
            elapsed_s=elapsed_s,
            counts=reading.counts,
            pulses=0 if self._setup.timed else int(reading.exposure),
            rate_hz=reading.counts / reading.exposure * self._setup.exposure_per_s,
            photons_per_pulse=max(net - intercept, 0.0) / slope / self._share,
            photons_error=math.sqrt(max(counts, 1)) / pulses / slope / self._share,
            averaged_s=averaged_s,
            meaning=self._meaning,
            cautions=self._cautions(net, max((counts / averaged_s, *singles_hz))),
            singles_hz=singles_hz,
            accidental_hz=accidentals(reading, self._setup) / reading.exposure,
        )

    def _forget_other_light(self) -> None:
        """Drop the readings from before a step in the light, such as a turn of an attenuator."""
        counts, pulses = np.cumsum([(r.counts, r.exposure) for r in self._readings], axis=0).T
        share = pulses[:-1] / pulses[-1]
        # With steady light, the counts before each cut are a binomial share of them all.
        excess = abs(counts[:-1] - counts[-1] * share) - 0.5
        sigmas = excess / np.sqrt(counts[-1] * share * (1 - share) + 1)
        if sigmas.size and sigmas.max() > _CHANGE_SIGMAS:
            for _ in range(sigmas.argmax() + 1):
                self._readings.popleft()

    def _cautions(self, net_per_pulse: float, rate_hz: float) -> tuple[str, ...]:
        cautions, limit_hz = [], self._setup.max_count_rate_hz
        if limit_hz and rate_hz > NEAR_LIMIT * limit_hz:
            cautions.append(f"Close to the max_count_rate of {limit_hz:g} /s: attenuate.")
        if (curve := self._calibration.detector) is None:
            if self._setup.flawed and self._setup.timed:  # no calibration gives it a curve
                if rate_hz > timed.SAFE_RATE_HZ:
                    cautions.append("These rates are not corrected for the detector's dead time.")
            elif self._setup.flawed:
                cautions.append("No detector curve is known, so dead time is not corrected.")
        elif net_per_pulse > curve[1, -1]:
            cautions.append("Brighter than the detector was calibrated for: the photons are rough.")
        return tuple(cautions)


def _meaning(setup: Setup, throughput: float | None, efficiency: float | None) -> str:
    prepares = not setup.holograms or setup.holograms.preparation
    origin = "behind the preparation" if prepares else "from the source"
    if setup.subsystems:
        origin, end = f"{origin}, in these modes", "at the detectors"
        light, whose, product = "pairs", "each arm's", "pairs times both efficiencies"
    else:
        end, light, whose, product = "at the detector", "photons", "the", "photons times efficiency"
    light += f" a {setup.unit}"
    if efficiency:
        return f"{light} {origin if throughput else end}, if {whose} efficiency is {efficiency:g}"
    return (
        f"detectable {light} {origin} ({product})"
        if throughput
        else f"detected {light} ({product})"
    )
