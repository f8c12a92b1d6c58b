"""Free particles, GD and PGD learn the glyphs. Only the networks can draw new numerals afterwards."""

from pathlib import Path

import mmdparticles as mp


def main(folder: Path = Path(), steps: int = 2000) -> tuple[float, float]:
    gd, pgd = (mp.train("glyphs", steps, method=method) for method in ("gd", "pgd"))
    free = mp.flow("glyphs", 256, steps // 5, lengthscale=pgd.lengthscale, holdout=0.2)
    print(free, gd, pgd, sep="\n\n")
    mp.side_by_side({"Free particles": free, "A network, by GD": gd, "The same, by PGD": pgd}).save(
        folder / "glyphs.png"
    )
    return pgd.mmd2, pgd.history["mmd2"][0]


if __name__ == "__main__":
    main()
