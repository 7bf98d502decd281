"""Which phase stripes a run is drawn with, on panels that may know only narrow ones."""

from pathlib import Path

from labtomo.bench import Bench
from labtomo.errors import InstrumentError
from labtomo.events import warning_log
from labtomo.runfile.programme import Programme

log = warning_log(__name__, "phase-stripes")

_ONLY_NARROW = "draw phase stripes only as wide as the slits"


def drawable_margin(programme: Programme, bench: Bench, begun: Path | None) -> int:
    """The margin that the open bench will draw. `begun` is the file of a run that is resumed.

    Only a fresh start can give way to narrow stripes. A calibration, an unfinished run and an
    earlier run on this bench have each fixed theirs.
    """
    margin_px = programme.setup.geometry.phase_margin_px
    cure = bench.slm.margin_cure
    if begun:
        fixed_by = f"{begun} was begun"
        otherwise = "start again without --resume"
    elif not programme.calibration.nominal:
        fixed_by = f"the calibration in {programme.calibration.source} was made"
        otherwise = "calibrate again with the SLMs as they are"
    elif bench.kept_margin_px is not None:
        margin_px = bench.kept_margin_px
        fixed_by = "this measurement was begun"
        otherwise = "start it again without --resume"
    else:
        fixed_by = otherwise = ""
    if not margin_px or bench.draws_margins():
        return margin_px
    if fixed_by:
        raise InstrumentError(
            f"{fixed_by} with wide phase stripes (phase_margin_px: {margin_px}), but the SLMs "
            f"{_ONLY_NARROW}; {cure}, or {otherwise}"
        )
    log.warning(
        "The SLMs %s, so this is measured and stored with phase_margin_px: 0. A panel that is "
        "slightly out of place then spoils the state. For wide stripes, %s. To keep narrow ones "
        "without this warning, put 'phase_margin_px: 0' in the bench's geometry.",
        _ONLY_NARROW,
        cure,
    )
    return 0
