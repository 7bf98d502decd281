import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import QUBIT, qubit
from matplotlib.collections import PolyCollection
from pages import Page, acquired, rewrite
from scipy.integrate import trapezoid

import labtomo
from labtomo.bench.calibration import Calibration, nominal_calibration
from labtomo.benches.four_panels import plots as panels
from labtomo.benches.holograms import plots as holograms
from labtomo.reporting.plots import matrices, residuals, timeline, trials
from labtomo.runfile.reader import read_run
from labtomo.runfile.run import LogEntry


@pytest.fixture(scope="module")
def circular():
    """ρ01 = −0.5i and ρ10 = +0.5i."""
    return labtomo.reconstruct(qubit(50, 50, 50, 50, 100, 0), target=QUBIT["R"], trials=0)


def test_the_maps_are_not_transposed(circular):
    for axes in matrices.rho_maps(circular).axes[2:4]:
        assert axes.get_title().startswith("Im")
        shown = np.asarray(axes.images[0].get_array())
        assert shown == pytest.approx(np.array([[0, -0.5], [0.5, 0]]), abs=1e-4)


def test_the_bar_of_row_0_and_column_1_hangs_down_beside_those_labels(circular):
    axes = matrices.rho_bars(circular).axes[2]
    (bars,) = (found for found in axes.collections if isinstance(found, PolyCollection))
    red, _, blue, _ = bars.get_facecolors().T
    faces = np.array([path.vertices[:4] for path in bars.get_paths()])
    negative, positive = faces[red > blue + 0.2], faces[blue > red + 0.2]
    labels = {text.get_text(): text.get_position()[0] for text in axes.texts}
    # Rows run towards the left and columns towards the right, so (0, 1) is the rightmost bar.
    assert labels["Column"] < labels["Row"]
    assert negative[..., 0].min() > positive[..., 0].max()
    assert negative[..., 1].max() < positive[..., 1].max() - 0.3


def test_the_lines_stand_at_5_sigma_and_the_beta_fit_is_a_density():
    errors = labtomo.reconstruct(
        qubit(90, 10, 60, 40, 50, 50), target=[1, 0], trials=400
    ).monte_carlo
    sequence, histogram = trials.monte_carlo(errors).axes
    dots, *lines = sequence.lines
    assert dots.get_ydata() == pytest.approx(errors.fidelities)
    expected = errors.fidelities.mean() + np.array([0, -5, 5]) * errors.fidelities.std(ddof=1)
    assert [line.get_ydata()[0] for line in lines] == pytest.approx(expected)
    fidelity, density = histogram.lines[0].get_data()
    assert trapezoid(density, fidelity) == pytest.approx(1, abs=0.01)


def test_a_spoilt_setting_shows_at_its_own_s_and_j(tmp_path):
    path = acquired(tmp_path, dimension=4, state=[1, "1j", 0.5, -1])
    spoilt = read_run(path).programme.plan.setting == 5 * 4 + 2
    result = labtomo.reconstruct(rewrite(path, counts=lambda n: n + 100 * spoilt), trials=0)
    axes = residuals.counts(result).axes[1]
    shown = np.asarray(axes.images[0].get_array())
    assert (axes.get_xlabel(), axes.get_ylabel(), shown.shape) == ("s", "j", (4, 6))
    assert np.unravel_index(shown.argmax(), shown.shape) == (2, 5)
    assert (shown**2).sum() == pytest.approx(result.fit.deviance)


@pytest.mark.parametrize("keys", [{"scheme": {"name": "mub"}}, {"adaptive": True}])
def test_settings_off_the_grid_have_their_residuals_in_a_row(tmp_path, keys):
    result = labtomo.reconstruct(acquired(tmp_path, **keys), trials=0)
    dots = residuals.counts(result).axes[-1].lines[-1].get_ydata()
    assert (dots**2).sum() == pytest.approx(result.fit.deviance)


@pytest.mark.parametrize("rounds", [1, 10])
def test_the_light_level_shows_a_drop_that_the_rates_hide(tmp_path, rounds):
    def dim(counts):
        return np.where(np.arange(len(counts)) < len(counts) / 2, counts, 0.7 * counts).round()

    path = acquired(tmp_path, dimension=6, state="psi3", rounds=rounds, pulses_per_round=10**6)
    run = read_run(rewrite(path, counts=dim))
    _, level, _ = timeline.light_levels(run, timeline.scheme_points(run), run.readings.done)
    assert level[-3:].mean() / level[:3].mean() == pytest.approx(0.7, abs=0.03)


def test_faults_and_resumes_are_marked_at_their_times(tmp_path):
    events = LogEntry(600.0, 3, "fault", ""), LogEntry(900.0, 5, "resumed", "")
    rates = timeline.rate_over_time(replace(read_run(acquired(tmp_path)), events=events)).axes[0]
    marks = {lines.get_label(): lines.get_segments()[0][0, 0] for lines in rates.collections}
    assert marks == {"fault": 10, "resumed": 15}


def test_a_measured_calibration_also_shows_its_slits_and_its_detector():
    slits, detector = np.array([1, 0.8j, -0.9j]), np.array([[0, 0.5, 1], [0, 0.45, 0.8]])
    calibration = replace(nominal_calibration(), slit_field=slits, detector=detector)
    axes = {axes.get_ylabel(): axes for axes in panels.calibration_curves(calibration).axes}
    assert axes["Phase / π"].lines[3].get_ydata()[[64, 192]] == pytest.approx([0.5, 1.5])
    assert axes["Static phase / π"].lines[0].get_ydata() == pytest.approx([0, 0.5, -0.5])
    assert axes["Counts per pulse"].lines[0].get_xydata() == pytest.approx(detector.T)


def test_the_masks_show_the_stored_grey_levels(tmp_path):
    run = read_run(acquired(tmp_path))
    shown = [axes.images[0].get_array()[0, 392:407:6] for axes in panels.masks(run).axes]
    assert (np.array(shown[:4]) == run.programme.masks[0]).all()


def hologram_run(folder, holograms, **keys):
    small = {"panel_size_px": [400, 200], "period_px": 5} | holograms
    bench = {"simulator": "ideal", "encoding": "grating", "source": "continuous", "modes": "oam"}
    return acquired(folder, 3, bench=bench | {"holograms": small}, rounds=1, **keys)


@pytest.mark.parametrize(("mirror", "turns"), [(False, 2), (True, -2)])
def test_a_hologram_is_shown_with_its_own_pixels_and_its_phase(mirror, turns, tmp_path):
    keys = {"charges": [2, 0, -1], "regions": {"preparation": {"mirror": mirror}}}
    run = read_run(hologram_run(tmp_path, keys, state=[1, 0, 0]))
    amplitude, phase, pixels = holograms.masks(run).axes[:12:4]
    programme = run.programme
    frame = programme.encoding.pictures(programme.masks[programme.stage(0)[1][0]]).frame(0)
    left, top = (round(edge + 0.5) for edge in amplitude.patches[0].get_xy())
    assert np.array_equal(pixels.images[0].get_array(), frame[top : top + 20, left : left + 20])
    assert np.ptp(pixels.images[0].get_array()) > 200
    shown, angles = phase.images[0].get_array(), np.linspace(0, 2 * np.pi, 50)
    row, column = (np.array(shown.shape) - 1) / 2
    ring = np.rint([row - 25 * np.sin(angles), column + 25 * np.cos(angles)]).astype(int)
    anticlockwise = np.unwrap(shown[tuple(ring)], period=2)
    assert anticlockwise[-1] - anticlockwise[0] == pytest.approx(2 * turns, abs=0.1)


def test_a_pairs_figures_name_its_arms_and_show_their_curves(tmp_path):
    pair = {"dimension": 6, "subsystems": [2, 3], "state": [1, 0, 0, 0, "1j", 0]}
    path = hologram_run(tmp_path, {"regions": {"b": {"phase_table": "2 pi at 200"}}}, **pair)
    programme = (run := read_run(path)).programme
    layout = programme.setup.holograms
    assert [axes.get_title()[-5:] for axes in holograms.masks(run).axes[:4]] == [
        "arm a",
        "arm b",
    ] * 2
    (phase,) = holograms.calibration_curves(programme.calibration, layout).axes
    at_100 = {line.get_label(): line.get_ydata()[100] for line in phase.lines}
    assert at_100 == pytest.approx({"arm a": 200 / 256, "arm b": 1})

    curves, blaze = np.outer([1, 1.2], np.arange(256) / 40), np.array([[0.8, 1], [0.7, 1]])
    gains = np.array([1, 0.9, 0.8, 1.1, 1.2])
    measured = Calibration("cal", np.ones((2, 256)), curves, blaze=blaze, mode_gain=gains)
    phase, first_order, gain = holograms.calibration_curves(measured, layout).axes
    assert phase.lines[1].get_ydata() == pytest.approx(curves[1] / np.pi)
    assert first_order.lines[1].get_xydata().tolist() == [[0, 0.7], [2, 1]]
    assert gain.lines[1].get_xydata().tolist() == [[-1, 0.8], [0, 1.1], [1, 1.2]]
    assert len(holograms.calibration_curves(measured).axes[0].lines) == 2

    page = Page.at(labtomo.report(path, trials=0).path)
    assert {"masks", "calibration"} <= set(page.figures)
    assert not re.search(r"[Ss]lit|SLM\d", page.text)
