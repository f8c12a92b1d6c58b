"""A first flow: particles find two moons while the lengthscale shrinks."""

from pathlib import Path

import numpy as np

import mmdparticles as mp


def main(folder: Path = Path()) -> tuple[float, float]:
    run = mp.flow("moons")
    run.save(folder / "first_flow.gif")
    print(run)

    # Particles that repel each other cover a target more evenly than chance does.
    target = mp.read_points("moons").values
    by_chance = mp.mmd2(target[np.random.default_rng(0).integers(len(target), size=500)], target, run.lengthscale)
    print(f"MMD² of the particles: {run.mmd2:.2g}; of 500 independent draws: {by_chance:.2g}")
    return run.mmd2, by_chance


if __name__ == "__main__":
    main()
