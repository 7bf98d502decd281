"""Builders that tests share."""

import os
import subprocess
import sys
import sysconfig
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
import yaml

import labtomo
from labtomo import Measurements
from labtomo.events import Progress
from labtomo.operations.job import calling

ROOT = Path(__file__).parents[2]
LABTOMO = str(Path(sysconfig.get_path("scripts")) / "labtomo")
ROOT_HALF = 0.5**0.5
QUBIT = {
    "H": [1, 0],
    "V": [0, 1],
    "D": [ROOT_HALF, ROOT_HALF],
    "A": [ROOT_HALF, -ROOT_HALF],
    "R": [ROOT_HALF, 1j * ROOT_HALF],
    "L": [ROOT_HALF, -1j * ROOT_HALF],
}
QUTRIT = {"dimension": 3, "state": [1, "0.6j", "0.5-0.7j"], "rounds": 3}

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals or ptys")


def write_config(folder, name="experiment.yaml", /, **keys):
    """A small experiment on a complex, asymmetric qutrit; `keys` replace its entries."""
    path = Path(folder) / name
    config = QUTRIT | {"bench": {"simulator": "ideal", "seed": 1}} | keys
    path.write_text(yaml.safe_dump(config, sort_keys=False), encoding="utf-8")
    return path


def write_table(path, kets, counts, **columns):
    names = ["counts", *(f"ket_{slit}" for slit in range(len(kets[0]))), *columns]
    rows = [
        [count, *(str(complex(a)).strip("()") for a in ket), *rest]
        for count, ket, *rest in zip(counts, kets, *columns.values(), strict=True)
    ]
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in [names, *rows]))
    return path


def qubit(*counts):
    """Six counts in the order H, V, D, A, R, L."""
    return Measurements(list(QUBIT.values()), counts)


def random_kets(rng, *shape):
    kets = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    return kets / np.linalg.norm(kets, axis=-1, keepdims=True)


def random_state(rng, dimension, rank=None):
    kets = random_kets(rng, rank or dimension, dimension)
    return kets.T @ kets.conj() / len(kets)


def born(kets, rho):
    """<k|rho|k>, the slow way."""
    return np.array([np.vdot(ket, rho @ ket).real for ket in kets]).clip(0)


def matrix(parts):
    return np.array(parts["real"]) + 1j * np.array(parts["imag"])


def points(path):
    """A run's columns, read with plain h5py."""
    with h5py.File(path, "r") as file:
        return {name: column[()] for name, column in file["points"].items()}


def public_data(name):
    folder = os.environ.get("LABTOMO_PUBLIC_DATA")
    if not folder:
        pytest.skip("LABTOMO_PUBLIC_DATA does not name the folder of other laboratories' data")
    return Path(folder) / name


def start(*arguments, **options):
    """The installed command, in a process of its own."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([LABTOMO, *map(str, arguments)], **(pipes | options))


def wait_until(condition, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)


def stop_after(count):
    def observer(progress):
        if progress.done == count:
            raise KeyboardInterrupt

    return observer


def calibration_job(config, pulses=None):
    """The runs of a calibration, which can be measured without being fitted."""
    return labtomo.CalibrateJob(config, pulses=pulses).runs


def on_points(callback):
    """The stream of events that calls a `progress` function."""
    return calling(Progress, callback)
