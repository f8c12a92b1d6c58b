"""Threads, processes, locked-down machines and things that go wrong half-way."""

import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl

import mmdparticles as mp
from mmdparticles._blas import one_blas_thread

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")
COMMAND = [sys.executable, "-m", "mmdparticles"]
X, Y = np.random.default_rng(0).normal(size=(2, 1500, 2))


def run(words, folder, **options):
    return subprocess.run(COMMAND + words.split(), cwd=folder, capture_output=True, text=True, timeout=300, **options)


def test_threads_on_the_layer_that_cannot_share():
    script = """
import concurrent.futures, numpy as np, mmdparticles as mp
x, y = np.random.default_rng(0).normal(size=(2, 2000, 2))
with concurrent.futures.ThreadPoolExecutor(6) as pool:
    assert len(set(pool.map(lambda _: mp.mmd2(x, y, 0.5), range(60)))) == 1
"""
    assert (
        subprocess.run(
            [sys.executable, "-c", script], env=os.environ | {"NUMBA_THREADING_LAYER": "workqueue"}
        ).returncode
        == 0
    )


@pytest.mark.skipif(sys.platform == "darwin", reason="Apple's Accelerate has no threads to set")
def test_the_threads_of_blas_can_be_limited():
    with threadpoolctl.threadpool_limits(1):
        assert {pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"} == {1}


@pytest.mark.skipif(sys.platform == "darwin", reason="Apple's Accelerate has no threads to set")
def test_our_jobs_take_one_blas_thread_and_give_the_users_setting_back():
    def threads():
        return {pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"}

    seen, ends = [], []
    for count in (1, 2):
        with threadpoolctl.threadpool_limits(count):
            before = threads()
            ends.append(mp.compare("warp", "moons", 100, 3, methods="ngd").theta["ngd"].tobytes())
            with one_blas_thread():
                seen.append(threads())
            with pytest.raises(ValueError, match="start"):
                mp.fit("normal", X[:, 0], start=[0])
            assert threads() == before
    assert len(set(ends)) == 1 and seen == [{1}, {1}]
    before = threads()
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda count: mp.fit("normal", X[:count, 0]), [50, 1500, 200, 900]))
    assert threads() == before


def test_threads_flow_and_draw_at_once(tmp_path):
    with ThreadPoolExecutor(3) as pool:
        pictures = pool.map(lambda n: mp.flow(Y, 300, 10).save(tmp_path / f"{n}.png").read_bytes(), range(3))
    assert len(set(pictures)) == 1


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("method", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods())))
def test_child_processes(method):
    expected = mp.mmd2(X, Y, 0.5)
    with multiprocessing.get_context(method).Pool(1) as pool:
        assert pool.apply_async(mp.mmd2, (X, Y, 0.5)).get(timeout=300) == expected


@posix
def test_nowhere_to_write_no_display_one_core_and_an_ascii_console(tmp_path):
    # A file where each cache folder would go stops root too.
    package = shutil.copytree(
        Path(mp.__file__).parent, tmp_path / "mmdparticles", ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder in [package, *(path for path in package.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()
    bare = {"PATH": os.environ["PATH"], "HOME": os.devnull, "NUMBA_NUM_THREADS": "1", "PYTHONIOENCODING": "ascii"}
    words = "flow - --particles 20 --steps 3 --summation exact --frames 3 -o a.gif"  # only one precision to compile
    done = run(words, tmp_path, env=bare, input="1,2\n3,5\n4,4\n")
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "a.gif").exists() and not list(package.rglob("*.nbi"))


@posix
def test_a_closed_pipe(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, "flow", "--steps", "1", "--json"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@posix
@pytest.mark.parametrize("name", ["a.gif", "a.mp4", "a.npz"])
def test_a_full_disk_leaves_the_earlier_file(name, tmp_path):
    import resource

    mp.flow("ring", 300, 1).save(tmp_path / "warm.png").unlink()
    (tmp_path / name).write_text("earlier")
    done = run(
        f"flow --particles 300 --frames 30 -o {name}",
        tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**5, 10**5)),
    )
    assert done.returncode == 1 and f"Could not write {name}" in done.stderr and "Traceback" not in done.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


@posix
def test_ctrl_c_keeps_the_run_and_the_earlier_file(tmp_path):
    script = """
import signal, sys
from pathlib import Path
from mmdparticles.cli.main import main
from mmdparticles.descent.recording.film import Film
signal.signal(signal.SIGINT, signal.default_int_handler)  # tests that run in the background inherit its being ignored
add = Film.add
Film.add = lambda self, step, *shown: (add(self, step, *shown), step == 50 and Path("running").touch())
sys.exit(main("flow moons --steps 10000000 -o a.gif -o a.csv".split()))
"""
    (tmp_path / "a.gif").write_text("earlier")
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        while not (tmp_path / "running").exists() and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=300)[1] and process.returncode == 130
    kept = mp.load(tmp_path / "a.interrupted.npz")
    assert kept.steps >= 50 and np.array_equal(mp.read_points(tmp_path / "a.csv"), kept.particles)
    assert (tmp_path / "a.gif").read_text() == "earlier"


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_input_past_each_limit_is_refused_under_a_cap(tmp_path):
    import gzip
    import resource
    import zlib

    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(10**10)
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b"1\n" * 5_000_000) * 500)
    header = b"IHDR" + (100_000).to_bytes(4) * 2 + bytes([8, 0, 0, 0, 0])
    (tmp_path / "huge.png").write_bytes(
        b"\x89PNG\r\n\x1a\n\0\0\0\r" + header + zlib.crc32(header).to_bytes(4) + b"\0\0\0\0IDAT"
    )

    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (600_000_000,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))

    script = """
import sys
from mmdparticles.cli.main import main
print(*(main(["flow", *words.split()]) for words in sys.argv[1:]))
"""
    cases = ["huge.csv", "bomb.gz", "huge.png", "--particles 1e10", "--frames 1e8"]
    options = {"cwd": tmp_path, "preexec_fn": cap, "env": os.environ | {"OPENBLAS_NUM_THREADS": "1"}}
    done = subprocess.run([sys.executable, "-c", script, *cases], capture_output=True, text=True, **options)
    assert done.stdout.split() == ["2"] * len(cases), done.stderr
    assert done.stderr.count("over the limit") == len(cases), done.stderr


@pytest.mark.skipif(sys.platform == "darwin", reason="Apple's Accelerate has no threads to set")
def test_a_job_keeps_its_one_blas_thread_when_an_earlier_one_ends():
    script = """
import os, threading, threadpoolctl
from mmdparticles._blas import one_blas_thread

def threads():
    return {pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"}

def later():
    with one_blas_thread():
        began.set()
        ended.wait()
        seen.append(threads())

began, ended, seen = threading.Event(), threading.Event(), []
with one_blas_thread():
    thread = threading.Thread(target=later)
    thread.start()
    began.wait()
ended.set()
thread.join()
assert (seen, threads()) == ([{1}], {min(2, os.cpu_count())}), (seen, threads())
"""
    assert (
        subprocess.run([sys.executable, "-c", script], env=os.environ | {"OPENBLAS_NUM_THREADS": "2"}).returncode == 0
    )
