"""A small lengthscale is short-sighted. Held fixed it strands particles; reached slowly it does not."""

from pathlib import Path

import mmdparticles as mp


def main(folder: Path = Path()) -> tuple[float, float]:
    fixed = mp.flow("ring", 200, lengthscale=0.1, anneal=False)
    adaptive = mp.flow("ring", 200, lengthscale=0.1)
    for name, run in (("fixed", fixed), ("adaptive", adaptive)):
        run.save(folder / f"{name}.html")
        print(f"{name:>8}: {run}")
    return adaptive.mmd2, fixed.mmd2


if __name__ == "__main__":
    main()
