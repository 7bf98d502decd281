"""What a result assumes of the bench, and what would follow if that were wrong.

Only the product of a slit's static factors over the whole bench enters the counts. A run corrects
what it takes to arise before SLM2, so a wrong guess spoils the real state while the estimate looks
fine. The same holds for the modes of two holograms.
"""

from collections.abc import Iterator

from labtomo.analysis.estimate import Estimate
from labtomo.bench.kind import Words

HARMLESS = 0.01  # of fidelity, below the interval
LARGE_DOUBT = 0.03  # a smaller doubt is no reason for a warning


def other_assumption(result: Estimate) -> tuple[str, float] | None:
    """A clause on where else the static phases may arise, and the fidelity then, if it differs."""
    interval = result.fidelity_interval
    calibration = result.dataset.calibration
    if interval is None or calibration is None or result.fidelity is None:
        return None
    where = "after"
    other = result.fidelity_if_phases_downstream
    if calibration.slit_phases == "measurement":
        where = "up to"
        other = result.fidelity_if_phases_upstream
    if other is None or abs(other - result.fidelity) <= (interval[1] - interval[0]) / 2:
        return None
    words = bench_words(result)
    return f"the {words.modes}' static phases arise {where} {words.last_preparing}", other


def bench_words(result: Estimate) -> Words:
    run = result.dataset.run
    if not run:
        return Words()
    return run.programme.setup.kind.words(run.programme.setup)


def lowest_believed(result: Estimate) -> float:
    """The fidelity of `rho` below which the truth would lie well under the interval."""
    assert result.fidelity_interval
    bias = (result.fidelity or 0) - (result.fidelity_unbiased or 0)
    return bias + result.fidelity_interval[0] - HARMLESS


def static_phase_doubts(result: Estimate) -> Iterator[str]:
    """If nobody has said where the static phases arise, and a wrong guess would matter."""
    calibration = result.dataset.calibration
    other = other_assumption(result)
    if not calibration or calibration.slit_phases or not other:
        return
    words = bench_words(result)
    border = words.last_preparing
    if other[1] < min(lowest_believed(result), (result.fidelity or 0) - LARGE_DOUBT):
        yield (
            f"The {words.modes}' static phases are assumed to arise in the preparation. If they "
            f"arise after {border}, the true fidelity is {other[1]:.3f}. The counts cannot "
            f"tell which is right. Look at the wavefront behind {border}, and give the "
            "answer to 'labtomo calibrate' with --slit-phases."
        )
