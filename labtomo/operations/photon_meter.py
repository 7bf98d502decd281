"""From the counts behind one mask to a count rate and the photons a pulse."""

import math
from collections import deque

import numpy as np

from labtomo.bench import Reading, Setup
from labtomo.bench.calibration import Calibration
from labtomo.bench.watches import NEAR_LIMIT, enforce_limit
from labtomo.events import LiveRate

_MOST_READINGS = 30
_CHANGE_SIGMAS = 4


class PhotonMeter:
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
        self._setup = setup
        self._calibration = calibration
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
        chance = sum(map(self._accidentals, self._readings))
        net = max((counts - chance) / pulses - self._calibration.dark_per_pulse, 0.0)
        slope, intercept = map(float, self._calibration.detector_tangent(np.array(net)))
        singles_hz = tuple(each / reading.exposure for each in reading.singles)
        return LiveRate(
            elapsed_s=elapsed_s,
            counts=reading.counts,
            pulses=self._setup.light_source.pulses(reading),
            rate_hz=reading.counts / reading.exposure * self._setup.exposure_per_s,
            photons_per_pulse=max(net - intercept, 0.0) / slope / self._share,
            photons_error=math.sqrt(max(counts, 1)) / pulses / slope / self._share,
            averaged_s=averaged_s,
            meaning=self._meaning,
            cautions=self._cautions(net, max((counts / averaged_s, *singles_hz))),
            singles_hz=singles_hz,
            accidental_hz=self._accidentals(reading) / reading.exposure,
        )

    def _accidentals(self, reading: Reading) -> float:
        return float(self._setup.light_source.accidentals(reading.singles, reading.exposure))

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
        cautions = []
        limit_hz = self._setup.max_count_rate_hz
        if limit_hz and rate_hz > NEAR_LIMIT * limit_hz:
            cautions.append(f"Close to the max_count_rate of {limit_hz:g} /s: attenuate.")
        if (curve := self._calibration.detector) is None:
            caution = self._setup.light_source.uncalibrated_caution(rate_hz)
            if caution and self._setup.flawed:
                cautions.append(caution)
        elif net_per_pulse > curve[1, -1]:
            cautions.append("Brighter than the detector was calibrated for: the photons are rough.")
        return tuple(cautions)


def _meaning(setup: Setup, throughput: float | None, efficiency: float | None) -> str:

    origin = "behind the preparation" if setup.prepares else "from the source"
    if setup.subsystems:
        origin = f"{origin}, in these modes"
        end = "at the detectors"
        light = "pairs"
        whose = "each arm's"
        product = "pairs times both efficiencies"
    else:
        end = "at the detector"
        light = "photons"
        whose = "the"
        product = "photons times efficiency"
    light += f" a {setup.unit}"
    if efficiency:
        return f"{light} {origin if throughput else end}, if {whose} efficiency is {efficiency:g}"
    return (
        f"detectable {light} {origin} ({product})"
        if throughput
        else f"detected {light} ({product})"
    )
