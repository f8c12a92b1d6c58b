import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import mmdparticles as mp

PACKAGE = Path(mp.__file__).parent
LAYERS = [
    {"witness"},
    {"models", "data"},
    {"descent"},
    {"inference"},
    {"render", "storage"},
    {"api"},
    {"experiments", "explorer"},
    {"cli"},
]
LEVELS = {name: level for level, names in enumerate(LAYERS) for name in names}
FILES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def nodes(module):
    return ast.walk(ast.parse(FILES[module].read_text("utf-8")))


def imports(module):
    """The modules that a module imports, inside functions too."""
    package = FILES[module].relative_to(PACKAGE.parent).parts[:-1]
    for node in nodes(module):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = ".".join(
                [*package[: (len(package) - node.level + 1) * bool(node.level)], *filter(None, [node.module])]
            )
            yield from (f"{base}.{alias.name}" if f"{base}.{alias.name}" in FILES else base for alias in node.names)


GRAPH = {module: set(imports(module)) for module in FILES}


def package_of(module):
    return [*module.split("."), ""][1]


def test_imports_point_down():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LEVELS)
    for module in set(FILES) - {"mmdparticles", "mmdparticles.__main__"}:
        own = package_of(module)
        for other in GRAPH[module] & set(FILES):
            assert package_of(other) == own or LEVELS.get(package_of(other), -2) < LEVELS.get(own, -1), (module, other)
        assert own == "render" or not {name.split(".")[0] for name in GRAPH[module]} & {"matplotlib", "imageio"}, module


def test_there_is_no_import_circle():
    graphlib.TopologicalSorter(GRAPH).prepare()  # raises CycleError, and names the circle


def test_the_witness_has_three_levels():
    def depth(module):
        return 2 if ".vector" in module else 1 if ".sums" in module or ".kernel" in module else 0

    inside = {module for module in FILES if package_of(module) == "witness"}
    assert [(a, b) for a in inside for b in GRAPH[a] & inside if depth(b) < depth(a)] == []


def test_an_underscore_means_this_object_only():
    reached = [
        (module, node.attr)
        for module in FILES
        for node in nodes(module)
        if isinstance(node, ast.Attribute)
        and re.fullmatch(r"_(?!replace|asdict|fields)[a-z]\w*", node.attr)
        and ast.unparse(node.value) not in ("self", "cls", "super()")
    ]
    assert reached == []


def test_computing_never_loads_matplotlib():
    script = (
        "import sys, mmdparticles as mp; mp.flow(mp.text_points('a'), 20, 2); mp.read_points('glyphs'); "
        "sys.exit('matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
