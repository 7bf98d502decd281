"""Wave benches for tests, and their light without shot noise."""

import numpy as np
from helpers import write_config

import labtomo

# Panels like the ideal simulator's, in an even beam.
FLAWLESS = {
    "flaws": "none",
    "panel_nonlinearity": 0,
    "extinction": 0,
    "coupled_phase_rad": 0,
    "coupled_loss": 0,
    "phase_range_pi": 255 / 128,
    "slit_phase_error_rad": 0,
    "beam_edge_intensity": 1,
    "photons_per_pulse": 1,
}


def open_mask(dimension):
    return np.array([[255] * dimension, [0] * dimension] * 2, dtype=np.uint8)


def random_masks(rng, dimension, count=6):
    masks = rng.integers(0, 256, (count, 4, dimension), dtype=np.uint8)
    masks[:, ::2] |= 128
    return masks


def wave_bench(folder, dimension, **keys):
    """A bench whose attenuators were set with all slits open."""
    keys = {"simulator": "wave", "seed": 1} | keys
    config = write_config(folder, dimension=dimension, state=[1] * dimension, bench=keys)
    bench = labtomo.dry_run(config).bench
    bench.show(open_mask(dimension))
    bench.set_attenuators()
    return bench


def light(bench, masks):
    """The photons a pulse in the pinhole, behind each mask in turn."""
    photons = []
    for mask in masks:
        bench.show(mask)
        photons.append(bench.world.optics.photons_at_pinhole())
    return np.array(photons)
