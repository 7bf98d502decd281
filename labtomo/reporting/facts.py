"""The page's tables: the result's figures, and where the data came from."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from labtomo.analysis.summary import DETAILS, detail_rows, result_rows
from labtomo.masks.calibration import Calibration
from labtomo.reporting.findings import Findings
from labtomo.runfile.run import Run
from labtomo.states import purity
from labtomo.support.arrays import Complex
from labtomo.support.words import Row, duration

MOST_EVENTS = 200


def sections(findings: Findings) -> dict[str, list[Row]]:
    """Titles and rows. A table with nothing to say is left out."""
    run, result = findings.run, findings.result
    found = {
        "Result": list(result_rows(result)) if result else [],
        "Conventions": list(_conventions(result.dimension)) if result and result.process else [],
        "Provenance": list(_provenance(findings)),
        DETAILS: list(detail_rows(result)) if result else [],
        "Instruments": list(run.instruments.items()) if run else [],
        "Software that acquired the run": list(run.software.items()) if run else [],
        "Events": list(_events(run)) if run else [],
    }
    return {title: rows for title, rows in found.items() if rows}


def texts(run: Run | None) -> dict[str, str]:
    """The files that the run was started from, by title."""
    if run is None:
        return {}
    programme = run.programme
    found = {
        f"Experiment file, {programme.config_name}": programme.config_text,
        "Bench file": programme.bench_text,
    }
    return {title: text for title, text in found.items() if text}


def moment(time: datetime) -> str:
    """A date and time, with its zone."""
    return f"{time:%Y-%m-%d %H:%M:%S %z}".strip()


def _conventions(dimension: int) -> Iterator[Row]:
    yield "χ matrix", "E(ρ) = Σ χₘₙ Pₘ ρ Pₙ†, with row m and column n. Its trace is 1."
    yield (
        "operators P",
        "I, X, Y and Z, in that order. Z is +1 on the first basis ket."
        if dimension == 2
        else f"Number {dimension}a + b is XᵃZᵇ, with X|k⟩ = |k + 1⟩ and "
        f"Z|k⟩ = exp(2πik/{dimension})|k⟩.",
    )
    yield "Choi matrix", "J = Σ |j⟩⟨k| ⊗ E(|j⟩⟨k|), with the input first, scaled to trace 1."
    yield "process fidelity", "F = tr(χ · intended χ), with no square root."
    yield "average gate fidelity", "(D·F + 1)/(D + 1)."
    yield "loss", "Both fidelities are those of the light that passes."


def _provenance(findings: Findings) -> Iterator[Row]:
    run, result = findings.run, findings.result
    yield "file", findings.source
    if result and result.process and not (run and result.intended):
        how = "by default" if result.intended else "by --target"
        yield f"intended process, {how}", _unitary(result.process.intended)
    elif result and result.target is not None and not result.intended:
        yield "intended state, by --target", _ket(result.target)
    if run is None:
        return
    programme, done = run.programme, run.readings.done
    scheme, plan = programme.scheme, programme.plan
    if programme.process is None:
        yield "state in the config", _ket(programme.state)
    else:
        yield "process in the config", _unitary(programme.process)
    yield "started", moment(datetime.fromisoformat(run.created))
    yield "bench time", duration(run.elapsed_s)
    later = len(set(plan.setting[plan.tomography & (plan.stage > 0) & run.due]))
    adaptive = f", then {later} adaptive ones" if later else ""
    yield "scheme", f"{scheme.name}, {len(scheme.kets)} settings{adaptive}"
    if scheme.fiducial is not None:
        yield "fiducial", _ket(scheme.fiducial)
    yield "rounds", str(plan.round[run.due].max() + 1)
    had, planned = run.readings.exposure[done].sum(), plan.exposure.sum()
    yield (
        f"{programme.setup.unit}s",
        f"{had:,.0f} of {'at most ' * bool(programme.stop_at)}{planned:,.0f}",
    )
    yield "calibration", _calibration(programme.calibration)
    if result and (used := result.dataset.calibration) and used is not programme.calibration:
        yield "reprocessed with", _calibration(used)


def _calibration(calibration: Calibration) -> str:
    if calibration.nominal:
        return "none: perfect panels are assumed"
    made = f", made {calibration.created[:10]}" if calibration.created else ""
    return f"{calibration.source}{made}, fingerprint {calibration.digest}"


def _events(run: Run) -> Iterator[Row]:
    if (earlier := len(run.events) - MOST_EVENTS) > 0:
        yield "before", f"{earlier} more, which the run file lists in /events"
    for event in run.events[-MOST_EVENTS:]:
        text = f"{event.kind}: {event.text}" if event.text else event.kind
        yield f"{duration(event.time_s)}, point {event.point}", text


def _unitary(matrix: Complex) -> str:
    if np.allclose(matrix, np.eye(len(matrix))):
        return "identity"
    return "the unitary with the rows " + ", ".join(f"[{_ket(row)}]" for row in matrix)


def _ket(amplitudes: Complex) -> str:
    if amplitudes.ndim == 2:
        return f"a mixed state of purity {purity(amplitudes):.4f}"
    rounded = amplitudes.round(4) + 0  # adding zero drops the sign of −0
    return ", ".join(f"{value:g}" if value.imag else f"{value.real:g}" for value in rounded)
