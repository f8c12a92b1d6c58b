"""A fit is the free flow, held to what a model can do. R is the share of the wanted motion that is lost."""

from pathlib import Path

import mmdparticles as mp


def main(folder: Path = Path()) -> tuple[float, float]:
    comparison = mp.compare(mp.models.get("warp", knots=8), "moons", lockstep=True)
    three = mp.side_by_side({"free": comparison["free"], "PGD": comparison["pgd"], "GD": comparison["gd"]})
    three.save(folder / "free_or_parametric.html")
    print(three)

    pgd, gd = comparison.history["pgd"], comparison.history["gd"]
    print(f"For PGD, R is {pgd['residual'][0]:.2f} at first and {pgd['residual'][-1]:.2f} at the end.")
    print(f"Its mean gap to the free flow is {pgd['gap'].mean():.2f}, and GD's is {gd['gap'].mean():.2f}.")
    return pgd["gap"].mean(), gd["gap"].mean()


if __name__ == "__main__":
    main()
