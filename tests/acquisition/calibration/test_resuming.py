"""A pause in a calibration changes neither its sweeps nor its counts."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from helpers import calibration_job, on_points, stop_after, write_config

from labtomo.benches.four_panels.calibration.evaluation import sweeps_of
from labtomo.benches.four_panels.calibration.fit import fit_survey
from labtomo.runfile.reader import read_run

HOLOGRAMS = {"panel_size_px": [256, 128], "period_px": 6.3, "prepare": False}


def measured(config, folder, *stops):
    """The survey and the sweeps, after one sitting for each stop."""
    for sitting, stop in enumerate(stops):
        with suppress(KeyboardInterrupt):
            calibration_job(config).measure(folder, sitting > 0, on_points(stop_after(stop)))
    return read_run(folder / "survey.h5"), read_run(folder / "sweeps.h5")


def assert_same(whole, paused):
    assert len(paused[0].sittings) > 1
    for first, second in zip(whole, paused, strict=True):
        assert np.array_equal(first.programme.masks, second.programme.masks)
        assert first.programme.identity == second.programme.identity
        assert first.programme.setup.identity() == second.programme.setup.identity()
        assert np.array_equal(first.readings.counts, second.readings.counts)


@pytest.mark.parametrize("source", ["pulsed", "continuous"])
def test_holograms_get_the_same_sweeps(source, tmp_path):
    bench = {"simulator": "realistic", "source": source, "encoding": "grating"}
    config = write_config(tmp_path, bench=bench | {"holograms": HOLOGRAMS})
    whole = measured(config, tmp_path / "whole", 150)
    assert_same(whole, measured(config, tmp_path / "paused", 17, 140, 150))


def test_four_panels_get_the_same_sweeps_unless_the_light_has_changed(tmp_path, rng):
    bench = {"simulator": "realistic", "source": "continuous"}
    config = write_config(tmp_path, dimension=2, state=[1, "0.6j"], bench=bench)
    whole = measured(config, tmp_path / "whole", 775)
    paused = measured(config, tmp_path / "paused", 300, 775)
    assert_same(whole, paused)

    survey = sweeps_of(paused[:1])[0]
    dimmed = rng.binomial(survey.counts, np.where(survey.sitting, 0.7, 1))
    fit = fit_survey(replace(survey, counts=dimmed), paused[0].programme.setup)
    assert np.exp(np.diff(fit.bench.level)) == pytest.approx([0.7], abs=0.02)
