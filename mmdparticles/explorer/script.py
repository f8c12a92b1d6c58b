"""The Python that repeats a live run."""

from .live import LiveRun


def python_for(run: LiveRun, target: str) -> str:
    settings = run.settings
    pieces = "".join(f"    ({first}, {d.start!r}, {d.rate!r}, {d.final!r}),\n" for first, d in run.pieces.items())
    caveats = "# Particles were dragged on the page; that is not repeated here.\n" if run.dragged else ""
    if not run.workspace.kernel.curvature:
        caveats += (
            "# Under this kernel the free steps fade over the whole run, so they differ a little from the page's.\n"
        )
    options = "".join(f", {name}={value}" for name, value in run.model_options.items())
    return (
        f"import mmdparticles as mp\n\n{caveats}target = {target}\n"
        f"model = mp.models.get({settings.model!r}{options})\n"
        f"pieces = [  # from this step on: start, rate, final\n{pieces}]\n\n\n"
        "def lengthscale(step):\n"
        "    first, start, rate, final = max(piece for piece in pieces if piece[0] <= step)\n"
        "    return max(final, start * rate ** (step - first))\n\n\n"
        f"run = mp.compare(\n    model, target, particles={settings.particles}, steps={max(run.step, 1)}, "
        f"lengthscale=lengthscale, lockstep={settings.lockstep == 'on'},\n"
        f"    kernel={settings.kernel!r}, standardise={run.workspace.standardised}, seed={settings.seed},\n)\n"
        'run.save("run.gif")\n'
    )
