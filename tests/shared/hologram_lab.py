"""Small simulated benches with holograms, for the commands that set one up."""

from dataclasses import replace

import numpy as np
from helpers import write_config

from labtomo.bench.backends import build_bench
from labtomo.config.experiment import read_experiment

QUTRIT = {"dimension": 3, "state": ["0.7", "0.5j", "-0.3+0.4j"]}
PAIR = {"dimension": 4, "subsystems": [2, 2], "state": "maximally-entangled"}
LAYOUTS = {"two": (QUTRIT, {}), "one": (QUTRIT, {"prepare": False}), "pair": (PAIR, {})}


def lab(folder, layout, modes="slits", *, keys=None, holograms=None, **bench):
    """The path of an experiment on the wave simulator, unless `bench` names another."""
    usual, own = LAYOUTS[layout]
    own = own | ({"waist": "0.24 mm"} if modes == "oam" else {})  # small, and so quick
    holograms = {"panel_size_px": [512, 256]} | own | (holograms or {})
    fixed = {"simulator": "wave", "source": "continuous", "encoding": "grating", "modes": modes}
    return write_config(
        folder, **usual | (keys or {}), bench=fixed | bench | {"holograms": holograms}
    )


def bench_for(monkeypatch, module, path, **mirrors):
    """The bench that a module will get. Its optics stay as built, whatever `mirrors` then draw."""
    bench = build_bench(read_experiment(path))
    for name, mirror in mirrors.items():
        drawn = bench.setup.holograms.with_region(name, mirror=mirror)
        bench.setup = replace(bench.setup, holograms=drawn)
    monkeypatch.setattr(module, "build_bench", lambda _: bench)
    return bench


def thin_crystal(bench):
    """Give a pair's bench a source with no modes of its own: both photons leave the same point."""
    optics = bench.world.optics

    def passed():
        return [
            order.field() * fibre for order, fibre in zip(optics.orders, optics.fibres, strict=True)
        ]

    optics.photons_at_pinhole = lambda lag=0: 3e4 * abs(np.multiply(*passed()).sum()) ** 2
    optics.singles = lambda: [
        1e5 / bench.settings.efficiency * (abs(own) ** 2).sum() for own in passed()
    ]
