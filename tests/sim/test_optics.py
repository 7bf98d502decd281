from dataclasses import replace

import numpy as np
import pytest
from helpers import random_kets

from labtomo.bench import Geometry
from labtomo.bench.calibration import nominal_calibration
from labtomo.benches.four_panels.encoding.amplitude_phase import AmplitudePhase
from labtomo.sim.optics import Optics

GEOMETRY = Geometry(5, 100, 8, 32e-6, 3, 6, (0, 7, -11, 2), (False, True, True, False))


def frames(state, ket, geometry=GEOMETRY):
    encoding = AmplitudePhase(geometry.dimension, nominal_calibration(), geometry)
    masks = encoding.pictures(encoding.projecting(encoding.preparing(state), ket[None])[0])
    return [np.array(masks.frame(panel)) for panel in range(4)]


def lit(pictures):
    optics = Optics(GEOMETRY)
    optics.show(pictures)
    optics.set_attenuators(0.9)
    return optics


def test_the_pinhole_sees_the_born_rule_times_the_throughput(rng):
    for state, ket in random_kets(rng, 20, 2, 5):
        expected = 0.9 * abs(np.vdot(ket, state)) ** 2 / (5 * abs(ket).max() ** 2)
        assert lit(frames(state, ket)).photons_at_pinhole() == pytest.approx(expected, abs=0.004)


def test_closing_a_slit_costs_light():
    optics = lit(frames(np.ones(5), np.ones(5)))
    optics.show(frames(np.array([1, 1, 1, 1, 0]), np.ones(5)))
    assert optics.photons_at_pinhole() == pytest.approx(0.9 * (4 / 5) ** 2)


def test_every_row_of_a_frame_matters():
    pictures = frames(np.ones(5), np.ones(5))
    pictures[2][4:] = 0
    assert lit(pictures).photons_at_pinhole() == pytest.approx(0.9 / 4)


@pytest.mark.parametrize("wrong", [{"mirrors": (False,) * 4}, {"offsets_px": (0, 4, -11, 2)}])
def test_frames_drawn_for_another_alignment_prepare_another_state(wrong):
    state = np.exp(1j * np.array([0, 2, 1, 5, 3.5])) / 5**0.5
    right, other = (
        np.vdot(state, lit(frames(state, state, geometry)).prepared_state() @ state).real
        for geometry in (GEOMETRY, replace(GEOMETRY, **wrong))
    )
    assert right > 0.9999
    assert other < 0.5
