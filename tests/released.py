"""What a release offers and computes, as plain data. `test_released.py` holds today's package against it.

To record a release, with it installed: ``python tests/released.py NAME``. That writes its surface, its numbers,
its checkpoints and a saved run of each kind to `stored/`.
"""

import contextlib
import inspect
import io
import json
import re
import sys
import tempfile
from pathlib import Path

import numpy as np

import mmdparticles as mp
from mmdparticles.cli.main import main
from mmdparticles.explorer.server import application
from mmdparticles.explorer.session import Session
from mmdparticles.storage.archive import FORMAT

DATA = np.random.default_rng(1).normal(1, 2, 80)
WIDE = np.random.default_rng(2).normal(size=(150, 2)) * [1, 30]
FIT_OPTIONS = {"method": "pgd", "start": [1, 2], "bounds": [(-9, 9), (1, 9)], "lengthscale": 2.0, "anneal": True}
FIT_OPTIONS |= {"step_size": 1.0, "steps": 3, "restarts": False, "latents": 50, "fresh": True, "batch": 40}
FIT_OPTIONS |= {"ridge": 0.1, "kernel": "imq", "standardise": False, "summation": "exact", "tolerance": 1e-3}
# Members that have no underscore, since other modules use them, and that no page or docstring offers to users.
PLUMBING = {"context", "built_with", "check_box", "checked_latents", "checked_theta", "cloud", "count", "default_box"}
PLUMBING |= {"default_lengthscale", "default_start", "draw", "drawer", "estimate", "fixed_latents", "for_dimension"}
PLUMBING |= {"formats", "free", "from_record", "column_units", "other_starts", "record", "recorded", "redundant"}
PLUMBING |= {"relabelled", "require", "reseeds", "rungs", "runs", "save_all", "self_similarity", "showcase_start"}
PLUMBING |= {"smooth_draw", "sums", "track", "tracks", "twins", "valid_box", "way", "weighted", "widest_box"}
PLUMBING |= {"with_intervals", "landscape", "traits", "first", "repeats", "shown_track", "live_model"}


def printed(*words):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main([*map(str, words)])
    return out.getvalue()


def arguments(name, function):
    """Each argument with its default, and with its place if it may be given by position."""
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        if not one.name.startswith("_"):
            where = f" in place {place}" * (one.kind == one.POSITIONAL_OR_KEYWORD)
            default = f" = {one.default!r}" * (one.default is not one.empty)
            yield f"{name}({one.name}{default}){where}"


def members(name, thing):
    for member in dir(thing):
        if not member.startswith("_") and member not in PLUMBING:
            yield f"{name}.{member}"
            if inspect.ismethod(method := getattr(thing, member)):
                yield from arguments(f"{name}.{member}", method)


def python_surface():
    functions = {name: getattr(mp, name) for name in mp.__all__}
    for module in ("models", "schedules"):
        functions |= {f"{module}.{name}": getattr(functions[module], name) for name in functions[module].__all__}
    for name, function in functions.items():
        yield f"mp.{name}"
        yield from arguments(f"mp.{name}", function) if callable(function) else ()
    flow, fit = mp.flow("ring", 10, 2), mp.fit("normal", DATA, **FIT_OPTIONS)
    comparison, state = mp.compare("affine", "ring", 10, 2), next(iter(mp.Flow("ring", 10, 2)))
    things = {"flow": flow, "fit": fit, "compare": comparison, "gof_test": mp.gof_test("normal", DATA, 2)}
    things |= {"Flow": mp.Flow("ring", 10, 2), "Points": flow.target, "Model": mp.models.get("normal")}
    things |= {"limits": mp.limits, "GaussianMixture": mp.GaussianMixture([0.0], 1.0)}
    things |= {"method": comparison["pgd"], "ladder": mp.ladder("ring", (0,), 10, 2)}
    things |= {"side_by_side": mp.side_by_side({"a": flow}), "morph": mp.morph("ring", "moons", particles=10, steps=2)}
    things |= {"landscape": mp.landscape("exponential", abs(DATA), starts=1, steps=2)}
    for name, thing in things.items():
        yield from members(name, thing)
    yield f"a state is {state._fields}"  # programs unpack it, so a sixth field would break them
    yield f"a projection is {mp.project(np.ones((2, 1, 1)), [1, 2])._fields}"
    locked = mp.compare("affine", "ring", 10, 2, lockstep=True).history["pgd"]
    for name, history in {"flow": flow.history, "fit": fit.history, "lockstep": locked, **comparison.history}.items():
        yield from (f"{name} history: {key}" for key in history)
    for name in mp.models.names():
        model = mp.models.get(name)
        yield f"model {name}: {model.names[:8]}"
        yield from arguments(f"model {name}", type(model))


def command_surface(folder):
    for command in re.findall(r"^    (\w+)", printed("--help"), re.MULTILINE):
        yield from (f"{command} {flag}" for flag in re.findall(r"[\s\[](--?[a-z][a-z-]*)", printed(command, "--help")))
    np.save(data := Path(folder) / "data.npy", DATA)
    for words in (
        ["flow", "--steps", 1],
        ["compare", "--steps", 1],
        ["ladder", "--steps", 1, "--knots", 0],
        ["fit", "normal", data, "--intervals", "--replicates", 39],
        ["test", "normal", data, "--replicates", 2],
        ["morph", "ring", "moons", "--particles", 10, "--steps", 2],
        ["landscape", "normal", data, "--parameters", "sd", "--starts", 1, "--steps", 2],
    ):
        table = Path(folder) / f"{words[0]}.csv"
        yield from (
            f"{words[0]} --json: {key}" for key in json.loads(printed(*words, "--json", "--quiet", "-o", table))
        )
        header = table.read_text().splitlines()[0].split(",")
        yield from (f"{words[0]} .csv: {name} in place {place}" for place, name in enumerate(header))


def page_surface():
    yield from (f"route {route.method} {route.resource.canonical}" for route in application(1).router.routes())
    reply = Session().answer({"do": "show"})
    yield from (f"reply: {key}" for key in reply)
    yield from (f"address: {key} = {value!r}" for key, value in reply["settings"].items())


def surface():
    with tempfile.TemporaryDirectory() as folder:
        return sorted({*python_surface(), *command_surface(folder), *page_surface()})


def _flow(*arguments, **options):
    run = mp.flow(*arguments, summation="exact", **options)
    return [*run.particles[:3].ravel(), run.mmd2]


def _fit(*arguments, **options):
    result = mp.fit(*arguments, summation="exact", **options)
    return [*result.theta, result.mmd2, result.lengthscale]


def _locked(model, **options):
    run = mp.compare(model, "moons", 40, 10, lockstep=True, methods=("gd", "pgd"), summation="exact", **options)
    return [*run.theta["gd"][:6], *run.theta["pgd"][:6], *run.mmd2.values()]


def _products(theta, z):
    return lambda v: v[0] + v[1] * z, lambda u: np.array([u.sum(), u.ravel() @ z])


def _page(settings):
    session = Session()
    session.answer({"do": "restore", "settings": settings})
    return [session.answer({"do": "step"})["lengthscale"] for _ in range(3)]


PRODUCTS = mp.Model(
    lambda t, z: t[0] + t[1] * z, lambda rng, n: rng.normal(size=n), [(-4, 4), (1, 5)], products=_products
)
PAPER = {"lengthscale": mp.schedules.exponential(3, 0.9, 1), "step_size": mp.schedules.polynomial(0.5, 0.1)}
# What the paper or an address fixes to the last digits.
FIXED = {
    "flow, the paper's steps": lambda: _flow("moons", 40, 30, **PAPER),
    "flow, the paper's steps, noisy": lambda: _flow("moons", 40, 20, batch=100, noise=0.3, **PAPER),
    "flow, the paper's steps, Matérn": lambda: _flow("helix", 40, 20, kernel="matern52", **PAPER),
    "fit, the paper's steps": lambda: _fit("normal", DATA, steps=30, fresh=True, batch=50, **PAPER),
    "fit, the paper's GD": lambda: _fit("normal", DATA, steps=30, method="gd", **PAPER),
    "fit, the paper's NGD": lambda: _fit("normal", DATA, steps=10, method="ngd", latents=100, ridge=1e-3, **PAPER),
    "fit, the paper's steps, matrix-free": lambda: _fit(PRODUCTS, DATA, steps=10, ridge=1e-3, fresh=True, **PAPER),
    "fit, the paper's steps, a mixture": lambda: _fit("normal-mixture", DATA, steps=10, ridge=1e-3, **PAPER),
    "lockstep, the paper's steps": lambda: _locked("affine", ridge=1e-3, fresh=True, **PAPER),
    "lockstep, the paper's steps, a warp": lambda: _locked("warp", ridge=1e-3, **PAPER),
    "page": lambda: _page({"target": "moons", "method": "gd", "particles": "80", "seed": "2", "kernel": "imq"}),
}


def _mmd(*arguments, **options):
    return [mp.flow(*arguments, **options).mmd2 ** 0.5]


def _ends(*arguments, **options):
    return np.sqrt(list(mp.compare(*arguments, **options).mmd2.values()))


# What we choose for the user may improve. Each has the room that it may move in: a twentieth of a standard error for
# an estimate, and a tenth of the MMD of as many independent draws for a cloud.
CHOSEN = {
    "flow": (lambda: _mmd("ring", 60, 40), 0.1 / 60**0.5),
    "flow, standardised": (lambda: _mmd(WIDE, 40, 30, seed=3), 0.1 / 40**0.5),
    "flow, one step size": (lambda: _mmd("moons", 40, 20, precondition=False, kernel="matern52"), 0.1 / 40**0.5),
    "flow, energy": (lambda: _mmd("helix", 30, 10, kernel="energy"), 0.1 / 30**0.5),
    "fit": (lambda: mp.fit("normal", DATA).theta, 0.05 * 2 / 80**0.5),
    "fit, standardised": (lambda: mp.fit("multivariate-normal", WIDE).theta / [1, 30, 1, 30, 30], 0.05 / 150**0.5),
    "fit, a schedule": (lambda: mp.fit("normal", DATA, lengthscale=PAPER["lengthscale"]).theta, 0.05 * 2 / 80**0.5),
    "intervals": (lambda: mp.fit("normal", DATA).intervals(0.5, 5).ravel(), 0.05 * 2 / 80**0.5),
    "test": (lambda: mp.gof_test("normal", DATA, 4).null, 0.003),  # a twentieth of the null's spread
    "lockstep": (lambda: _ends("warp", "moons", 60, 12, lockstep=True, methods=("gd", "pgd")), 0.1 / 60**0.5),
    "comparison": (lambda: _ends("affine", "moons", 60, 12), 0.1 / 60**0.5),
    "comparison on a line": (lambda: _ends("two-scale-mixture", "two-scales", 60, 12, lengthscale=1), 0.1 / 60**0.5),
}


def _counts(theta, count, rng):
    return rng.poisson(rng.gamma(theta[0], theta[1], count))


def _rounded(theta, latents):
    return np.round(theta[0] + theta[1] * latents)


SIMULATOR = mp.Model.from_simulator(_counts, [(0.2, 20), (0.1, 20)])
ROUGH = mp.Model(_rounded, lambda rng, count: rng.normal(size=count), [(-5, 5), (0.1, 9)])
TOGGLE = mp.models.get("toggle-switch", horizon=5)
READINGS = TOGGLE.sample([22, 12, 4, 4.5, 325, 0.25, 0.15], 40).round(1)
# Jobs that keep a checkpoint, from the number of replicates and its file.
CHECKPOINTED = {
    "test": lambda count, file: mp.gof_test("normal", DATA, count, checkpoint=file),
    "intervals": lambda count, file: mp.fit("normal", DATA, **FIT_OPTIONS | PAPER | {"steps": 200}).intervals(
        0.5, count, checkpoint=file
    ),
    "g-and-k": lambda count, file: mp.fit("g-and-k", DATA).intervals(0.5, count, checkpoint=file),
    "mixture": lambda count, file: mp.gof_test("normal-mixture", np.r_[DATA, DATA[:40] + 9], count, checkpoint=file),
    "simulator": lambda count, file: mp.fit(SIMULATOR, SIMULATOR.sample([3, 2], 80), latents=400).intervals(
        0.5, count, checkpoint=file
    ),
    "rough": lambda count, file: mp.gof_test(ROUGH, np.round(DATA), count, checkpoint=file),
    "toggle": lambda count, file: mp.gof_test(TOGGLE, READINGS, count, checkpoint=file, latents=128),
    "outliers": lambda count, file: mp.fit("normal", np.r_[DATA, DATA[:20] + 50], outliers=True).intervals(
        0.5, count, checkpoint=file
    ),
    "mixture-intervals": lambda count, file: mp.fit("normal-mixture", np.r_[DATA, DATA[:40] + 9]).intervals(
        0.5, count, checkpoint=file
    ),
}
SAVED = {
    "flow": lambda: mp.flow(WIDE[:30], 10, 3, force="drift"),
    "morph": lambda: mp.morph(WIDE[:30], WIDE[30:60], particles=10, steps=3, loop=True),
    "fit": lambda: mp.fit("normal", np.r_[DATA, 50], outliers=True, steps=2, anneal=False, restarts=False),
    "compare": lambda: mp.compare("affine", WIDE[:30], 10, 2, lockstep=True),
    "landscape": lambda: mp.landscape("normal", DATA, starts=2, steps=3),
    "side-by-side": lambda: mp.side_by_side({"a": [mp.flow(DATA, 10, 3, seed=seed) for seed in (0, 1)]}),
}


def record(name, stored=Path(__file__).parent / "stored"):
    runs = FIXED | {key: run for key, (run, _) in CHOSEN.items()}
    numbers = {key: [float(value) for value in run()] for key, run in runs.items()}
    text = json.dumps({"surface": surface(), "numbers": numbers}, indent=1, ensure_ascii=False)
    (stored / f"released-{name}.json").write_text(text + "\n", "utf-8")
    for key, job in CHECKPOINTED.items():
        job(4, stored / f"checkpoint-{name}-{key}.jsonl")
    for key, run in SAVED.items():
        run().save(stored / f"format-{FORMAT}-{name}-{key}.npz")


if __name__ == "__main__":
    record(sys.argv[1])
