import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import loky
import numpy as np
import pytest
from scipy import stats

import mmdparticles as mp
from mmdparticles.inference.replicates import replicate

DATA = np.random.default_rng(1).normal(1, 2, 80)


def own_model(hook=lambda: None):
    return mp.Model(
        lambda theta, z: hook() or theta[0] + theta[1] * z, lambda rng, n: rng.normal(size=n), [(-5, 5), (0.1, 5)]
    )


def own_test(model=None, data=DATA, **options):
    return mp.gof_test(model or own_model(), data, **{"replicates": 30, "latents": 300, "restarts": False} | options)


@pytest.mark.parametrize(("name", "truth", "sets"), [("normal", [1, 2], 100), ("g-and-k", [3, 1, 1, 0.5], 25)])
def test_p_values_are_uniform_under_the_null(name, truth, sets):
    samples = [mp.models.get(name).sample(truth, 100, seed) for seed in range(sets)]
    pvalues = np.array([mp.gof_test(name, data, 4, seed=seed).pvalue for seed, data in enumerate(samples)])
    assert stats.chisquare([np.isclose(pvalues, rank / 5).sum() for rank in range(1, 6)]).pvalue > 0.005


def test_a_wrong_model_is_rejected_and_the_right_one_is_not():
    data = mp.models.get("normal-mixture").sample([0.36, 54, 80, 6, 6], 272)
    wrong, right = mp.gof_test("normal", data, 39), mp.gof_test("normal-mixture", data, 39)
    assert wrong.pvalue == 1 / 40 and wrong.statistic == 272 * wrong.fit.mmd2
    assert right.pvalue == (1 + (right.null >= right.statistic).sum()) / 40 > 0.05


def test_one_normal_is_rejected_for_old_faithful(real_data):
    assert mp.gof_test("normal", mp.read_points(real_data / "faithful.csv", ["waiting"]), 99).pvalue == 0.01


def test_intervals_cover():
    covered = []
    for seed in range(40):
        low, high = mp.fit("normal", mp.models.get("normal").sample([1, 2], 100, seed)).intervals(0.5, 19).T
        covered.append((low < [1, 2]) & (high > [1, 2]))
    assert np.mean(covered) == pytest.approx(0.5, abs=3 * 0.5 / 80**0.5)


def test_intervals_warn_of_bounds_and_of_what_is_not_identified():
    with pytest.warns(UserWarning, match="On a bound.*: mean"):
        mp.fit("normal", DATA, bounds=[(3, 5), (0.1, 9)]).intervals(0.8, 10)
    twice = mp.Model(lambda t, z: t[0] + t[1] + t[2] * z, lambda r, n: r.normal(size=n), [(-5, 5), (-5, 5), (0.1, 9)])
    with pytest.warns(UserWarning, match="Not identified by these data: theta1 and theta2\\."):
        mp.fit(twice, DATA).intervals(0.8, 10)


def test_any_executor_gives_the_same_replicates():
    serial = own_test()
    for executor in (ThreadPoolExecutor(2), loky.ProcessPoolExecutor(2)):
        with executor:
            assert np.array_equal(own_test(executor=executor).null, serial.null)
    assert not np.array_equal(own_test(seed=1).null, serial.null)


def test_a_dask_cluster_gives_the_same_even_if_a_worker_is_killed(tmp_path, command):
    distributed = pytest.importorskip("distributed", reason="Dask is an extra")
    checkpoint, serial, killed_at = tmp_path / "done.jsonl", own_test(), []
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        victim = next(iter(client.run(os.getpid).values()))

        def kill():
            for _ in range(12_000):
                if checkpoint.exists() and (lines := checkpoint.read_text().count("\n")) > 3:
                    killed_at.append(lines)
                    return os.kill(victim, signal.SIGKILL)
                time.sleep(0.01)

        killer = threading.Thread(target=kill)
        killer.start()
        result = own_test(own_model(lambda: time.sleep(0.002)), executor=client.get_executor(), checkpoint=checkpoint)
        killer.join()
        assert killed_at[0] < 30
        assert np.array_equal(result.null, serial.null) and result.pvalue == serial.pvalue
        np.save("data.npy", DATA)
        words = ["test", "normal", "data.npy", "--replicates", 9, "--json"]
        assert command(*words, "--scheduler", cluster.scheduler_address)[:2] == command(*words)[:2]


def test_an_interrupted_test_resumes_and_refuses_anything_else(tmp_path):
    checkpoint, calls = tmp_path / "done.jsonl", []

    def interrupt():
        if checkpoint.exists() and checkpoint.read_text().count("\n") > 25:
            raise KeyboardInterrupt

    with pytest.raises(mp.Interrupted) as caught:
        own_test(own_model(interrupt), checkpoint=checkpoint)
    assert caught.value.result.pvalue == own_test(replicates=25).pvalue
    checkpoint.write_text(checkpoint.read_text() + '{"index": 25, "val')  # cut off in mid-write
    resumed, after_resuming = own_test(own_model(lambda: calls.append(1)), checkpoint=checkpoint), len(calls)
    assert np.array_equal(resumed.null, own_test(own_model(lambda: calls.append(1))).null)
    assert after_resuming < 0.3 * len(calls)
    other_model = mp.Model(lambda t, z: t[0] + t[1] * z**3, lambda rng, n: rng.normal(size=n), [(-5, 5), (0.1, 5)])
    for other in ({"data": DATA[::-1]}, {"seed": 1}, {"lengthscale": 3.0}, {"model": other_model}):
        with pytest.raises(ValueError, match="other data, settings or seed"):
            own_test(checkpoint=checkpoint, **other)
    checkpoint.write_text("my notes")
    with pytest.raises(ValueError, match="not an mmdparticles checkpoint"):
        own_test(checkpoint=checkpoint)
    assert checkpoint.read_text() == "my notes"


def test_failures_are_counted_and_reported():
    def latent(rng, count):
        if count == len(DATA) and rng.random() < 0.3:
            raise RuntimeError("no luck")
        return rng.normal(size=count)

    with pytest.warns(UserWarning, match=r"\d+ of 30 replicates failed.*no luck"):
        result = own_test(mp.Model(lambda t, z: t[0] + t[1] * z, latent, [(-5, 5), (0.1, 5)]))
    assert result.failed == 30 - len(result.null) > 0 and "failed" in str(result)
    assert result.pvalue == (1 + result.failed + (result.null >= result.statistic).sum()) / 31
    with pytest.raises(ValueError, match="All 3 replicates failed"):
        replicate(lambda seed: 1 / 0, 3, 0)


def test_workers_keep_to_one_core():
    def threads(seed):
        import numba
        from threadpoolctl import threadpool_info

        mp.mmd2(np.arange(3000.0), np.arange(3000.0), 1.0)
        with pytest.raises(ValueError, match="not initialized"):
            numba.threading_layer()
        return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

    with loky.ProcessPoolExecutor(1) as executor:
        assert replicate(threads, 1, 0, executor).values == [1]
