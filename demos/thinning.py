"""A few points that stand for many. Unlike a subsample, or kernel thinning, the flow's are not rows of the data."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import mmdparticles as mp


def main(folder: Path = Path()) -> tuple[float, float]:
    data = np.asarray(mp.read_points("moons"))
    run = mp.flow(data, 64, steps=100, momentum=True)
    drawn = np.random.default_rng(0).choice(data, 64, replace=False)

    figure, panels = plt.subplots(1, 2, figsize=(9, 3.6), sharex=True, sharey=True, layout="constrained")
    mmds = []
    for axes, name, points in zip(panels, ("flowed", "drawn at random"), (run.particles, drawn), strict=True):
        mmds.append(mp.mmd2(points, data, run.lengthscale) ** 0.5)
        axes.scatter(*data.T, s=2, color="0.8")
        axes.scatter(*points.T, s=14)
        axes.set(title=f"{name}: MMD {mmds[-1]:.3f}", aspect="equal")
        print(f"64 points for {len(data):,}, {name}: MMD {mmds[-1]:.3f}")
    figure.savefig(folder / "thinning.png")
    plt.close(figure)
    return mmds[0], mmds[1]


if __name__ == "__main__":
    main()
