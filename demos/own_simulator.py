"""Fit your own simulator. It needs no likelihood and no derivatives, and only has to draw from the rng it is given.

From the command line: mmdparticles fit demos/own_simulator.py:throws landings.csv
"""

from pathlib import Path

import numpy as np

import mmdparticles as mp


def landing(theta: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    """How far a ball flies when it is thrown at about 45°, with an unsteady hand."""
    speed, wobble = theta
    speeds, angles = rng.normal(speed, 0.03 * speed, n), rng.normal(np.pi / 4, wobble, n)
    return speeds**2 * np.sin(2 * angles) / 9.81


throws = mp.Model.from_simulator(landing, [(5, 40), (0.01, 0.6)], names=["speed", "wobble"])


def main(folder: Path = Path()) -> tuple[float, float]:
    data = throws.sample([20, 0.25], 500, seed=1)
    result = mp.fit(throws, data)
    result.save(folder / "own_simulator.png")
    print(f"The truth is (20, 0.25).\n{result}")
    print(f"90% intervals:\n{result.intervals(level=0.9, replicates=19).round(3)}")
    return result.mmd2, mp.mmd2(throws.sample([22.5, 0.3], 4000), data, result.lengthscale)  # the box's middle


if __name__ == "__main__":
    main()
