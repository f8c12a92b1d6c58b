"""A large cloud is sorted slab by slab before it meets a large grid."""

import numpy as np
import pytest

from mmdparticles.witness.sums.cloud import Cloud
from mmdparticles.witness.sums.slabs import in_slabs
from mmdparticles.witness.sums.splines import TAPS


@pytest.mark.parametrize("shape", [(3000, 700), (90, 60, 40)])
def test_each_point_keeps_its_weight_and_every_other_slab_shares_no_node(shape, rng):
    spacing = 0.25
    origin = rng.normal(size=len(shape))
    nodes = rng.uniform(-5, np.add(shape, 5), (5000, len(shape)))  # some lie off the grid
    cloud = Cloud(origin + spacing * nodes, rng.random(5000))
    slabs = in_slabs(cloud, origin, spacing, shape)

    np.testing.assert_array_equal(slabs.cloud.points[slabs.places], cloud.points)
    np.testing.assert_array_equal(slabs.cloud.weights[slabs.places], cloud.weights)
    parts = [part for part in np.split(slabs.cloud.points[:, 0] / spacing, slabs.ends[1:-1]) if len(part)]
    assert len(parts) > 5
    assert all(later.min() - earlier.max() > TAPS for earlier, later in zip(parts, parts[2:], strict=False))
