"""Runs on the realistic bench that the example calibration belongs to."""

import shutil
from dataclasses import replace

from helpers import ROOT, write_config

import labtomo
from labtomo.runfile.reader import read_run

EXAMPLE = ROOT / "calibration" / "example"
STATE = [1, "0.6j", "0.5-0.7j", -0.8, "0.3+0.9j", "-0.4-0.4j"]
# A thousand times the pulses in the usual time: the usual drift, and hardly any shot noise.
LONG = {"pulses_per_round": 60_000_000, "bench": {"repetition_rate": "30 kHz"}}
# Only the realistic simulator can dephase, so here its flaws are switched off.
FLAWS = "panel_nonlinearity extinction coupled_phase_rad coupled_loss slit_phase_error_rad drift"
FLAWS += " dark_counts_per_pulse dead_time afterpulse_probability"
FLAWLESS = dict.fromkeys(FLAWS.split(), 0) | {"simulator": "realistic", "efficiency": 1}
FLAWLESS |= {"phase_range_pi": 2 * 255 / 256, "beam_edge_intensity": 1}


def flawed_config(folder, bench=None, calibration=EXAMPLE, **keys):
    bench = {"simulator": "realistic", "seed": 1} | (bench or {})
    keys = {"dimension": 6, "state": STATE, "rounds": 10} | keys
    if calibration:
        keys["calibration"] = str(calibration)
    return write_config(folder, bench=bench, **keys)


def flawed_run(folder, name="run.h5", **keys):
    return read_run(labtomo.acquire(flawed_config(folder, **keys), folder / name))


def with_counts(run, counts):
    return replace(run, readings=replace(run.readings, counts=counts))


def true_infidelity(dataset):
    rho = labtomo.reconstruct(dataset, trials=0).rho
    return 1 - labtomo.fidelity(rho, dataset.run.true_state)


def edited_example(folder, name, old, new):
    """A copy of the example calibration, with some text replaced in one of its files."""
    copy = shutil.copytree(EXAMPLE, folder / "cal", ignore=shutil.ignore_patterns("*.png"))
    text = (copy / name).read_text()
    assert old in text
    (copy / name).write_text(text.replace(old, new, 1))
    return copy


def about(warnings, words):
    return [warning for warning in warnings if words in warning]
