"""`encoding: grating`. The procedures load when they are asked for, as they are heavy."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from labtomo.bench import SLM, Actuator, BenchKind, Encoding, Holograms, Setup, Simulator
from labtomo.bench.calibration import Calibration
from labtomo.bench.kind import Aligner, Words
from labtomo.bench.meter import Meter
from labtomo.benches.holograms.keys import HologramBenchKeys
from labtomo.config.experiment import Experiment
from labtomo.config.validation import Place
from labtomo.errors import InputError
from labtomo.events import Finding
from labtomo.support.arrays import Complex
from labtomo.support.words import Row

if TYPE_CHECKING:
    from labtomo.acquisition.calibration.runs import CalibrationRuns
    from labtomo.analysis.estimate import Estimate
    from labtomo.reporting.plots.gallery import Plot
    from labtomo.runfile.run import Run


class HologramBench(BenchKind):
    Settings = HologramBenchKeys
    role = "slm"
    device_name = "SLMs"
    moving_parts = "holograms"
    stores_fields = False
    without_emulator = (
        "the emulated FPGA cannot draw holograms; give this file to 'labtomo acquire' as it "
        "is, or try a counter's driver with 'bench: {simulator: ideal, source: continuous}'"
    )

    @property
    def title(self) -> str:
        return "holograms"

    def key_problem(self, keys: Mapping[str, Any]) -> str | None:
        if "geometry" in keys:
            return "geometry describes four panels; put those keys under 'holograms'"
        return None

    def configured(self, setup: Setup, keys: HologramBenchKeys, experiment: Experiment) -> Setup:
        from labtomo.benches.holograms.regions import fit_holograms

        sizes = experiment.config.subsystems or [setup.dimension]
        place = experiment.bench_place / "holograms"
        layout = fit_holograms(keys.holograms, keys.modes, sizes, place, real=not setup.simulated)
        return replace(setup, geometry=layout.geometry, holograms=layout)

    def simulator(self, named: type[Simulator]) -> type[Simulator] | None:
        return super().simulator(named) or named.with_holograms()

    def require_able(self, device: Actuator) -> None:
        if not (isinstance(device, SLM) and device.draws_holograms):
            raise InputError("cannot draw holograms; use 'video'")

    def identity(self, setup: Setup) -> dict[str, Any]:
        return {f"holograms.{key}": value for key, value in _layout(setup).identity().items()}

    def subsystems(self, setup: Setup) -> tuple[int, ...] | None:
        arms = _layout(setup).arms
        return tuple(arm.dimension for arm in arms) if len(arms) > 1 else None

    def prepares(self, setup: Setup) -> bool:
        return _layout(setup).preparation is not None

    def description(self, setup: Setup) -> Iterator[Row]:
        for region in _layout(setup).regions:
            yield f"hologram {region.name}", region.description

    def words(self, setup: Setup) -> Words:
        modes = "modes" if _layout(setup).arms[0].charges else "slits"
        return Words(modes, "the preparing hologram" if self.prepares(setup) else "the source")

    def encoding(self, setup: Setup, calibration: Calibration) -> Encoding:
        from labtomo.benches.holograms.encoding.gratings import Gratings

        return Gratings(setup.dimension, calibration, setup.geometry, _layout(setup))

    def drawn_for(self, setup: Setup, calibration: Calibration) -> Setup:
        return replace(setup, holograms=_layout(setup).drawn_for(calibration))

    def fits(self, setup: Setup, calibration: Calibration) -> bool:
        layout = setup.holograms
        if not layout or not layout.fits or layout.dimension != setup.dimension:
            return False
        return calibration.nominal or len(calibration.phase_rad) == len(layout.regions)

    def check(
        self, meter: Meter, state: Complex, ticks: int, hold_s: float, placement: bool
    ) -> Iterator[Finding]:
        from labtomo.benches.holograms.check import check

        return check(meter, state, ticks, hold_s, placement)

    def aligner(self) -> Aligner:
        from labtomo.benches.holograms.alignment.procedure import align

        return align

    def calibration_runs(self) -> "type[CalibrationRuns]":
        from labtomo.benches.holograms.calibration.runs import HologramRuns

        return HologramRuns

    def read_calibration(
        self, place: Place, source: str, bench: Mapping[str, Any] | None
    ) -> Calibration:
        from labtomo.benches.holograms.calibration.reading import read_holograms

        return read_holograms(place, source, bench)

    def warnings(self, setup: Setup) -> Iterator[str]:
        from labtomo.benches.holograms.doubts import layout_warnings

        return layout_warnings(_layout(setup), setup.simulated)

    def doubts(self, estimate: "Estimate") -> Iterator[str]:
        from labtomo.benches.holograms.doubts import doubts

        return doubts(estimate)

    def plots(self, run: "Run", calibration: Calibration) -> "Iterator[Plot]":
        from labtomo.benches.holograms.plots import plots

        return plots(run, calibration)


def _layout(setup: Setup) -> Holograms:
    assert setup.holograms
    return setup.holograms
