"""`encoding: amplitude-phase`. The procedures load when they are asked for, as they are heavy."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labtomo.bench import Bench, BenchKind, Encoding, Setup
from labtomo.bench.calibration import Calibration
from labtomo.bench.kind import Aligner, Words
from labtomo.bench.meter import Meter
from labtomo.bench.panels.geometry import PANELS
from labtomo.benches.four_panels.keys import FourPanelKeys, fit_geometry
from labtomo.config.experiment import Experiment
from labtomo.config.validation import Place
from labtomo.events import Finding
from labtomo.support.arrays import Complex, Mask
from labtomo.support.words import Row

if TYPE_CHECKING:
    from labtomo.acquisition.calibration.runs import CalibrationRuns
    from labtomo.analysis.estimate import Estimate
    from labtomo.reporting.plots.gallery import Plot
    from labtomo.runfile.programme import Programme
    from labtomo.runfile.run import Run


class FourPanels(BenchKind):
    Settings = FourPanelKeys
    role = "slm"
    device_name = "SLMs"
    moving_parts = "panels"
    stores_fields = False
    without_emulator = ""

    @property
    def title(self) -> str:
        return "the paper's four panels"

    def key_problem(self, keys: Mapping[str, Any]) -> str | None:
        if keys.get("modes") == "oam":
            return "'modes: oam' needs 'encoding: grating' beside it"
        return None

    def configured(self, setup: Setup, keys: FourPanelKeys, experiment: Experiment) -> Setup:
        if experiment.config.subsystems:
            raise (experiment.place / "subsystems").error(
                "a pair needs a hologram in each arm; give the bench 'encoding: grating'"
            )
        place = experiment.bench_place / "geometry"
        return replace(setup, geometry=fit_geometry(keys.geometry, setup.dimension, place))

    def identity(self, setup: Setup) -> dict[str, Any]:
        geometry = asdict(setup.geometry)
        del geometry["phase_margin_px"]  # a resumed run draws the stripes that it began with
        return {f"geometry.{key}": value for key, value in geometry.items()}

    def description(self, setup: Setup) -> Iterator[Row]:
        slits = setup.geometry
        yield "slits", f"{slits.slit_width_px} pixels wide, every {slits.slit_pitch_px} pixels"

    def words(self, setup: Setup) -> Words:
        return Words("slits", "SLM2")

    def encoding(self, setup: Setup, calibration: Calibration) -> Encoding:
        from labtomo.benches.four_panels.encoding.amplitude_phase import slit_encoding

        return slit_encoding(setup, calibration)

    def drawn_for(self, setup: Setup, calibration: Calibration) -> Setup:
        return setup if calibration.nominal else setup.with_margin(calibration.phase_margin_px)

    def drawable(self, programme: "Programme", bench: Bench, begun: Path | None) -> Setup:
        from labtomo.benches.four_panels.stripes import drawable_margin

        return programme.setup.with_margin(drawable_margin(programme, bench, begun))

    def source_mask(self, encoding: Encoding, state: Complex) -> Mask:
        return encoding.open()

    def fits(self, setup: Setup, calibration: Calibration) -> bool:
        return setup.geometry.fits and len(calibration.phase_rad) == len(PANELS)

    def check(
        self, meter: Meter, state: Complex, ticks: int, hold_s: float, placement: bool
    ) -> Iterator[Finding]:
        from labtomo.benches.four_panels.check import check

        return check(meter, ticks, hold_s, placement)

    def aligner(self) -> Aligner:
        from labtomo.benches.four_panels.alignment.procedure import align

        return align

    def calibration_runs(self) -> "type[CalibrationRuns]":
        from labtomo.benches.four_panels.calibration.runs import FourPanelRuns

        return FourPanelRuns

    def read_calibration(
        self, place: Place, source: str, bench: Mapping[str, Any] | None
    ) -> Calibration:
        from labtomo.benches.four_panels.calibration.reading import read_four_panels

        return read_four_panels(place, source, bench)

    def calibration_warnings(self, setup: Setup, calibration: Calibration) -> Iterator[str]:
        if self.drawn_for(setup, calibration).geometry != setup.geometry:
            yield (
                "The calibration was made with phase stripes of another width than the run's. "
                "Unless the bench is exactly aligned, it is wrong for this run. Calibrate again."
            )

    def opening_warnings(self, bench: Bench, calibration: Calibration) -> Iterator[str]:
        if calibration.phase_margin_px and not bench.draws_margins():
            yield (
                "The calibration was made with wide phase stripes, and the SLMs draw narrow ones. "
                f"Before a run, {bench.slm.margin_cure}."
            )

    def doubts(self, estimate: "Estimate") -> Iterator[str]:
        from labtomo.benches.four_panels.doubts import doubts

        return doubts(estimate)

    def plots(self, run: "Run", calibration: Calibration) -> "Iterator[Plot]":
        from labtomo.benches.four_panels.plots import plots

        return plots(run, calibration)
