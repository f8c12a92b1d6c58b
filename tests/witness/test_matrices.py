"""Our own matrix products, beside NumPy's."""

import numpy as np
import pytest

from mmdparticles.witness.sums import products
from mmdparticles.witness.vector.matrices import add_matmul, matmul


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shape", [(256, 129, 128), (64, 40, 64), (255, 64, 64), (256, 128, 61), (4, 3, 2)])
@pytest.mark.parametrize("order", "CF")
def test_products_agree_with_numpys(shape, dtype, order, rng):
    rows, depth, width = shape
    a, b, out = (rng.normal(size=size).astype(dtype) for size in [(rows, depth), (depth, width), (rows, width)])
    a, b = np.asarray(a, order=order), np.asarray(b, order=order)
    close = {"atol": 500 * np.finfo(dtype).eps, "rtol": 0}
    np.testing.assert_allclose(matmul(a, b), a @ b, **close)
    np.testing.assert_allclose(matmul(a, b, shift=out[0]), a @ b + out[0], **close)
    np.testing.assert_allclose(add_matmul(out.copy(), a, b), out + a @ b, **close)


@pytest.mark.parametrize("tiles", range(1, 9))
def test_a_clouds_own_tiles_each_come_once_and_share_no_points_within_a_round(tiles):
    met = []
    for tasks, _ in products._own_rounds(tiles * products.TILE - 4):
        pairs = (tasks[:, [0, 2]] // products.TILE).tolist()
        touched = [tile for pair in pairs for tile in set(pair)]
        assert len(touched) == len(set(touched))
        met += pairs
    assert sorted(met) == [[first, second] for first in range(tiles) for second in range(first, tiles)]
