"""A series' light: the attenuators are set once, and each state passes its own share."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from labtomo.acquisition.rehearsal import Rehearsal, bench_light, run_light
from labtomo.bench import Bench
from labtomo.bench.source import Light
from labtomo.bench.watches import NEAR_LIMIT
from labtomo.config.experiment import Experiment
from labtomo.errors import quoted
from labtomo.operations.show import brightest_mask
from labtomo.runfile.programme import Programme
from labtomo.runfile.series import Membership, light_share


@dataclass(frozen=True)
class StateLight:
    """A state's `share` of the light that the attenuators are set for, and its highest rate."""

    share: float
    light: Light
    peak_hz: float

    @classmethod
    def of(cls, programme: Programme, bench: Bench) -> "StateLight":
        light = run_light(programme, bench)
        masks = programme.masks
        if programme.adaptive:  # a later stage may choose any mask
            masks = np.concatenate([masks, [programme.encoding.brightest(programme.source_mask)]])
        peak = Rehearsal(programme, light).rates(masks).max()
        return cls(light_share(programme), light, float(peak * bench.setup.exposure_per_s))


@dataclass(frozen=True)
class SeriesLight:
    """Each state's light. `shown_hz` is what `labtomo show` counts behind the `reference`.

    Only a simulator's level is `known`. A real one is whatever a technician sets.
    """

    states: Mapping[str, StateLight]
    reference: str
    level: Light
    shown_hz: float
    limit_hz: float | None
    known: bool

    @classmethod
    def of(cls, programmes: Mapping[str, Programme], bench: Bench) -> "SeriesLight":
        first = next(iter(programmes.values()))
        member = Membership.of(first)
        level = bench_light(bench, first.calibration)
        assert member
        passed = brightest_mask(first.encoding, member.reference_ket)[1]
        return cls(
            {name: StateLight.of(programme, bench) for name, programme in programmes.items()},
            member.reference,
            level,
            (level.detected * passed + level.dark) * bench.setup.exposure_per_s,
            bench.setup.max_count_rate_hz,
            bench.known_light() is not None,
        )

    @property
    def _highest(self) -> tuple[str, float]:
        name = max(self.states, key=lambda name: self.states[name].peak_hz)
        return name, self.states[name].peak_hz

    def _prediction(self) -> str:
        name, peak_hz = self._highest
        return (
            f"{quoted(name)} will count up to {peak_hz:.3g} /s at {self.level} behind "
            f"{quoted(self.reference)}"
        )

    @property
    def condition(self) -> str:
        """What keeps every state under the limit, whatever the level is."""
        if not self.limit_hz or not (peak_hz := self._highest[1]):
            return ""
        most_hz = NEAR_LIMIT * self.limit_hz * min(self.shown_hz / peak_hz, 1)
        return (
            f"the prepared masks of {quoted(self.reference)} must count under {most_hz:.3g} /s, "
            f"to keep every state a fifth below the max_count_rate of {self.limit_hz:g} /s"
        )

    def require_under_limit(self, experiment: Experiment) -> None:
        """Refuse now what would stop the series in the night."""
        if self.known and self.limit_hz and (peak_hz := self._highest[1]) > self.limit_hz:
            factor = NEAR_LIMIT * self.limit_hz / peak_hz
            raise (experiment.bench_place / "max_count_rate").error(
                f"{self._prediction()}, which is over this limit; multiply "
                f"photons_per_{self.level.unit} by {factor:.2g}, or raise the limit"
            )

    def warnings(self) -> Iterator[str]:
        if self.limit_hz and self._highest[1] > NEAR_LIMIT * self.limit_hz:
            yield f"{self._prediction()}, which may stop the series. Attenuate: {self.condition}."
