"""The Python that repeats a live run."""

from .live import LiveRun


def python_for(run: LiveRun) -> str:
    settings, (target, model) = run.settings, run.ingredients
    pieces = "".join(f"    ({first}, {d.start!r}, {d.rate!r}, {d.final!r}),\n" for first, d in run.pieces.items())
    caveats = "# Particles were dragged on the page; that is not repeated here.\n" if run.dragged else ""
    if not run.workspace.kernel.curvature:
        caveats += (
            "# Under this kernel the free steps fade over the whole run, so they differ a little from the page's.\n"
        )
    chosen = {"force": settings.force, "kernel": settings.kernel, "standardise": run.workspace.standardised}
    options = "".join(f"{name}={value!r}, " for name, value in (chosen | run.options).items())
    imports = "import runpy\n\n" if model.code.startswith("runpy.") else ""
    return (
        f"{imports}import mmdparticles as mp\n\n{caveats}target = {target.code}\nmodel = {model.code}\n"
        f"pieces = [  # from this step on: start, rate, final\n{pieces}]\n\n\n"
        "def lengthscale(step):\n"
        "    first, start, rate, final = max(piece for piece in pieces if piece[0] <= step)\n"
        "    return max(final, start * rate ** (step - first))\n\n\n"
        f"run = mp.compare(\n    model, target, particles={settings.particles}, steps={max(run.step, 1)}, "
        f"lengthscale=lengthscale, lockstep={settings.lockstep == 'on'},\n"
        f"    {options}seed={settings.seed},\n)\n"
        'run.save("run.gif")\n'
    )
