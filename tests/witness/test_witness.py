import os
import platform
import re
import subprocess
import sys
import warnings

import numba
import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from llvmlite import binding
from reference import KERNELS

import mmdparticles as mp

every_kernel = pytest.mark.parametrize("kernel", KERNELS, ids=str)


def assert_close(found, expected, share):
    assert np.abs(found - expected).max() <= share * np.abs(expected).max()


@every_kernel
@pytest.mark.parametrize(("n", "m", "d"), [(1, 3, 1), (37, 21, 2), (75, 50, 1), (601, 90, 2), (270, 530, 7)])
def test_sums_agree_with_direct_sums(kernel, n, m, d, rng):
    x, y = rng.normal(size=(n, d)), rng.normal(size=(m, d)) + 0.3
    x[n // 2], y[1] = x[0], x[0]  # coincident points
    for weights in (None, rng.random(m) * (np.arange(m) != 2)):
        options = {"kernel": kernel, "weights": weights}
        assert_close(mp.witness_gradient(x, y, 0.8, **options), reference.gradient(x, y, 0.8, **options), 1e-10)
        assert mp.mmd2(x, y, 0.8, **options) == pytest.approx(reference.mmd2(x, y, 0.8, **options), rel=1e-9)


@every_kernel
@pytest.mark.parametrize("lengthscale", [0.01, 1e3])
def test_extreme_lengthscales_keep_their_digits(kernel, lengthscale, rng):
    x, y = rng.normal(size=(2, 30, 2))
    expected = reference.gradient(x, y, lengthscale, kernel)
    assert_close(mp.witness_gradient(x, y, lengthscale, kernel=kernel), expected, 1e-10)


@every_kernel
def test_gradient_is_the_derivative_of_mmd2(kernel, rng):
    x, y, direction = rng.normal(size=(3, 20, 3))
    x[1], y[0] = x[0], x[2]
    ahead, behind = (mp.mmd2(x + step * direction, y, 0.9, kernel=kernel) for step in (1e-6, -1e-6))
    expected = 2 / len(x) * np.sum(mp.witness_gradient(x, y, 0.9, kernel=kernel) * direction)
    assert (ahead - behind) / 2e-6 == pytest.approx(expected, rel=1e-5)


@every_kernel
def test_a_far_origin_costs_no_digits(kernel, rng):
    x, y = rng.normal(size=(2, 60, 2)) + 1e8
    expected = reference.gradient(x - 1e8, y - 1e8, 0.5, kernel)
    assert_close(mp.witness_gradient(x, y, 0.5, kernel=kernel), expected, 1e-10)
    assert_close(mp.witness_gradient(x, y, 0.5, kernel=kernel, dtype="float32"), expected, 3e-5)


@pytest.mark.parametrize("far", [0, 400, 1e9])
def test_the_loop_across_tiles_and_with_a_far_point(far, rng):
    x, y = rng.normal(size=(1203, 2)), rng.normal(size=(1101, 2))
    x[0] += far
    expected = reference.gradient(x, y, 0.5)
    assert_close(mp.witness_gradient(x, y, 0.5), expected, 1e-10)
    assert_close(mp.witness_gradient(x, y, 0.5, weights=np.ones(len(y))), expected, 1e-10)


@pytest.mark.parametrize("kernel", ["gaussian", "matern32"])
@pytest.mark.parametrize(("d", "origin"), [(24, 0), (140, 1e8)])
def test_many_dimensions_go_through_products_and_keep_their_digits(kernel, d, origin, rng, monkeypatch):
    x, y = (rng.normal(size=(count, d)) + origin for count in (397, 203))
    x[5], y[1], weights, lengthscale = x[300], x[0], rng.random(len(y)), d**0.5
    monkeypatch.setattr("mmdparticles.witness.sums.pairs.framed_field", None)
    options = {"kernel": kernel, "weights": weights}
    expected = reference.gradient(x - origin, y - origin, lengthscale, **options)
    assert_close(mp.witness_gradient(x, y, lengthscale, **options), expected, 1e-10)
    expected = reference.mmd2(x - origin, y - origin, lengthscale, **options)
    assert mp.mmd2(x, y, lengthscale, **options) == pytest.approx(expected, rel=1e-9)


def test_groups_too_far_apart_for_products_keep_their_digits(rng):
    x, y = rng.normal(size=(2, 220, 30)) + 1e6 * (np.arange(220) % 2)[:, None]
    assert_close(mp.witness_gradient(x, y, 5.0), reference.gradient(x, y, 5.0), 1e-10)


def test_very_smooth_matern_kernels(rng):
    x, y = rng.normal(size=(2, 40, 2))
    kernel = mp.Matern(45)
    assert_close(mp.witness_gradient(x, y, 0.7, kernel=kernel), reference.gradient(x, y, 0.7, kernel), 1e-10)
    assert_close(mp.witness_gradient(x, y, 0.7, kernel=mp.Matern(1e6)), reference.gradient(x, y, 0.7), 1e-5)


def test_u_statistic(rng):
    x, y = rng.normal(size=(12, 1)), rng.normal(size=(9, 1))
    xx, yy, xy = (np.exp(-((a - b.T) ** 2) / 2) for a, b in ((x, x), (y, y), (x, y)))
    expected = (xx.sum() - 12) / (12 * 11) + (yy.sum() - 9) / (9 * 8) - 2 * xy.mean()
    assert mp.mmd2(x[:, 0], y[:, 0], 1.0, unbiased=True) == pytest.approx(expected)


def test_mixture_closed_form_matches_quadrature(rng):
    means, roots = rng.normal(size=(2, 2)), rng.normal(size=(2, 2, 2)) * 0.3
    mixture = mp.GaussianMixture(means, roots @ roots.transpose(0, 2, 1), [1, 3])
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    grid = np.stack(np.meshgrid(nodes, nodes), -1).reshape(-1, 2)
    y = np.vstack([mean + grid @ root.T for mean, root in zip(means, roots, strict=True)])
    weights = np.outer([1, 3], np.outer(weights, weights)).ravel()
    x = rng.normal(size=(15, 2))
    assert_close(mp.witness_gradient(x, mixture, 0.9), reference.gradient(x, y, 0.9, weights=weights), 1e-9)
    assert mp.mmd2(x, mixture, 0.9) == pytest.approx(reference.mmd2(x, y, 0.9, weights=weights))
    assert mp.mmd2(mixture.sample(4000), mixture, 0.9) < 1e-3


@pytest.mark.parametrize(
    ("summation", "count", "d", "lengthscale"),
    [
        ("exact", 1000, 2, 0.5),
        ("exact", 4000, 2, 0.5),
        ("exact", 700, 30, 5.0),
        ("grid", 9000, 2, 0.5),
        ("auto", 9000, 2, 0.02),
    ],
)
def test_threads_do_not_change_a_bit(summation, count, d, lengthscale, rng):
    if numba.config.NUMBA_NUM_THREADS < 2:
        pytest.skip("one core")
    x, y = rng.normal(size=(2, count, d))
    many = mp.witness_gradient(x, y, lengthscale, summation=summation)
    numba.set_num_threads(1)
    try:
        assert np.array_equal(many, mp.witness_gradient(x, y, lengthscale, summation=summation))
    finally:
        numba.set_num_threads(numba.config.NUMBA_NUM_THREADS)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
def test_the_loop_is_vector_code_and_right_without_avx512(tmp_path):
    script = """
import numpy as np, reference, mmdparticles as mp
from mmdparticles.witness.sums import exact
x, y = np.random.default_rng(0).normal(size=(2, 50, 2))
for kernel in ("gaussian", mp.Matern(2.2)):
    assert abs(mp.witness_gradient(x, y, 0.5, kernel=kernel) - reference.gradient(x, y, 0.5, kernel)).max() < 1e-12
x, y = np.random.default_rng(0).normal(size=(2, 210, 40))
assert abs(mp.witness_gradient(x, y, 6.0) - reference.gradient(x, y, 6.0)).max() < 1e-14
print(*exact._strand.inspect_asm().values())
"""
    if not binding.get_host_cpu_features().get("avx2"):
        pytest.skip("no AVX2")
    older = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma", "NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", script],
        env=os.environ | older,
        cwd=os.path.dirname(reference.__file__),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert len(re.findall(r"vfmadd\w+pd\s.*ymm", done.stdout)) > 40
    assert not re.search(r"\bexp\b|vfmadd\w+sd|zmm", done.stdout)


def test_switching_avx_off_is_obeyed(tmp_path):
    """On a processor with AVX-512, LLVM aborts if it is then asked for an instruction of that set."""
    script = """
import numpy as np, reference, mmdparticles as mp
from mmdparticles.witness.vector.simd import REGISTER_BYTES
x, y = np.random.default_rng(0).normal(size=(2, 50, 2))
assert REGISTER_BYTES == 32 and abs(mp.mmd2(x, y, 0.5) - reference.mmd2(x, y, 0.5)) < 1e-12
"""
    without = {"NUMBA_ENABLE_AVX": "0", "NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", script],
        env=os.environ | without,
        cwd=os.path.dirname(reference.__file__),
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr


@given(st.integers(0, 10**6), st.sampled_from(KERNELS), st.integers(1, 4), st.integers(-12, 12))
def test_invariances(seed, kernel, d, exponent):
    rng = np.random.default_rng(seed)
    x, y = rng.normal(size=(rng.integers(1, 40), d)), rng.normal(size=(rng.integers(1, 40), d))
    rotation, shift, scale = np.linalg.qr(rng.normal(size=(d, d)))[0], rng.normal(size=d), 10.0**exponent
    order = rng.permutation(len(x))
    moved = (x[order] @ rotation + shift) * scale, (rng.permutation(y) @ rotation + shift) * scale, scale
    unit = scale if kernel == "energy" else 1.0
    expected = mp.witness_gradient(x, y, 1.0, kernel=kernel)[order] @ rotation * unit / scale
    assert_close(mp.witness_gradient(*moved, kernel=kernel), expected, 1e-9)
    assert mp.mmd2(*moved, kernel=kernel) / unit == pytest.approx(mp.mmd2(y, x, 1.0, kernel=kernel))
    assert 0 <= mp.mmd2(x, x[order], 1.0, kernel=kernel) < 1e-12


def test_any_kind_of_array_is_read_and_left_alone(rng):
    x, y = rng.integers(0, 9, size=(2, 30, 2))
    expected = reference.gradient(x * 1.0, y * 1.0, 2.0)
    frozen = x.astype(float)
    frozen.flags.writeable = False
    wide = np.repeat(x, 2, axis=1).astype(float)
    for form in (x, x.tolist(), x.astype(np.float32), np.asfortranarray(frozen), wide[:, ::2], frozen, x.astype(">f8")):
        assert_close(mp.witness_gradient(form, y, 2), expected, 1e-10)
        assert np.array_equal(form, x)


@pytest.mark.parametrize("function", [mp.mmd2, mp.witness_gradient])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": np.array([1.0, np.nan])}, "x must be finite, but holds NaN at index 1"),
        ({"x": np.ones((2, 2)), "y": np.array([[np.nan, 1]])}, "y must be finite"),
        ({"y": np.array([np.inf])}, "y must be finite, but holds infinity"),
        ({"y": np.array([1e200])}, "rescale"),
        ({"x": np.empty(0)}, "x is empty"),
        ({"x": np.ones((2, 2))}, "Mismatched dimensions"),
        ({"x": np.ones((2, 2, 2))}, "shape"),
        ({"x": ["a"]}, "real numbers"),
        ({"x": np.array([1j])}, "real numbers"),
        ({"weights": [1, -1]}, "must not be negative"),
        ({"weights": [0, 0]}, "all zero"),
        ({"weights": [1]}, "one number per point"),
        ({"lengthscale": 0}, "lengthscale must be a positive"),
        ({"kernel": "gauss"}, "Did you mean gaussian"),
        ({"kernel": "matern:1"}, "above 1"),
        ({"summation": "fast"}, "Unknown summation"),
        ({"summation": "grid", "kernel": "laplace"}, '"laplace" has a kink'),
        ({"summation": "grid", "x": np.ones((2, 4)), "y": np.ones((2, 4))}, "not 4"),
        ({"y": mp.GaussianMixture([0.0], 1.0), "kernel": "imq"}, "Gaussian kernel only"),
    ],
)
def test_bad_input_is_refused_by_name(function, change, message):
    with pytest.raises(ValueError, match=message):
        function(**{"x": np.array([0.0, 1.0]), "y": np.array([1.0, 2.0]), "lengthscale": 1.0} | change)


@pytest.mark.parametrize("function", [mp.mmd2, mp.witness_gradient])
def test_a_long_exact_sum_is_announced(function):
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="minutes"):
        function(np.zeros(3_000_000), [1.0], 1.0)
