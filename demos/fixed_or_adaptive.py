"""A small lengthscale is short-sighted. Held fixed it strands particles; reached slowly it does not."""

from pathlib import Path

import mmdparticles as mp


def main(folder: Path = Path()) -> tuple[float, float]:
    fixed = mp.flow("ring", 200, lengthscale=0.1, anneal=False)
    shrinking = mp.flow("ring", 200, lengthscale=0.1)
    both = mp.side_by_side({"fixed": fixed, "shrinking": shrinking})
    both.save(folder / "fixed_or_adaptive.html")
    print(both)
    return both.mmd2["shrinking"], both.mmd2["fixed"]


if __name__ == "__main__":
    main()
