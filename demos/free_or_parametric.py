"""A fit is the free flow, held to what a model can do. R is the share of the wanted motion that is lost."""

from pathlib import Path

import mmdparticles as mp


def main(folder: Path = Path()) -> tuple[float, float]:
    comparison = mp.compare("affine", "moons")
    comparison.save(folder / "free_or_parametric.html")
    print(comparison)

    residual = comparison.history["pgd"]["residual"]
    print(f"R is {residual[0]:.2f} at first, when the cloud only has to move over,")
    print(f"and {residual[-1]:.2f} at the end, when it wants to bend and an affine map cannot.")
    return comparison.mmd2["free"], comparison.mmd2["pgd"]


if __name__ == "__main__":
    main()
