"""The kernel decides how far a particle can feel. Far from the data, only a heavy tail still pulls."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import mmdparticles as mp


def main(folder: Path = Path()) -> tuple[float, float]:
    distances, far = np.linspace(0.02, 6, 200), {}
    figure, axes = plt.subplots(layout="constrained")
    for kernel in ("gaussian", "matern52", "matern32", "laplace", "imq", "energy"):
        # A lone particle repels nothing, so its gradient is the pull of the target: here one point at 0.
        pulls = [mp.witness_gradient([distance], [0.0], 1.0, kernel=kernel).item() for distance in distances]
        axes.semilogy(distances, pulls, label=kernel)
        far[kernel] = pulls[-1]
        print(f"{kernel:>9}: a pull of {pulls[-1]:.1e} at six lengthscales")
    axes.set(xlabel="distance, in lengthscales", ylabel="pull")
    axes.legend()
    figure.savefig(folder / "kernels.png")
    plt.close(figure)
    return far["gaussian"], far["imq"]


if __name__ == "__main__":
    main()
