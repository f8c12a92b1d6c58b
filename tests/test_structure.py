import ast
import subprocess
import sys
from pathlib import Path

import mmdparticles as mp

PACKAGE = Path(mp.__file__).parent
LAYERS = [{"witness"}, {"models", "data"}, {"descent"}, {"inference"}, {"render"}, {"experiments", "explorer"}, {"cli"}]
LEVELS = {name: level for level, names in enumerate(LAYERS) for name in names}


def imports(path):
    """The absolute names that a file imports, inside functions too."""
    package = path.relative_to(PACKAGE.parent).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = list(package[: len(package) - node.level + 1]) if node.level else []
            yield from (base + (node.module.split(".") if node.module else []) + [alias.name] for alias in node.names)


def test_imports_point_down():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LEVELS)
    upward = set()
    for path in [*PACKAGE.glob("*/*.py"), *PACKAGE.glob("_[a-z]*.py")]:
        own = path.parent.name
        for name in imports(path):
            other = name[1] if name[0] == "mmdparticles" and name[1] in LEVELS else own
            if other != own and LEVELS[other] >= LEVELS.get(own, -1):
                upward.add((path.name, other))
            assert name[0] not in ("matplotlib", "imageio") or own == "render", path
    assert upward == {("_results.py", "render")}


def test_computing_never_loads_matplotlib():
    script = (
        "import sys, mmdparticles as mp; mp.flow(mp.text_points('a'), 20, 2); sys.exit('matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
