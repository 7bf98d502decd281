import gc
import os
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from labtomo.cli import main

settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True, scope="session")
def _one_blas_thread():
    """The tests' matrices are small, and threads only slow them down."""
    import scipy.linalg  # noqa: F401 (it loads a BLAS of its own)

    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True, scope="session")
def _no_wait_for_the_disk():
    """Only a power cut could tell. Commands in a process of their own still use the real call."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", os.fstat)  # which refuses a closed file too
        yield


def pytest_collection_finish():
    """Spare the garbage collector from searching the imported libraries again and again."""
    gc.collect()
    gc.freeze()


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in this process and in an empty folder; returns status, out and err."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code or 0, out=out, err=err)

    return run
