from dataclasses import replace

import numpy as np
import pytest
from flawed import EXAMPLE, LONG, about, flawed_config
from helpers import random_kets

import labtomo
from labtomo.bench import Geometry
from labtomo.bench.calibration import nominal_calibration
from labtomo.benches.four_panels.encoding.amplitude_phase import AmplitudePhase


def shown(kets, believed, true, **how):
    geometry = Geometry(kets.shape[1], 100, 8, 32e-6, 3, 6, (0,) * 4, (False,) * 4)
    encoding = AmplitudePhase(geometry.dimension, believed, geometry)
    masks = encoding.projecting(encoding.open(), kets, **how)
    return AmplitudePhase(geometry.dimension, true, geometry).measured(masks)


def overlaps(first, second):
    return abs((first.conj() * second).sum(axis=-1)) ** 2


def test_the_two_panels_make_up_for_each_others_coupling(rng):
    nominal, drive = nominal_calibration(), np.linspace(0, 1, 256)
    coupled = replace(
        nominal,
        source="coupled",
        amplitude=np.array([drive, 1 - 0.3 * np.sin(np.pi * drive)] * 2),
        phase_rad=np.array([2 * drive, 2 * np.pi * drive**2] * 2),
    )
    kets = random_kets(rng, 30, 7)
    assert overlaps(shown(kets, nominal, coupled)[0], kets).mean() < 0.8
    exact, bright = (shown(kets, coupled, coupled, exact=exact) for exact in (True, False))
    assert overlaps(exact[0], kets).min() > 0.998
    assert overlaps(bright[0], kets).min() > 0.98
    assert bright[1].mean() > exact[1].mean()


def test_the_global_phase_brings_a_ket_within_a_short_range():
    nominal = nominal_calibration()
    short = replace(nominal, source="half a turn", phase_rad=nominal.phase_rad / 2)
    kets = np.exp(1j * np.array([[-1.4, 0, 0.3, 1.4], [2, 3, 4, 4.8]])) / 2
    assert overlaps(shown(kets, short, short)[0], kets).min() > 0.9995


def test_masks_predict_the_simulators_state_and_light(tmp_path):
    job = labtomo.dry_run(flawed_config(tmp_path))
    programme, bench = job.programme, job.bench
    bench.show(programme.source_mask)
    bench.set_attenuators()
    rho = bench.true_state()
    assert labtomo.fidelity(rho, programme.state) > 0.998
    kets, throughput = programme.encoding.measured(programme.masks[:54])
    light = []
    for grey in programme.masks[:54]:
        bench.show(grey)
        light.append(bench.world.optics.photons_at_pinhole())
    predicted = 0.9 * throughput * np.einsum("md,de,me->m", kets.conj(), rho, kets).real
    assert np.sqrt(light) == pytest.approx(np.sqrt(predicted), abs=0.01)


def test_what_cannot_be_shown_is_reported_before_the_run(tmp_path):
    def warnings(**keys):
        return about(labtomo.dry_run(flawed_config(tmp_path, **keys)).warnings, "cannot show")

    assert not warnings()
    for name in ("slm1", "slm2", "slm3", "slm4"):
        rows = [f"{grey},{0.3 + grey / 255},{grey / 100}" for grey in range(256)]
        (tmp_path / f"{name}.csv").write_text("\n".join(["grey,amplitude,phase_rad", *rows]))
    manifest = (EXAMPLE / "calibration.yaml").read_text()
    (tmp_path / "calibration.yaml").write_text(manifest.split("slits:")[0])
    state, settings = warnings(calibration=".", state="psi2")
    assert "this state exactly" in state and "has fidelity 0.9" in state
    assert "of the 54 settings" in settings


def test_only_a_long_run_cycles_the_global_phase(tmp_path):
    usual, long = (
        labtomo.dry_run(flawed_config(tmp_path, **keys)).programme for keys in ({}, LONG)
    )
    assert len(usual.masks) == 54 + 2 + 4
    masks = np.unique(long.plan.mask[long.plan.setting == 3])
    assert len({long.masks[mask].tobytes() for mask in masks}) == 5
    kets = long.encoding.measured(long.masks[masks])[0]
    assert overlaps(kets, long.kets[3]).min() > 0.99
