"""Workers that are killed, and commands that are killed under their workers."""

import argparse
import concurrent.futures
import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time

import loky
import numpy as np
import psutil
import pytest

from mmdparticles.cli.workers import executor_for
from mmdparticles.inference.replicates import replicate, spawned_seed

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
CLUSTER = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}


def start(folder, *words):
    """A long test, once it has finished a few replicates."""
    np.save(folder / "data.npy", np.random.default_rng(0).normal(size=40))
    (folder / "a.csv").write_text("earlier")
    common = "test normal data.npy --replicates 600 --quiet --checkpoint done.jsonl -o a.csv"
    command = [sys.executable, "-m", "mmdparticles", *common.split(), *words]
    process = subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True)
    while process.poll() is None and finished(folder) < 3:
        time.sleep(0.02)
    return process


def finished(folder):
    return (folder / "done.jsonl").read_text().count("\n") - 1 if (folder / "done.jsonl").exists() else 0


def outliving(processes):
    def alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 120
    while (left := list(filter(alive, processes))) and time.monotonic() < deadline:
        time.sleep(0.05)
    for process in left:
        process.kill()
    return left


@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_no_worker_outlives_the_command(name, tmp_path):
    with start(tmp_path, "--jobs", "2") as process:
        workers = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(getattr(signal, name))
        assert len(workers) >= 2 and not outliving(workers)
        said = process.communicate(timeout=300)[1]
    assert finished(tmp_path) >= 3 and (tmp_path / "a.csv").read_text() == "earlier"
    if name == "SIGTERM":
        assert process.returncode == 143 and said.endswith("Terminated.\n") and "Traceback" not in said
        assert (tmp_path / "a.interrupted.npz").exists()


def test_slow_work_that_was_given_up_leaves_no_traceback(monkeypatch):
    raised = []
    monkeypatch.setattr(threading, "excepthook", raised.append)
    with executor_for(argparse.Namespace(scheduler=None, jobs=2)) as executor:
        for future in [executor.submit(time.sleep, 60) for _ in range(20)]:
            future.cancel()
    assert raised == []


def lose_a_worker_then_resume(executor, folder, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    fatal, calls = spawned_seed(0, 5), []
    with pytest.raises(OSError, match=r"worker died.*with [1-7] of 8 replicates finished") as caught:
        replicate(lambda seed: os.kill(os.getpid(), signal.SIGKILL) if seed == fatal else seed, 8, 0, executor)
    count, kept = re.search(r"with (\d) of.*kept in (\S+):", str(caught.value)).groups()
    resumed = replicate(lambda seed: calls.append(seed) or seed, 8, 0, checkpoint=kept)
    assert resumed.values == [spawned_seed(0, index) for index in range(8)] and len(calls) == 8 - int(count)


def test_finished_replicates_outlast_a_killed_worker(tmp_path, monkeypatch):
    with loky.ProcessPoolExecutor(1) as executor:
        lose_a_worker_then_resume(executor, tmp_path, monkeypatch)


def test_an_executor_that_was_shut_down():
    with concurrent.futures.ThreadPoolExecutor(1) as executor:
        pass
    with pytest.raises(OSError, match=r"cluster closed.*0 of 3 replicates"):
        replicate(abs, 3, 0, executor)


def test_a_killed_dask_worker_and_a_closed_cluster(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed", reason="Dask is an extra")
    with distributed.LocalCluster(**CLUSTER, scheduler_kwargs={"allowed_failures": 0}) as cluster:
        with distributed.Client(cluster) as client:
            lose_a_worker_then_resume(client.get_executor(), tmp_path, monkeypatch)
        process = start(tmp_path, "--scheduler", cluster.scheduler_address)
    try:
        said = process.communicate(timeout=300)[1]
    finally:
        process.kill()
    assert process.returncode == 1 and said.count("\n") == 1, said
    assert f"with {finished(tmp_path)} of 600 replicates finished. They are kept in done.jsonl" in said
    assert (tmp_path / "a.csv").read_text() == "earlier"
