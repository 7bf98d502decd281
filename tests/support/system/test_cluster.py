"""A scheduler in this process and real worker processes, all on loopback."""

import socket
import subprocess
import sys

import pytest
from helpers import QUBIT, write_config, write_table

import labtomo
from labtomo.reconstruction.archive import reconstruct_archive

distributed = pytest.importorskip("distributed")

# Without a nanny, so that a killed worker stays dead.
WORKER = """
import asyncio, sys
from distributed import Worker

async def main():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
    async with Worker(sys.argv[1], nthreads=1, local_directory=".", **options) as worker:
        await worker.finished()

asyncio.run(main())
"""


@pytest.fixture
def cluster(tmp_path_factory):
    """The scheduler's address and two workers, whose folder holds none of the data."""
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with distributed.LocalCluster(0, scheduler_kwargs={"dashboard": False}, **options) as local:
        command = [sys.executable, "-c", WORKER, local.scheduler_address]
        folder = tmp_path_factory.mktemp("elsewhere")
        workers = [subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) for _ in "ab"]
        try:
            with distributed.Client(local, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=120)
            yield local.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


@pytest.mark.slow
def test_the_results_are_the_same_although_a_worker_is_killed(cluster, tmp_path, monkeypatch):
    address, workers = cluster
    monkeypatch.chdir(tmp_path)
    labtomo.acquire(write_config(tmp_path), "run.h5")
    for n in range(40):
        write_table(tmp_path / f"{n:02}.csv", list(QUBIT.values()), [70 + n, 30, 60, 40, 45, 55])
    (tmp_path / "07.csv").write_text("")

    def results(paths, **options):
        return [outcome.to_dict() for outcome in reconstruct_archive(paths, **options)]

    shared_trials = results("run.h5", trials=3000, scheduler=address)
    assert shared_trials == results("run.h5", trials=3000)
    shared_files = results(".", trials=50, scheduler=address, progress=lambda *_: workers[0].kill())
    assert shared_files == results(".", trials=50, jobs=1)


def test_a_scheduler_that_does_not_answer_is_bad_input(cli, monkeypatch):
    monkeypatch.setattr("labtomo.support.system.cluster._CONNECT_S", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{ours.getsockname()[1]}", ""):
            done = cli("reconstruct", "run.h5", "--scheduler", address)
            assert (done.status, done.out) == (2, "")
            assert "no Dask scheduler answers" in done.err
