"""Numba's cache and compiler on machines where they fail. A small function stands in for the slow sums."""

import os
import signal
import subprocess
import sys

import pytest

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")
SCRIPT = """
import sys
from mmdparticles._compile import compiled
from mmdparticles.cli import flow
from mmdparticles.cli.main import main

@compiled
def double(x):
    return 2 * x

flow.run = lambda arguments: print(double(21), len(double.stats.cache_hits))
{}
sys.exit(main(["flow"]))
"""


def run(folder, extra="", before="", **options):
    if not (folder / "script.py").exists():  # Numba 0.61 drops the cache of a file whose time has changed
        (folder / "script.py").write_text(before + SCRIPT.format(extra))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    command = [sys.executable, "script.py"]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=120, **options)


def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path):
    assert run(tmp_path).stdout == "42 0\n"
    for ending, damage in (("nbi", lambda b: b[:20]), ("nbc", lambda b: b[:400] + bytes(400) + b[800:])):
        (path,) = tmp_path.rglob(f"*double*.{ending}")
        path.write_bytes(damage(path.read_bytes()))
        done = run(tmp_path)
        assert (done.returncode, done.stdout) == (0, "42 0\n")
        assert "cache of compiled code is damaged" in done.stderr and done.stderr.count("\n") == 1
    done = run(tmp_path)
    assert (done.stdout, done.stderr) == ("42 1\n", "")


@pytest.mark.parametrize("other", ["signature", "source", "version"])
def test_an_index_that_points_to_other_code_is_not_believed(other, tmp_path):
    """As a full disk leaves it: the index is new, and the data file is the one from before."""
    usual = SCRIPT.format("")
    earlier = {
        "signature": usual.replace("double(21)", "double(0.5)"),
        "source": usual.replace("2 * x", "3 * x"),
        "version": usual,
    }
    version = "import numba; numba.__version__ = open('version').read()"
    (tmp_path / "version").write_text("0.1" if other == "version" else "0.2")
    (tmp_path / "script.py").write_text(version + earlier[other])
    run(tmp_path)
    (path,) = tmp_path.rglob("*double*.nbc")
    stale = path.read_bytes()
    (tmp_path / "version").write_text("0.2")
    (tmp_path / "script.py").write_text(version + usual)
    next(tmp_path.rglob("*double*.nbi")).unlink()
    run(tmp_path)
    path.write_bytes(stale)
    assert run(tmp_path).stdout == "42 0\n"


@pytest.mark.parametrize(
    "change",
    [
        "del caching.IndexDataCacheFile",
        "del registry.CPUDispatcher",
        "caching.FunctionCache = type('FunctionCache', (), {'__init__': lambda self, function, more: None})",
    ],
    ids=["a cache class is gone", "the dispatcher is gone", "a class takes other arguments"],
)
def test_numbas_public_interface_serves_when_its_private_classes_change(change, tmp_path):
    # Numba itself must go on working, so it first loads what it needs, and only our imports see the change.
    before = f"""
import sys, types, numba
numba.njit(lambda: 0)()
caching, registry = types.ModuleType("caching"), types.ModuleType("registry")
vars(caching).update(vars(numba.core.caching))
vars(registry).update(vars(numba.core.registry))
{change}
numba.core.caching, sys.modules["numba.core.registry"] = caching, registry
"""
    done = run(tmp_path, before=before)
    assert (done.stdout, done.stderr) == ("42 0\n", "")
    assert list(tmp_path.rglob("*double*_public*.nbc"))


@posix
def test_a_full_cache_costs_only_a_note(tmp_path):
    done = run(tmp_path, "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))")
    assert (done.returncode, done.stdout) == (0, "42 0\n")
    assert "NUMBA_CACHE_DIR" in done.stderr and done.stderr.count("\n") == 1
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_without_the_compiler_there_is_one_message(tmp_path):
    (tmp_path / "a.gif").write_text("earlier")
    command = [sys.executable, "-m", "mmdparticles", "flow", "-o", "a.gif"]
    done = subprocess.run(
        command, cwd=tmp_path, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True
    )
    assert done.returncode == 1 and done.stderr.startswith("mmdparticles: NUMBA_DISABLE_JIT is set")
    assert done.stderr.count("\n") == 1 and (tmp_path / "a.gif").read_text() == "earlier"


@posix
@pytest.mark.parametrize(("number", "said"), [(signal.SIGINT, "Interrupted.\n"), (signal.SIGTERM, "Terminated.\n")])
def test_a_signal_that_lands_in_a_callback_from_llvm_is_not_lost(number, said, tmp_path):
    from_llvm = f"""
import signal
from llvmlite.binding import ExecutionEngine
signal.signal(signal.SIGINT, signal.default_int_handler)
find = ExecutionEngine._find_module_ptr
ExecutionEngine._find_module_ptr = lambda *given: (signal.raise_signal({number:d}), find(*given))[1]
"""
    done = run(tmp_path, from_llvm)
    assert (done.returncode, done.stdout, done.stderr) == (128 + number, "", said)
