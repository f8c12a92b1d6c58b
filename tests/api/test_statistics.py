import pandas as pd
import pytest

import mmdparticles as mp


def test_frames_are_compared_by_name(rng):
    frame = pd.DataFrame(rng.normal([0, 3], 1, (50, 2)), columns=["a", "b"])
    swapped = frame[["b", "a"]]
    assert mp.mmd2(frame, swapped, 1.0) == pytest.approx(0, abs=1e-12)
    assert mp.witness_gradient(frame, swapped, 1.0) == pytest.approx(0, abs=1e-12)
    assert mp.flow(frame, swapped, 0).particles == pytest.approx(frame.to_numpy())
