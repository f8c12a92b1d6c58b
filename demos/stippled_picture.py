"""Darkness as weight: a hundred thousand particles stipple a photograph, at a cost linear in their number.

The photograph, of Grace Hopper, is in the public domain and comes with matplotlib.
"""

from pathlib import Path

from matplotlib import cbook

import mmdparticles as mp


def main(folder: Path = Path(), particles: int = 100_000) -> tuple[float, float]:
    run = mp.flow(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False), particles, progress=True)
    run.save(folder / "stipple.mp4", progress=True)
    run.save(folder / "stipple.png", colour="picture", layers=["particles"], title="", size=(1024, 1200))
    print(run)
    return run.mmd2, run.history["mmd2"][0]


if __name__ == "__main__":
    main()
