import os
from pathlib import Path

import numpy as np
import pytest
from browser import chromium, chromium_path
from hypothesis import HealthCheck, settings

from mmdparticles.cli.main import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"


def pytest_configure(config):
    """Workers inherit this. They share the cores, so their idle threads must not spin."""
    if getattr(config.option, "numprocesses", None):
        os.environ.update(OMP_WAIT_POLICY="passive", OPENBLAS_NUM_THREADS="1")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def real_data():
    """The folder of public data sets, which keep their own licences and are not part of the project."""
    if not SHARED.is_dir():
        pytest.skip("the public data sets are not in ../shared/data")
    return SHARED


@pytest.fixture
def command(capfd, tmp_path, monkeypatch):
    """Run the command line in a new folder; gives the status, the output and the error output."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = main([str(word) for word in words])
        return status, *capfd.readouterr()

    return run


@pytest.fixture(scope="module")
def browser():
    pytest.importorskip("playwright", reason="the browser tests need Playwright: pip install '.[browser]'")
    if not chromium_path():
        pytest.skip("no Chromium on PATH or in $CHROMIUM")
    with chromium() as launched:
        yield launched
