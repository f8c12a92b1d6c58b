"""A bounded kernel gives each point a bounded say, so a few wild ones cannot drag the fit."""

from pathlib import Path

import numpy as np

import mmdparticles as mp


def main(folder: Path = Path()) -> tuple[float, float]:
    data = np.random.default_rng(0).normal(10, 1, 300)
    data[:15] *= 10  # one reading in twenty has its decimal point in the wrong place

    result = mp.fit("normal", data)
    result.save(folder / "outliers.png")
    print("the truth:           mean 10, sd 1")
    print(f"maximum likelihood:  mean {data.mean():.2f}, sd {data.std():.2f}")
    print("minimum MMD:         mean {:.2f}, sd {:.2f}".format(*result.theta))
    return abs(result.theta[0] - 10), abs(data.mean() - 10)


if __name__ == "__main__":
    main()
