"""A local minimum that annealing removes: the paper's mixture of a narrow and a wide normal."""

from pathlib import Path

import mmdparticles as mp


def main(folder: Path = Path()) -> tuple[float, float]:
    one_descent = {"start": [4, 3.5], "lengthscale": 1.0, "method": "gd", "restarts": False}
    stuck = mp.fit("two-scale-mixture", "two-scales", anneal=False, **one_descent)
    annealed = mp.fit("two-scale-mixture", "two-scales", anneal=True, **one_descent)
    print(f"The truth is (0.5, 3).\n\nAt a fixed lengthscale:\n{stuck}\n\nAnnealed:\n{annealed}")

    mp.side_by_side({"caught at a fixed ℓ": stuck, "annealed": annealed}).save(folder / "local_minimum.png")
    return annealed.mmd2, stuck.mmd2


if __name__ == "__main__":
    main()
